"""The stages that give each policy its own values."""

from collections.abc import Iterable

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.pooling_kernels import policy_bonus
from withprofit.liabilities.solve import Grids
from withprofit.pipeline.context import Blobs, Job
from withprofit.serialization import pack

COLUMNS = ("predetermined", "guaranteed", "bonus", "technical_reserve", "premium_factor")


def weigh(job: Job) -> Blobs:
    """Each pool's matrix W: the mean discounted price paid for a kernel's payments."""
    return {f"weights/{pool}": pack(_mean_share(job, pool)) for pool in range(job.plan.pools)}


def allocate(job: Job) -> Blobs:
    """A second pass over this part's chunks: a policy's V^b(0) is its own kernel against W."""
    blobs = {}
    for index in job.own(len(job.plan.chunks)):
        weights = job.array(f"weights/{job.plan.pool(job.plan.chunks[index])}")
        rows = [_rows(job, grids, policy_bonus(grids, weights)) for grids in job.grids(index)]
        blobs[f"rows/{index}"] = pack(np.hstack(rows))
    return blobs


def policy_rows(job: Job) -> Floats:
    """The `COLUMNS` of every policy, chunk after chunk."""
    chunks = range(len(job.plan.chunks))
    if job.plan.is_pooled:
        return np.hstack([job.array(f"rows/{index}") for index in chunks])
    batches: Iterable[Grids] = (grids for index in chunks for grids in job.grids(index))
    rows = np.hstack([_rows(job, grids, np.zeros(len(grids.bonus_units))) for grids in batches])
    rows[COLUMNS.index("bonus")] = _mean_share(job, 0)
    return rows


def _mean_share(job: Job, index: int) -> Floats:
    total = sum(job.array(f"shares/{part}/{index}") for part in job.schedule.parts_of("project", 0))
    return np.asarray(total / job.economy.scenarios)


def _rows(job: Job, grids: Grids, bonus: Floats) -> Floats:
    predetermined, accrued = grids.values(job.discount)
    return np.array([predetermined, predetermined + accrued, bonus, grids.technical_reserve, grids.premium_factor])
