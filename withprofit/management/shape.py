"""The shape of the business, as a management rule sees it: the paper's I(t) of Section 2.6, with the market."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.schema import formula
from withprofit.schema.management import YEAR

_INSTANT = 1e-10
"""How many years before or after a node a formula is read, to find its value on that side."""
_TIME_DECIMALS = 10
"""A node's time is rounded to these, so that 120 months are 10 years."""


@dataclass(frozen=True, slots=True)
class Shape:
    """The business at time `t`. Each amount and rate is an array with a value for each scenario of a block."""

    t: float
    short_rate: Floats
    assets: Floats
    technical_reserve: Floats
    guaranteed_value: Floats
    _asset_return: Callable[[], Floats] = field(repr=False)
    _bond: Callable[[float], Floats] | None = field(default=None, repr=False)
    valuation_year: float | None = None
    """The calendar time at t = 0, if the request has a valuation date."""
    previous_rate: Floats | None = None
    """For a dividend rule with `every`: the r^δ that it last declared, and at first its `initial_rate`, if any."""

    @property
    def asset_return(self) -> Floats:
        """The log return of the investments over the past year. Before time 0 they earned today's short rate."""
        return self._asset_return()

    @property
    def year(self) -> float:
        """The calendar time: 2030.5 is the middle of 2030."""
        year: float = self.read(YEAR, self.t)
        return year

    def zero_rate(self, term: float) -> Floats:
        """The continuous zero-coupon rate for a term in years: −log P(t, t + term) / term."""
        if self._bond is None:
            raise ValuationError("This shape has no market, and so no zero rate.")
        if not 0 < term < np.inf:
            raise ValuationError(f"The term of `zero_rate` is a positive number of years, not {term!r}.")
        return np.log(self._bond(float(term))) / -term

    def read(self, name: str, time: float) -> Any:
        """The value of one of the shape's names in a formula, which is read at a `time` at or just beside `t`."""
        if name == "t":
            return time
        if name != YEAR:
            return getattr(self, name)
        if self.valuation_year is None:
            raise ValuationError("`year` needs a `valuation_date`; add one to the request.")
        return self.valuation_year + time

    def read_call(self, name: str, term: float) -> Floats:
        """The `read_table` of `formula.evaluate`, for a formula in which only `zero_rate` can be called."""
        return self.zero_rate(term)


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
        self.reads_time = bool({"t", YEAR} & formula.names(self.node))
        self._constant = Declared(before=self.node, after=self.node) if self.is_constant else None

    def after(self, shape: Shape) -> Any:
        """The value from this node on."""
        return self._at(shape, shape.t + _INSTANT)

    def before(self, shape: Shape) -> Any:
        """The value up to this node."""
        return self._at(shape, shape.t - _INSTANT)

    def at(self, shape: Shape) -> Any:
        """The value at the node itself, for what is done on that date."""
        return self._at(shape, round(shape.t, _TIME_DECIMALS), formula.ROUNDING)

    def around(self, shape: Shape) -> Declared:
        """The values up to this node and from it on. If the formula cannot jump here, they are the same object."""
        if self._constant:
            return self._constant
        after = self.after(shape)
        if self.reads_time and shape.t > 0:
            return Declared(before=self.before(shape), after=after)
        return Declared(before=after, after=after)

    def _at(self, shape: Shape, time: float, rounding: float = formula.LAST_BITS) -> Any:
        if self.is_constant:
            return self.node
        values = formula.evaluate(self.node, lambda name: shape.read(name, time), shape.read_call, rounding)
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
