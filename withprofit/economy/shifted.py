"""An economy whose curve is shifted today, and whose randomness stays as it was."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Curve, Economy, Market, forward_prices
from withprofit.economy.curves import at_jumps
from withprofit.schema.sensitivities import ShiftByTerm
from withprofit.timeline import Timeline


@dataclass(frozen=True)
class _Spread:
    """The shift alone, as a curve of continuous zero-coupon rates."""

    shift: ShiftByTerm

    def discount(self, times: Floats) -> Floats:
        return np.asarray(np.exp(-times * np.interp(times, self.shift.terms, self.shift.shifts)))

    def forward(self, times: Floats) -> Floats:
        terms, shifts = self.shift.terms, self.shift.shifts
        slopes = np.concatenate([[0.0], np.diff(shifts) / np.diff(terms), [0.0]])
        return np.asarray(np.interp(times, terms, shifts) + times * at_jumps(slopes, terms, times))


@dataclass(frozen=True)
class _Sum:
    base: Curve
    spread: Curve

    def discount(self, times: Floats) -> Floats:
        return self.base.discount(times) * self.spread.discount(times)

    def forward(self, times: Floats) -> Floats:
        return self.base.forward(times) + self.spread.forward(times)


class ShiftedEconomy:
    """Every scenario's short rate moves by the change in today's forward rate, and its other prices with it.

    That keeps the martingales. In Vasicek's model, a parallel shift s is the same as r0 + s and beta + alpha·s.
    """

    def __init__(self, base: Economy, shift: ShiftByTerm, timeline: Timeline) -> None:
        self.base, self.spread, self.nodes = base, _Spread(shift), timeline.nodes
        self.curve: Curve = _Sum(base.curve, self.spread)
        self.weights, self.scenarios, self.is_random = base.weights, base.scenarios, base.is_random
        self.has_equity, self.trades = base.has_equity, base.trades
        self.test_term, self.precision = base.test_term, base.precision

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn."""
        discount, forward = self.spread.discount(self.nodes), self.spread.forward(self.nodes)
        prices = forward_prices(self.spread, self.nodes)

        def bond(node: int, market: Market, term: float) -> Floats:
            return np.asarray(market.bond(term) * prices(term)[node])

        for node, market in enumerate(self.base.markets(block)):
            yield replace(
                market,
                short_rate=market.short_rate + forward[node],
                deflator=market.deflator * discount[node],
                equity=None if market.equity is None else market.equity / discount[node],
                bond=partial(bond, node, market),
            )
