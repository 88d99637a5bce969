"""An economy whose curve is shifted today, and whose randomness stays as it was."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Curve, Economy, Market, forward_prices
from withprofit.economy.curves import FlatForwards, step_function
from withprofit.timeline import Timeline


@dataclass(frozen=True)
class CurveShift:
    """What is added to today's continuous zero-coupon rates at some terms, and how it is read between them."""

    terms: list[float]
    shifts: list[float]
    has_flat_forwards: bool = False
    """Whether the change in the forward rate is constant between terms. If not, the shift is linear between them."""

    def as_curve(self) -> Curve:
        """The curve whose rates are the shift alone."""
        return FlatForwards(np.array(self.terms), np.array(self.shifts)) if self.has_flat_forwards else _Spread(self)


@dataclass(frozen=True)
class _Spread:
    """The shift s(t) alone, as a `Curve`: P(0, t) = exp(−t·s(t)), and f(0, t) = s(t) + t·s′(t).

    s is linear between its terms, and constant before and after them.
    """

    shift: CurveShift

    def discount(self, times: Floats) -> Floats:
        return np.asarray(np.exp(-times * np.interp(times, self.shift.terms, self.shift.shifts)))

    def forward(self, times: Floats) -> Floats:
        terms, shifts = self.shift.terms, self.shift.shifts
        slopes = np.concatenate([[0.0], np.diff(shifts) / np.diff(terms), [0.0]])
        return np.asarray(np.interp(times, terms, shifts) + times * step_function(slopes, terms, times))


@dataclass(frozen=True)
class _ShiftedCurve:
    """A `Curve` whose continuous rates are the sums of those of two others."""

    base: Curve
    spread: Curve

    def discount(self, times: Floats) -> Floats:
        return self.base.discount(times) * self.spread.discount(times)

    def forward(self, times: Floats) -> Floats:
        return self.base.forward(times) + self.spread.forward(times)


class ShiftedEconomy:
    """Every scenario's short rate moves by the change in today's forward rate, and its other prices with it.

    With p(t) the spread's discount factor, the deflator is multiplied by p(t), equity by 1 / p(t), and the bond with
    term τ by p(t + τ) / p(t). The factors, being ratios to today's curve, do not change.

    That keeps the martingales. In Vasicek's model, a parallel shift s is the same as r0 + s and beta + alpha·s.
    """

    def __init__(self, base: Economy, shift: CurveShift, timeline: Timeline) -> None:
        self._base = base
        self._spread = shift.as_curve()
        self._nodes = timeline.nodes
        self.curve: Curve = _ShiftedCurve(base=base.curve, spread=self._spread)
        self.key_term_weights = base.key_term_weights
        self.scenarios = base.scenarios
        self.key_term_count = base.key_term_count
        self.is_random = base.is_random
        self.has_equity = base.has_equity
        self.trades = base.trades
        self.test_term = base.test_term
        self.precision = base.precision

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn."""
        discount = self._spread.discount(self._nodes)
        forward = self._spread.forward(self._nodes)
        prices = forward_prices(self._spread, self._nodes)

        def bond(node: int, market: Market, term: float) -> Floats:
            return np.asarray(market.bond(term) * prices(term)[node])

        for node, market in enumerate(self._base.markets(block)):
            yield replace(
                market,
                short_rate=market.short_rate + forward[node],
                deflator=market.deflator * discount[node],
                equity=None if market.equity is None else market.equity / discount[node],
                bond=partial(bond, node, market),
            )
