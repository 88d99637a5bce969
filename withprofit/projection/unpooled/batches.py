"""What the unpooled engines need of a batch, beside its grids. It is worked out once, before the scenarios."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.consolidation import Gap, solve_gap
from withprofit.liabilities.extra_surrenders import ExtraSurrenders, extra_surrenders
from withprofit.liabilities.in_force import (
    InForceSteps,
    SolvedBatch,
    by_in_force_state,
    solve_in_force,
    static_in_force,
)
from withprofit.liabilities.solve import Grids, StateValues
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.liabilities.solver.states import Detail
from withprofit.portfolio.cohort import Cohort
from withprofit.projection.engines.unit_readings import tabulate_readings
from withprofit.projection.readings import PAID, WORTH


@dataclass(frozen=True)
class DynamicBatch:
    """Of a batch with dynamic surrender."""

    steps: InForceSteps
    surrenders: ExtraSurrenders
    readings: Floats
    """Of today's guarantees, for one insured. As in `unit_readings`, and with k(0)·gap in `TECHNICAL`.
    Axes: node, policy, row, in-force state."""
    static: Floats
    """The batch's own reading on the static intensities, with a row for each key term. Axes: node, row."""


@dataclass(frozen=True)
class BatchFeatures:
    """Each is None for a batch without that feature."""

    dynamic: DynamicBatch | None
    gap: Gap | None

    @classmethod
    def of(
        cls, cohort: Cohort, grids: Grids, step: float, detail: Detail, discount: Floats, weights: Floats
    ) -> "BatchFeatures":
        """`discount` and `weights` are those of `unit_readings`."""
        tariff = cohort.tariff
        gap = solve_gap(cohort, grids, step, detail) if tariff.product.consolidation else None
        dynamic = _dynamic(cohort, grids, gap, step, discount, weights) if tariff.market.dynamic_surrender else None
        return cls(dynamic=dynamic, gap=gap)


@dataclass(frozen=True)
class UnpooledBatch:
    """A batch as an unpooled engine is given it."""

    cohort: Cohort
    grids: Grids
    unit_readings: Floats
    features: BatchFeatures
    pool: int
    """The row of the dividend rule's credit that its predetermined reserve buys with."""
    rate_pool: int
    """The row of its technical rate r* alone. It is another only where `pool` is that of a pair of rates."""
    bonus_pool: int
    """The row of its units' rate r†."""
    technical_rate: Floats
    """r*, by step."""

    @property
    def means(self) -> StateValues:
        """Those of the grids, which the statewise engine always has."""
        assert self.grids.means is not None
        return self.grids.means

    @property
    def nodes(self) -> StateValues:
        """The same for the values at the nodes."""
        assert self.grids.nodes is not None
        return self.grids.nodes


def _dynamic(
    cohort: Cohort, grids: Grids, gap: Gap | None, step: float, discount: Floats, weights: Floats
) -> DynamicBatch:
    assert grids.nodes is not None
    solved = SolvedBatch.of(cohort, grids.space, step)
    steps = solve_in_force(solved)
    predetermined = grids.nodes.reserve + (gap.share * gap.by_state if gap else 0.0)
    reserve = by_in_force_state(plain=grids.bonus_units * grids.unit_reserve, modified=predetermined)
    readings = tabulate_readings(steps.transition(grids, slice(None)), steps.payments, reserve, discount, weights)
    in_force = static_in_force(grids.nodes, slice(None))
    static = np.einsum("kprx,kxp->kr", readings, in_force)
    static[1:, PAID] = np.einsum("kxp,kxp->k", steps.payments[:, LATE], in_force[:-1])
    static[:, WORTH] += static[:, PAID]
    return DynamicBatch(steps=steps, surrenders=extra_surrenders(solved), readings=readings, static=static)
