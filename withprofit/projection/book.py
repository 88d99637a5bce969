"""The portfolio without future dividends, as the loop reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.economy.market import Economy
from withprofit.management.dividends import CreditingBasis
from withprofit.precompute.payments import ACCRUED_BENEFITS, EARLY, LATE
from withprofit.precompute.totals import Totals
from withprofit.projection.engine import DUE, PAID, TECHNICAL, WORTH
from withprofit.timeline import Timeline


@dataclass(frozen=True)
class Book:
    """Today's guarantees. The first axis is the node or the step.

    A row of `readings` is a reading as an engine gives it, with `WORTH` spread over the economy's terms.
    `creditable` has a column for each technical rate that the dividend rule tells apart.
    """

    initial_assets: float
    totals: Totals
    discount: Floats
    readings: Floats
    creditable: Floats
    rates: CreditingBasis

    @classmethod
    def of(
        cls,
        initial_assets: float,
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
        if one_rate:
            creditable, technical_rates = totals.creditable[:, None], mean_rate[:, None]
        ahead = np.maximum.accumulate(totals.mean_reserve[::-1])[::-1]
        material = ahead > 0.01 * ahead[0]
        spans = np.clip(totals.last_reserve - timeline.nodes[:-1], 0, timeline.step)
        return cls(
            initial_assets,
            totals,
            discount,
            readings,
            creditable,
            CreditingBasis(technical_rates, mean_rate, spans, material),
        )

    def values(self) -> tuple[float, float]:
        """V°(0) and Q(0)·V†(0)."""
        flows = self.totals.flows
        by_category = self.discount[:-1] @ flows[:, EARLY] + self.discount[1:] @ flows[:, LATE]
        return float(by_category[:ACCRUED_BENEFITS].sum()), float(by_category[ACCRUED_BENEFITS:].sum())
