"""The portfolio without future dividends, as the loop reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import Economy
from withprofit.liabilities.solver.cash_flows import ACCRUED_BENEFITS, EARLY, LATE
from withprofit.liabilities.totals import Totals
from withprofit.management.dividends.base import CreditingBasis
from withprofit.management.dividends.rate_pairs import RatePairs
from withprofit.projection.readings import DUE, PAID, TECHNICAL, WORTH
from withprofit.timeline import SAME_TIME, Timeline

_MATERIAL = 0.01  # of the largest mean reserve


@dataclass(frozen=True)
class ByRate:
    """Today's guarantees with a column for each technical rate, whatever the dividend rule.

    The reserve of units on a bonus basis is in the column of that basis's rate.
    """

    technical_rates: Floats
    """r*, by step."""
    reserves: Floats
    """V̄*, by node."""
    step_weights: Floats
    """The size of V̄*'s mean, by step. In a step with no reserve at all, every rate has 1."""

    @classmethod
    def of(cls, totals: Sequence[Totals], technical_rates: Floats) -> Self:
        """From the totals of each technical rate."""
        sizes = np.column_stack([np.abs(part.mean_reserve) for part in totals])
        sizes[sizes.sum(axis=1) == 0] = 1
        reserves = np.column_stack([part.reserve for part in totals])
        return cls(technical_rates=technical_rates, reserves=reserves, step_weights=sizes)

    def mean_technical_rate(self) -> Floats:
        """Σ_r |V_r|·r*_r / Σ_r |V_r|, by step."""
        return ratio((self.step_weights * self.technical_rates).sum(axis=1), self.step_weights.sum(axis=1))


@dataclass(frozen=True)
class Guarantees:
    """Today's guarantees: the payments B^g(0, ·) of (2.18), for the whole portfolio."""

    assets: float
    """The assets today, before any mass surrender."""
    totals: Totals
    discount: Floats
    """Today's discount factors, by node."""
    readings: Floats
    """Axes: node, row of a reading (see `readings`). From `WORTH` on there is an amount for each key term."""
    creditable: Floats
    """The technical reserve on which bonus can be bought. Axes: node, pool of a single rate."""
    rates: CreditingBasis
    by_rate: ByRate

    @classmethod
    def of(
        cls,
        assets: float,
        totals_by_rate: Sequence[Totals],
        technical_rates: Floats,
        pairs: RatePairs,
        one_pool: bool,
        economy: Economy,
        timeline: Timeline,
    ) -> Self:
        """From the totals of each technical rate. `technical_rates` has the axes step, technical rate."""
        totals = Totals.add(totals_by_rate, timeline.steps)
        discount = economy.curve.discount(timeline.nodes)
        by_rate = ByRate.of(totals_by_rate, technical_rates)
        mean_rate = by_rate.mean_technical_rate()
        if one_pool:
            creditable = totals.creditable[:, None]
            pool_rates = mean_rate[:, None]
        else:
            creditable = np.column_stack([part.creditable for part in totals_by_rate])
            pool_rates = technical_rates
        return cls(
            assets=assets,
            totals=totals,
            discount=discount,
            readings=_readings(totals, discount, economy.key_term_weights),
            creditable=creditable,
            rates=_crediting_basis(totals, pool_rates, pairs, mean_rate, timeline),
            by_rate=by_rate,
        )

    @property
    def opening_assets(self) -> float:
        """The assets that are projected: what a mass surrender leaves."""
        surrender = self.totals.mass_surrender
        return self.assets - float(surrender.predetermined + surrender.accrued_bonus)

    def values(self, discount: Floats) -> tuple[float, float]:
        """V°(0) of (2.6) and Q(0)·V†(0), at some discount factors by node. Each has what a mass surrender pays."""
        flows = self.totals.flows
        surrender = self.totals.mass_surrender
        by_category = discount[:-1] @ flows[:, EARLY] + discount[1:] @ flows[:, LATE]
        predetermined = by_category[:ACCRUED_BENEFITS].sum() + surrender.predetermined
        accrued_bonus = by_category[ACCRUED_BENEFITS:].sum() + surrender.accrued_bonus
        return float(predetermined), float(accrued_bonus)


def _readings(totals: Totals, discount: Floats, interpolation_weights: Floats) -> Floats:
    """The guarantees' reading at each node. This takes the integral (2.26) out of the loop over scenarios.

    With c(s) the payments at node s, P today's `discount` and w the weights (axes: steps ahead, key term),

        amount for key term m at node t = Σ_{s ≥ t} c(s) · P(s) / P(t) · w(s − t, m)

    A scenario's V̄^g is these amounts times its factors for the key terms.
    """
    nodes = len(discount)
    key_terms = interpolation_weights.shape[1]
    flows = totals.flows.sum(axis=2)  # over the categories
    readings = np.zeros((nodes, WORTH + key_terms))
    readings[1:, PAID] = flows[:, LATE]
    readings[:-1, DUE] = flows[:, EARLY]
    readings[:, TECHNICAL] = totals.reserve
    present_values = (readings[:, PAID] + readings[:, DUE]) * discount
    for node in range(nodes):
        readings[node, WORTH:] = present_values[node:] @ interpolation_weights[: nodes - node] / discount[node]
    return readings


def _crediting_basis(
    totals: Totals, pool_rates: Floats, pairs: RatePairs, mean_rate: Floats, timeline: Timeline
) -> CreditingBasis:
    largest_ahead = np.maximum.accumulate(totals.mean_reserve[::-1])[::-1]  # in this step or a later one
    return CreditingBasis(
        technical_rates=pool_rates,
        pairs=pairs,
        mean_technical_rate=mean_rate,
        years_with_reserve=np.clip(totals.last_reserve - timeline.nodes[:-1], 0, timeline.step),
        is_material=largest_ahead > _MATERIAL * largest_ahead[0],
        has_reserve_after=timeline.nodes[1:] < totals.last_reserve - SAME_TIME,
    )
