"""The shape of the business, as a management rule sees it: the paper's I(t) of Section 2.6, with the market."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.schema import formula

_INSTANT = 1e-10
"""How many years before or after a node a formula is read, to find its value on that side."""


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


class Declared(NamedTuple):
    """What a rule sets at a node: `before` for the step that ends there, and `after` for the one that begins.

    The two differ where a formula jumps at the node, as `t < 10` does.
    """

    before: Any
    after: Any


class ShapeFormula:
    """A formula of the shape, from the field of the request at `where`. A value is a number, or one per scenario."""

    def __init__(self, text: float | str, where: str) -> None:
        self.node = formula.parse(text)
        self.where = where
        self.is_constant = isinstance(self.node, float)
        self.reads_time = "t" in formula.names(self.node)
        self._constant = Declared(before=self.node, after=self.node) if self.is_constant else None

    def after(self, shape: Shape) -> Any:
        """The value from this node on."""
        return self._at(shape, shape.t + _INSTANT)

    def around(self, shape: Shape) -> Declared:
        """The values up to this node and from it on. If the formula cannot jump here, they are the same object."""
        if self._constant:
            return self._constant
        after = self.after(shape)
        if self.reads_time and shape.t > 0:
            return Declared(before=self._at(shape, shape.t - _INSTANT), after=after)
        return Declared(before=after, after=after)

    def _at(self, shape: Shape, time: float) -> Any:
        if self.is_constant:
            return self.node
        values = formula.evaluate(
            self.node, lambda name: time if name == "t" else getattr(shape, name), rounding=formula.LAST_BITS
        )
        return finite_values(values, self.where, shape)


def finite_values(values: Any, where: str, shape: Shape) -> Any:
    """A rule's values by scenario, which must be finite wherever there is a technical reserve.

    Where there is none they may be undefined, as after dividing by it, and are then taken as 0.
    """
    finite = np.isfinite(values)
    if finite.all():
        return values
    if not (finite | (shape.technical_reserve <= 0)).all():
        raise ValuationError(
            f"{where} is not a finite number at t = {shape.t:.4g}. Guard a division or a log with max."
        )
    return np.where(finite, values, 0.0)
