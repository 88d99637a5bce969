"""The stages before the scenarios: solve each chunk, then add the chunks up."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.pooling_kernels import KERNEL_ROWS
from withprofit.liabilities.totals import Totals
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.summary.sensitivities import assets_today
from withprofit.planning.plan import Plan
from withprofit.projection.guarantees import Guarantees
from withprofit.serialization import pack


def precompute(context: RunContext) -> Blobs:
    """Put this part's chunks in the cache. For the statewise engine, also price a bonus unit in this economy."""
    blobs: Blobs = {}
    for number in context.items_of_part(len(context.plan.bundles)):
        bundle = context.plan.bundles[number]
        index = bundle[0]  # the only one, unless the detail is "sums"
        # Asking the context for a chunk's sums or grids is what solves and caches them.
        if context.plan.detail == "sums":
            list(context.sums(bundle))
        elif context.plan.is_pooled:
            context.grids(index)
        elif not context.plan.is_compact:
            batches = list(context.price(index, context.grids(index)))
            blobs[f"readings/{index}"] = pack([batch.unit_readings for batch in batches])
            blobs[f"features/{index}"] = pack([batch.features for batch in batches])
    return blobs


def merge(context: RunContext) -> Blobs:
    """Today's guarantees, and for the pooled engine a kernel for each pool. This stage has one part for each run."""
    plan = context.plan
    totals_by_rate: list[list[Totals]] = [[] for _ in plan.technical_rates.T]
    kernels = [_empty_kernel(plan, pool) for pool in range(plan.pools)] if plan.is_pooled else []
    for number in context.items_of_part(len(plan.bundles)):
        bundle = plan.bundles[number]
        chunk = plan.chunks[bundle[0]]
        chunk_totals = [] if plan.is_pooled else [grids.totals for grids in context.grids(bundle[0])]
        for sums in context.sums(bundle) if plan.is_pooled else ():
            chunk_totals.append(sums.totals)
            # Packed kernels are in order of step, so a shorter chunk's is the start of its pool's.
            kernels[plan.pool(chunk)][:, : sums.kernel.shape[1]] += sums.kernel
            if sums.accrued_kernel is not None:
                kernels[plan.accrued_pool(chunk)][:, : sums.accrued_kernel.shape[1]] += sums.accrued_kernel
        if chunk.bonus_rate == chunk.rate:
            totals_by_rate[chunk.rate] += chunk_totals
        else:
            totals_by_rate[chunk.rate] += [totals.without_bonus_basis() for totals in chunk_totals]
            totals_by_rate[chunk.bonus_rate] += [totals.only_bonus_basis() for totals in chunk_totals]
    guarantees = Guarantees.of(
        assets=assets_today(context),
        totals_by_rate=[Totals.add(totals, plan.timeline.steps) for totals in totals_by_rate],
        technical_rates=plan.technical_rates,
        pairs=plan.pairs,
        one_pool=plan.dividends.credits_all_alike,
        economy=context.economy,
        timeline=plan.timeline,
    )
    return {"guarantees": pack(guarantees)} | {f"kernel/{pool}": pack(kernel) for pool, kernel in enumerate(kernels)}


def _empty_kernel(plan: Plan, pool: int) -> Floats:
    """A packed kernel of zeros, as long as the pool's longest chunk. Axes: row, pair of steps u ≤ k."""
    steps = max(
        (chunk.steps for chunk in plan.chunks if pool in (plan.pool(chunk), plan.accrued_pool(chunk))), default=0
    )
    return np.zeros((KERNEL_ROWS, steps * (steps + 1) // 2))
