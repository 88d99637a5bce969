"""The stages that give each policy its values (docs/method.md, "Why pooling is exact").

The statewise engine finds each policy's V^b(0) as it runs. The pooled engine knows only each pool's, and leaves bonus
weights W from which any policy's follows. So it has two more stages: `weigh` takes the mean of W over the scenarios,
and `allocate` sums each policy's kernel against it.
"""

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.pooling_kernels import policy_bonus
from withprofit.liabilities.solve import Grids, split_purchases
from withprofit.liabilities.solver.cash_flows import WITH_FINAL_BONUS
from withprofit.management.fund_rules import FundRules
from withprofit.pipeline.breakdown_sums import BreakdownPass
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.serialization import pack

POLICY_FIGURES = ("predetermined", "guaranteed", "bonus", "technical_reserve", "premium_factor")
"""The fields of the result's `PolicyValues`, in the order of every array that has a figure axis."""


def weigh(context: RunContext) -> Blobs:
    """Each pool's bonus weights W: the mean discounted price that is paid for each of a kernel's payments.

    With a final bonus, one more entry follows the pools': the mean discounted θ, by step and end.
    """
    entries = range(context.plan.pools + _has_final_bonus(context))
    return {f"weights/{index}": pack(_mean_bonus_weights(context, index)) for index in entries}


def allocate(context: RunContext) -> Blobs:
    """A second pass over this part's chunks, which gives each chunk's figures. Axes: figure, policy."""
    plan = context.plan
    blobs = {}
    final_bonus = context.array(f"weights/{plan.pools}") if _has_final_bonus(context) else None
    breakdowns = BreakdownPass(context) if plan.request.breakdowns and plan.solves_to_allocate else None
    for index in context.items_of_part(len(plan.chunks)):
        chunk = plan.chunks[index]
        pool, accrued_pool = plan.pool(chunk), plan.accrued_pool(chunk)
        weights = {number: context.array(f"weights/{number}") for number in {pool, accrued_pool}}
        batches = []
        for grids in (breakdowns or context).grids(index):
            if plan.is_paired(chunk):
                split = split_purchases(grids, plan.state_dependent)
                bonus = policy_bonus(split.predetermined, weights[pool])
                bonus += policy_bonus(split.accrued, weights[accrued_pool])
            else:
                bonus = policy_bonus(grids, weights[pool])
            if final_bonus is not None:  # on today's guarantees; k is the step, e its end, c the category
                bonus += np.einsum("ke,kecp->p", final_bonus[: len(grids.flows)], grids.flows[:, :, WITH_FINAL_BONUS])
            batches.append(_figures(context, grids, bonus))
        blobs[f"rows/{index}"] = pack(np.hstack(batches))
    return blobs | (breakdowns.blobs() if breakdowns else {})


def policy_figures(context: RunContext) -> dict[str, Floats]:
    """Each of the `POLICY_FIGURES` for every policy, chunk after chunk, whichever engine ran."""
    by_chunk = [chunk_figures(context, index) for index in range(len(context.plan.chunks))]
    figures = {name: np.concatenate([of_chunk[name] for of_chunk in by_chunk]) for name in POLICY_FIGURES}
    if not context.plan.is_pooled:
        figures["bonus"] = _mean_bonus_weights(context, 0)
        figures["guaranteed"] += policy_behaviour(context)
    return figures


def chunk_figures(context: RunContext, index: int) -> dict[str, Floats]:
    """One chunk's `POLICY_FIGURES`. They have no behaviour in them, and from the statewise engine no bonus."""
    if context.plan.is_pooled:
        figures = context.array(f"rows/{index}")
    else:
        figures = np.hstack([_figures(context, each, np.zeros(len(each.bonus_units))) for each in context.grids(index)])
    return dict(zip(POLICY_FIGURES, figures, strict=True))


def policy_behaviour(context: RunContext) -> Floats | float:
    """The part of each policy's `guaranteed` in `policy_figures` that dynamic surrender adds."""
    return 0.0 if context.plan.is_pooled else _mean_bonus_weights(context, 1)


def _has_final_bonus(context: RunContext) -> bool:
    return FundRules.of(context.plan.request).final_bonus is not None


def _mean_bonus_weights(context: RunContext, index: int) -> Floats:
    """The mean over the scenarios of what the parts of the stage `project` summed.

    For the pooled engine that is W, and `index` is the pool. The statewise engine has every policy's V^b(0) at the
    index 0, and its behaviour at 1.
    """
    total = sum(context.array(f"shares/{part}/{index}") for part in context.schedule.parts_of("project", 0))
    return np.asarray(total / context.economy.scenarios)


def _figures(context: RunContext, grids: Grids, bonus: Floats) -> Floats:
    """One batch's figures, given each policy's V^b(0). Axes: figure, policy."""
    predetermined, accrued_bonus = grids.values(context.discount)
    by_name = {
        "predetermined": predetermined,
        "guaranteed": predetermined + accrued_bonus,
        "bonus": bonus,
        "technical_reserve": grids.technical_reserve,
        "premium_factor": grids.premium_factor,
    }
    return np.array([by_name[name] for name in POLICY_FIGURES])
