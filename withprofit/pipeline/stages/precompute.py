"""The stages before the scenarios: solve each chunk, then add the chunks up."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.totals import Totals
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.summary.sensitivities import assets_today
from withprofit.planning.cost import has_one_rate
from withprofit.projection.engines.statewise import unit_readings
from withprofit.projection.guarantees import Guarantees
from withprofit.serialization import pack


def precompute(context: RunContext) -> Blobs:
    """Put this part's chunks in the cache. For the statewise engine, also price a bonus unit in this economy."""
    blobs = {}
    for index in context.own(len(context.plan.chunks)):
        if context.plan.detail == "sums":
            context.sums(index)
        elif context.plan.is_pooled:
            context.grids(index)
        else:
            readings = [
                unit_readings(grids, context.discount, context.economy.weights) for grids in context.grids(index)
            ]
            blobs[f"readings/{index}"] = pack(readings)
    return blobs


def merge(context: RunContext) -> Blobs:
    """The book of today's guarantees, and for the pooled engine a kernel for each pool."""
    plan = context.plan
    totals: list[list[Totals]] = [[] for _ in plan.technical_rates.T]
    kernels: list[Floats] = []
    for pool in range(plan.pools if plan.is_pooled else 0):
        steps = max(chunk.steps for chunk in plan.chunks if plan.pool(chunk) == pool)
        kernels.append(np.zeros((3, steps * (steps + 1) // 2)))
    for index in context.own(len(plan.chunks)):
        chunk = plan.chunks[index]
        if plan.is_pooled:
            sums = context.sums(index)
            totals[chunk.rate].append(sums.totals)
            kernels[plan.pool(chunk)][:, : sums.kernel.shape[1]] += sums.kernel
        else:
            totals[chunk.rate].extend(grids.totals for grids in context.grids(index))
    by_rate = [Totals.add(parts, plan.timeline.steps) for parts in totals]
    guarantees = Guarantees.of(
        assets_today(context),
        by_rate,
        plan.technical_rates,
        has_one_rate(plan.request),
        context.economy,
        plan.timeline,
    )
    return {"guarantees": pack(guarantees)} | {f"kernel/{pool}": pack(kernel) for pool, kernel in enumerate(kernels)}
