"""The stages that give each policy its own values."""

from collections.abc import Iterable

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.pooling_kernels import policy_bonus
from withprofit.liabilities.solve import Grids
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.serialization import pack

COLUMNS = ("predetermined", "guaranteed", "bonus", "technical_reserve", "premium_factor")


def weigh(context: RunContext) -> Blobs:
    """Each pool's matrix W: the mean discounted price paid for a kernel's payments."""
    return {f"weights/{pool}": pack(_mean_share(context, pool)) for pool in range(context.plan.pools)}


def allocate(context: RunContext) -> Blobs:
    """A second pass over this part's chunks: a policy's V^b(0) is its own kernel against W."""
    blobs = {}
    for index in context.own(len(context.plan.chunks)):
        weights = context.array(f"weights/{context.plan.pool(context.plan.chunks[index])}")
        rows = [_rows(context, grids, policy_bonus(grids, weights)) for grids in context.grids(index)]
        blobs[f"rows/{index}"] = pack(np.hstack(rows))
    return blobs


def policy_rows(context: RunContext) -> Floats:
    """The `COLUMNS` of every policy, chunk after chunk."""
    chunks = range(len(context.plan.chunks))
    if context.plan.is_pooled:
        return np.hstack([context.array(f"rows/{index}") for index in chunks])
    batches: Iterable[Grids] = (grids for index in chunks for grids in context.grids(index))
    rows = np.hstack([_rows(context, grids, np.zeros(len(grids.bonus_units))) for grids in batches])
    rows[COLUMNS.index("bonus")] = _mean_share(context, 0)
    return rows


def _mean_share(context: RunContext, index: int) -> Floats:
    total = sum(context.array(f"shares/{part}/{index}") for part in context.schedule.parts_of("project", 0))
    return np.asarray(total / context.economy.scenarios)


def _rows(context: RunContext, grids: Grids, bonus: Floats) -> Floats:
    predetermined, accrued = grids.values(context.discount)
    return np.array([predetermined, predetermined + accrued, bonus, grids.technical_reserve, grids.premium_factor])
