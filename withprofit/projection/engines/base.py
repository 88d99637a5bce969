"""What the projection asks of an engine.

An engine keeps, for one block of scenarios, the bonus that dividends have bought since time 0. In the paper's terms
that is q_j = p^Q_j − Q(0)·p_j, where p^Q are the Q-modified probabilities of equation (2.20). The loop never sees q,
only its readings (see `withprofit.projection.readings`), so an engine may store it as it likes. There are two ways:
see docs/method.md, "The two engines".
"""

from abc import ABC, abstractmethod
from typing import Protocol, TypeVar

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled
from withprofit.projection.readings import READINGS, TECHNICAL

StepDividendT = TypeVar("StepDividendT", contravariant=True)
"""The form in which a dividend rule tells its engine of one step's dividend.

For a `RateEngine` it is the credited fraction of the reserve. For the affine engine it is amounts by policy and state.
"""


class Engine(Protocol[StepDividendT]):
    """Keeps the bonus bought since time 0, in one block of scenarios.

    In each step the loop calls `advance`, then `quote`, and then `buy` once. Each returns a reading at the step's end,
    with axes row, scenario. Together they are one step of equation (3.2).
    """

    def advance(self, step: int, market: Market) -> Floats:
        """Carry the bonus over a step, and return its reading before the step's dividend. `market` is at the end."""

    def quote(self, credit: StepDividendT) -> Floats:
        """The reading of the bonus that this dividend would buy. Nothing is bought."""

    def buy(self, credit: StepDividendT) -> Floats:
        """Add the bonus that this dividend buys, and return the reading of that addition."""

    def note_payments(self, step: int) -> None:
        """Before `advance`, if `weigh_final_bonus` is to follow: keep what it needs of the step's opening."""

    def weigh_final_bonus(self, prices: Floats, credit: StepDividendT) -> None:
        """Just before `buy`: add the step's final bonus to the bonus weights, that on today's guarantees too.

        `prices` is the deflator times θ. Axes: end of the step, scenario.
        """

    def reserves(self) -> Floats:
        """Σ count Σ_j q_j·V*†_j, the technical reserve of the bonus at the current node.

        Axes: the pool of the single rate that it earns, scenario.
        """

    def future_cash_flow(self, node: int) -> Floats:
        """Σ count Σ_j q_j(t)·A†_j(t, ds), the bonus part of Ā^g in Proposition 3.1, summed over the scenarios.

        `node` is the current node, t. Axis: step, from time 0. The steps before the node get 0.
        """

    def bonus_weights(self) -> list[Floats]:
        """The bonus weights: sums over the scenarios from which each policy's V^b(0), equation (2.19), follows."""


class RateEngine(ABC):
    """What the engines have in common when the dividend is a fraction of the technical reserve, equation (2.30).

    Over a step, a pool is credited a fraction f of its reserve. What that buys is linear in f, so

        reading of the purchase = Σ_pool f[pool] · full_purchase[pool]

    A subclass's `advance` fills two readings, each with axes pool, row, scenario:

        held            of the bonus that was bought before this step
        full_purchase   of the bonus that f = 1 would buy: as much again as is held, plus what the reserve of today's
                        guarantees buys

    `fraction` is the f that was last credited, with axes pool, scenario.
    """

    def __init__(self, pools: int, scenarios: int) -> None:
        self.held = np.zeros((pools, READINGS, scenarios))
        self.full_purchase = np.zeros((pools, READINGS, scenarios))
        self.fraction = np.zeros((pools, scenarios))

    def total_held(self) -> Floats:
        """`held`, summed over the pools. Axes: row, scenario."""
        total: Floats = self.held[0] if len(self.held) == 1 else self.held.sum(axis=0)
        return total

    def quote(self, credit: Floats) -> Floats:
        """The reading of what the fractions `credit` (pool, scenario) would buy. Axes: row, scenario."""
        reading = np.empty(self.full_purchase.shape[1:])
        _fill_purchase_reading(reading, credit, self.full_purchase)
        return reading

    def buy(self, credit: Floats) -> Floats:
        """Credit the fractions `credit` (pool, scenario), and return the reading of what they buy."""
        self.fraction = credit
        self._credit(credit)
        return self.quote(credit)

    def reserves(self) -> Floats:
        """The technical reserve of the bonus, with the last step's purchase. Axes: pool, scenario."""
        return self.held[:, TECHNICAL] + self.fraction * self.full_purchase[:, TECHNICAL]

    @abstractmethod
    def _credit(self, fraction: Floats) -> None:
        """q ← q·(1 + f) + f·c, where c is `Grids.purchase`. `fraction` is f, with axes pool, scenario."""


@compiled
def _fill_purchase_reading(total: Floats, fraction: Floats, full_purchase: Floats) -> None:
    """total[row, scenario] = Σ_pool fraction[pool, scenario] · full_purchase[pool, row, scenario]."""
    pools, _, scenarios = full_purchase.shape
    for row in range(READINGS):
        for i in range(scenarios):
            total[row, i] = fraction[0, i] * full_purchase[0, row, i]
        for pool in range(1, pools):
            for i in range(scenarios):
                total[row, i] += fraction[pool, i] * full_purchase[pool, row, i]
