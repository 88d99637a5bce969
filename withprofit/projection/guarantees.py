"""The portfolio without future dividends, as the loop reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import Economy
from withprofit.liabilities.solver.cash_flows import ACCRUED_BENEFITS, EARLY, LATE
from withprofit.liabilities.totals import Totals
from withprofit.management.dividends import CreditingBasis
from withprofit.projection.readings import DUE, PAID, TECHNICAL, WORTH
from withprofit.timeline import SAME_TIME, Timeline


@dataclass(frozen=True)
class ByRate:
    """Today's guarantees with a column for each technical rate, whatever the dividend rule.

    `reserves` is V̄* by node. `technical_rates` and `step_weights`, the size of the mean reserve, are by step.
    """

    technical_rates: Floats
    reserves: Floats
    step_weights: Floats


@dataclass(frozen=True)
class Guarantees:
    """Today's guarantees. The first axis is the node or the step.

    A row of `readings` is a reading as an engine gives it, with `WORTH` spread over the economy's terms.
    `creditable` has a column for each technical rate that the dividend rule tells apart.
    """

    assets: float
    totals: Totals
    discount: Floats
    readings: Floats
    creditable: Floats
    rates: CreditingBasis
    by_rate: ByRate

    @classmethod
    def of(
        cls,
        assets: float,
        by_rate: Sequence[Totals],
        technical_rates: Floats,
        one_rate: bool,
        economy: Economy,
        timeline: Timeline,
    ) -> Self:
        """The book of some totals, one for each technical rate."""
        totals, discount = Totals.add(by_rate, timeline.steps), economy.curve.discount(timeline.nodes)
        flows = totals.flows.sum(axis=2)
        readings = np.zeros((timeline.steps + 1, WORTH + economy.weights.shape[1]))
        readings[1:, PAID], readings[:-1, DUE], readings[:, TECHNICAL] = flows[:, LATE], flows[:, EARLY], totals.reserve
        present = (readings[:, PAID] + readings[:, DUE]) * discount
        for node in range(timeline.steps + 1):
            readings[node, WORTH:] = present[node:] @ economy.weights[: len(present) - node] / discount[node]

        creditable = np.column_stack([part.creditable for part in by_rate])
        sizes = np.column_stack([np.abs(part.mean_reserve) for part in by_rate])
        sizes[sizes.sum(axis=1) == 0] = 1
        mean_rate = ratio((sizes * technical_rates).sum(axis=1), sizes.sum(axis=1))
        apart = ByRate(technical_rates, np.column_stack([part.reserve for part in by_rate]), sizes)
        if one_rate:
            creditable, technical_rates = totals.creditable[:, None], mean_rate[:, None]
        ahead = np.maximum.accumulate(totals.mean_reserve[::-1])[::-1]
        material = ahead > 0.01 * ahead[0]
        has_reserve_after = timeline.nodes[1:] < totals.last_reserve - SAME_TIME
        spans = np.clip(totals.last_reserve - timeline.nodes[:-1], 0, timeline.step)
        return cls(
            assets,
            totals,
            discount,
            readings,
            creditable,
            CreditingBasis(technical_rates, mean_rate, spans, material, has_reserve_after),
            apart,
        )

    @property
    def opening_assets(self) -> float:
        """The assets that are projected: what a mass surrender leaves."""
        return self.assets - float(self.totals.surrendered[:2].sum())

    def values(self, discount: Floats) -> tuple[float, float]:
        """V°(0) and Q(0)·V†(0) at some discount factors, with what a mass surrender pays."""
        flows, paid = self.totals.flows, self.totals.surrendered
        by_category = discount[:-1] @ flows[:, EARLY] + discount[1:] @ flows[:, LATE]
        predetermined, accrued = np.split(by_category, [ACCRUED_BENEFITS])
        return float(predetermined.sum() + paid[0]), float(accrued.sum() + paid[1])
