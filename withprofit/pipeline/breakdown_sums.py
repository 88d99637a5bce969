"""The pass over the policies that adds their guaranteed cash flows up by group and by payment.

Where `allocate` solves every policy anyway, it does this on the way. Otherwise the stage `break_down` does.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.payment_flows import PARTS
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import REPORTED_CATEGORIES, STEP_ENDS
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.planning.groups import Grouping
from withprofit.serialization import pack
from withprofit.timeline import Timeline


@dataclass(frozen=True)
class BreakdownSums:
    """The sums over the chunks of one part."""

    by_group: list[Floats]
    """For each grouping. Axes: group, one of the `REPORTED_CATEGORIES`, period."""
    by_payment: dict[str, Floats]
    """For each product that the part has met, as in `liabilities.payment_flows`, over the whole timeline."""


class BreakdownPass:
    """Hands on a chunk's grids, and adds them to its sums."""

    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._timeline = context.plan.timeline
        breakdowns = context.plan.request.breakdowns
        self._by_payment = bool(breakdowns and breakdowns.payments)
        self._groupings = context.shared(list[Grouping], "groupings")
        shape = (len(REPORTED_CATEGORIES), self._timeline.periods)
        by_group = [np.zeros((len(grouping.labels), *shape)) for grouping in self._groupings]
        self._sums = BreakdownSums(by_group=by_group, by_payment={})

    def grids(self, index: int) -> Iterator[Grids]:
        """Those of `RunContext.grids`."""
        rows = self._context.chunk(index).rows
        for grids in self._context.grids(index, self._by_payment):
            of_batch, rows = np.split(rows, [len(grids.bonus_units)])
            if self._groupings:
                self._add_groups(grids, of_batch)
            if grids.by_payment is not None:
                self._add_payments(self._context.plan.chunks[index].product, grids.by_payment)
            yield grids

    def blobs(self) -> Blobs:
        """The sums, once the part has been through its chunks."""
        return {f"breakdowns/{self._context.task.part}": pack(self._sums)}

    def _add_groups(self, grids: Grids, rows: Ints) -> None:
        by_category = _by_period(grids.flows, self._timeline)
        reported = np.array([by_category[:, categories].sum(axis=1) for categories in REPORTED_CATEGORIES.values()])
        for grouping, sums in zip(self._groupings, self._sums.by_group, strict=True):
            present = np.unique(grouping.group[rows])
            is_member = np.equal.outer(grouping.group[rows], present).astype(np.float64)  # axes: policy, group
            sums[present, :, : len(by_category)] += np.moveaxis(reported @ is_member, -1, 0)

    def _add_payments(self, product: str, flows: Floats) -> None:
        if product not in self._sums.by_payment:
            self._sums.by_payment[product] = np.zeros((self._timeline.steps, STEP_ENDS, PARTS, flows.shape[-1]))
        self._sums.by_payment[product][: len(flows)] += flows


def _by_period(flows: Floats, timeline: Timeline) -> Floats:
    """The `flows` of `Grids`, up to the period of their last step. Axes: period, category, policy."""
    size = timeline.steps_per_period
    return np.array([flows[first : first + size].sum(axis=(0, 1)) for first in range(0, len(flows), size)])
