"""The shape of the business, as a management rule sees it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.schema import formula


@dataclass(frozen=True, slots=True)
class Shape:
    """The business at time `t`. Every other field is an array with a value for each scenario of a block."""

    t: float
    short_rate: Floats
    assets: Floats
    technical_reserve: Floats
    guaranteed_value: Floats
    _asset_return: Callable[[], Floats] = field(repr=False)

    @property
    def asset_return(self) -> Floats:
        """The log return of the investments over the past year. Before time 0 they earned today's short rate."""
        return self._asset_return()


class ShapeFormula:
    """A formula of the shape, from the field of the request at `where`."""

    _INSTANT = 1e-10

    def __init__(self, text: float | str, where: str) -> None:
        self.node, self.where = formula.parse(text), where
        self.reads_time = "t" in formula.names(self.node)

    def after(self, shape: Shape) -> Any:
        """The value from this node on."""
        return self._at(shape, shape.t + self._INSTANT)

    def around(self, shape: Shape) -> tuple[Any, Any]:
        """The values up to this node and from it on. They differ where it jumps there, as `t < 10` does."""
        after = self.after(shape)
        return self._at(shape, shape.t - self._INSTANT) if self.reads_time and shape.t else after, after

    def _at(self, shape: Shape, time: float) -> Any:
        if isinstance(self.node, float):
            return self.node
        values = formula.evaluate(self.node, lambda name: time if name == "t" else getattr(shape, name))
        return defined(values, self.where, shape)


def defined(values: Any, where: str, shape: Shape) -> Any:
    """A rule's values. Where there is no reserve they may be undefined, as after dividing by it, and are then 0."""
    finite = np.isfinite(values)
    if finite.all():
        return values
    if not (finite | (shape.technical_reserve <= 0)).all():
        raise ValuationError(
            f"{where} is not a finite number at t = {shape.t:.4g}. Guard a division or a log with max."
        )
    return np.where(finite, values, 0.0)
