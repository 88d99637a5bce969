"""The stage that adds up the breakdowns' cash flows, where `allocate` does not solve the policies anyway."""

from withprofit.pipeline.breakdown_sums import BreakdownPass
from withprofit.pipeline.context import Blobs, RunContext


def break_down(context: RunContext) -> Blobs:
    """The sums over this part's chunks."""
    breakdowns = BreakdownPass(context)
    for index in context.items_of_part(len(context.plan.chunks)):
        for _ in breakdowns.grids(index):
            pass
    return breakdowns.blobs()
