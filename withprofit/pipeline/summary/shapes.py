"""The projected shape, cash flows and whole paths, from the blocks' outcomes."""

from collections.abc import Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import block_count
from withprofit.liabilities.solver import cash_flows as payments
from withprofit.liabilities.solver.states import StateSpace
from withprofit.pipeline.context import RunContext
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import SERIES, Outcome, thinning
from withprofit.schema.result import CashFlows, Distribution, Path, Shape, StatePaths


def _key(number: float) -> str:
    return f"{number:.15g}"


def shape(context: RunContext, guarantees: Guarantees, outcomes: Sequence[Outcome]) -> Shape:
    """The means and quantiles over all scenarios."""
    run, timeline, scenarios = context.plan.request.run, context.plan.timeline, context.economy.scenarios
    means = np.sum([outcome.sums for outcome in outcomes], axis=0) / scenarios
    series = {
        name: Distribution(mean=mean.tolist(), quantiles=_quantiles(context, name))
        for name, mean in zip(SERIES, means, strict=True)
    }
    future = np.sum([outcome.future for outcome in outcomes], axis=0) / scenarios + guarantees.totals.flows.sum(
        axis=(1, 2)
    )
    guaranteed = {}
    for time, flows in zip(run.cash_flow_times, future, strict=True):
        flows[: timeline.node_at(time)] = 0
        guaranteed[_key(time)] = timeline.by_period(flows).tolist()
    return Shape(
        time=timeline.report_times,
        guaranteed_cash_flows=guaranteed,
        quantile_rank_error=quantile_rank_error(context),
        **series,
    )


def quantile_rank_error(context: RunContext) -> float:
    """The most by which the probability of one of the shape's quantiles can be off."""
    has_inner = any(0 < probability < 1 for probability in context.plan.request.run.quantiles)
    return thinning(context.economy.scenarios, context.plan.timeline).rank_error if has_inner else 0.0


def _quantiles(context: RunContext, series: str) -> dict[str, list[float]]:
    probabilities, scenarios = context.plan.request.run.quantiles, context.economy.scenarios
    if not probabilities:
        return {}
    kept = [context.array(f"ordered/{series}/{block}") for block in range(block_count(scenarios))]
    found = thinning(scenarios, context.plan.timeline).quantiles(kept, probabilities)
    return dict(zip(map(_key, probabilities), found.T.tolist(), strict=True))


def cash_flows(context: RunContext, guarantees: Guarantees, outcomes: Sequence[Outcome]) -> CashFlows:
    """Expected amounts by period."""
    timeline = context.plan.timeline
    flows = timeline.by_period(guarantees.totals.flows.sum(axis=1)).T
    bonus = np.sum([outcome.bonus for outcome in outcomes], axis=0) / context.economy.scenarios
    return CashFlows(
        time=timeline.report_times[1:],
        premiums=flows[payments.PREMIUMS].tolist(),
        benefits=(flows[payments.BENEFITS] + flows[payments.ACCRUED_BENEFITS]).tolist(),
        surrenders=(flows[payments.SURRENDERS] + flows[payments.ACCRUED_SURRENDERS]).tolist(),
        expenses=flows[payments.EXPENSES].tolist(),
        bonus=timeline.by_period(bonus).tolist(),
    )


def paths(context: RunContext, outcomes: Sequence[Outcome]) -> list[Path]:
    """The scenarios that were kept whole, in order. There is always one."""
    plan, found = context.plan, []
    spaces: list[tuple[str, StateSpace]] = []
    if plan.request.run.paths and not plan.is_pooled:
        spaces = [
            (chunk.product, grids.space) for index, chunk in enumerate(plan.chunks) for grids in context.grids(index)
        ]
    for outcome in outcomes:
        by_product: dict[str, Floats] = {}
        for (product, _), states in zip(spaces, outcome.states, strict=bool(outcome.states)):
            by_product[product] = states + by_product.get(product, 0.0)
        for column, scenario in enumerate(
            outcome.scenarios[outcome.scenarios < max(plan.request.run.paths, 1)].tolist()
        ):
            products = {
                product: _state_paths(dict(spaces)[product], states[..., column], plan.timeline.step)
                for product, states in by_product.items()
            }
            series = dict(zip(SERIES, outcome.paths[:, :, column].tolist(), strict=True))
            found.append(Path(scenario=scenario, products=products or None, **series))
    return sorted(found, key=lambda path: path.scenario)


def _state_paths(space: StateSpace, states: Floats, step: float) -> StatePaths:
    return StatePaths(
        q_probabilities=dict(zip(space.unit_states, states[:, 0].T.tolist(), strict=True)),
        bonus_cash_flow=dict(zip(space.unit_states, (states[:, 1].T / step).tolist(), strict=True)),
    )
