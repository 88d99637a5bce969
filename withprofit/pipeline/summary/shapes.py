"""The projected shape, the expected cash flows and whole paths, from the blocks' outcomes."""

from collections.abc import Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import block_count
from withprofit.liabilities.solver.cash_flows import REPORTED_CATEGORIES
from withprofit.liabilities.solver.states import StateSpace
from withprofit.pipeline.context import RunContext
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import (
    FINAL_BONUS,
    FUND_PAYMENTS,
    PAYMENTS_BY_STATE,
    UNITS_BY_STATE,
    Outcome,
    is_kept_whole,
    thinning,
)
from withprofit.projection.series import SERIES
from withprofit.schema.result import CashFlows, Distribution, Path, Shape, StatePaths


def projected_shape(context: RunContext, guarantees: Guarantees, outcomes: Sequence[Outcome]) -> Shape:
    """Each series' mean and quantiles over all scenarios."""
    means = np.sum([outcome.sums for outcome in outcomes], axis=0) / context.economy.scenarios
    series = {
        name: Distribution(mean=mean.tolist(), quantiles=_quantiles(context, name))
        for name, mean in zip(SERIES, means, strict=True)
    }
    return Shape(
        time=context.plan.timeline.report_times,
        guaranteed_cash_flows=_guaranteed_cash_flows(context, guarantees, outcomes),
        quantile_rank_error=quantile_rank_error(context),
        **series,
    )


def quantile_rank_error(context: RunContext) -> float:
    """The most by which the probability of one of the shape's quantiles can be off. Quantiles 0 and 1 are exact."""
    if not any(0 < probability < 1 for probability in context.plan.request.run.quantiles):
        return 0.0
    return thinning(context.economy.scenarios, context.plan.timeline).rank_error


def expected_cash_flows(context: RunContext, guarantees: Guarantees, outcomes: Sequence[Outcome]) -> CashFlows:
    """By period: today's guaranteed cash flow, and the means of the bonus and of the fund's other payments.

    The first is the paper's (2.24), and the bonus is A^b(0, dt) of its Proposition 2.2, plus the final bonus.
    """
    timeline = context.plan.timeline
    guaranteed = timeline.by_period(guarantees.totals.flows.sum(axis=1)).T  # axes: category, period
    bonus = np.sum([outcome.bonus for outcome in outcomes], axis=0) / context.economy.scenarios
    payments = np.sum([outcome.payments for outcome in outcomes], axis=0) / context.economy.scenarios
    return CashFlows(
        time=timeline.report_times[1:],
        **{name: guaranteed[categories].sum(axis=0).tolist() for name, categories in REPORTED_CATEGORIES.items()},
        bonus=timeline.by_period(bonus + payments[FINAL_BONUS]).tolist(),
        **dict(zip(FUND_PAYMENTS, timeline.by_period(payments.T).T.tolist(), strict=True)),
    )


def whole_paths(context: RunContext, outcomes: Sequence[Outcome]) -> list[Path]:
    """The scenarios that were kept whole, in order. There is always one."""
    plan = context.plan
    product_of_batch: list[str] = []
    spaces: dict[str, StateSpace] = {}
    if plan.request.run.paths and not plan.is_pooled:
        for index, chunk in enumerate(plan.chunks):
            for grids in context.grids(index):
                product_of_batch.append(chunk.product)
                spaces[chunk.product] = grids.space
    paths = []
    for outcome in outcomes:
        by_product = _states_by_product(outcome, product_of_batch)
        kept = outcome.scenarios[is_kept_whole(outcome.scenarios, plan.request.run)]
        for column, scenario in enumerate(kept.tolist()):
            products = {
                product: _state_paths(spaces[product], states[..., column], plan.timeline.step)
                for product, states in by_product.items()
            }
            series = dict(zip(SERIES, outcome.paths[:, :, column].tolist(), strict=True))
            paths.append(Path(scenario=scenario, products=products or None, **series))
    return sorted(paths, key=lambda path: path.scenario)


def _quantiles(context: RunContext, series: str) -> dict[str, list[float]]:
    """One series' quantiles at each reported time, by probability."""
    probabilities = context.plan.request.run.quantiles
    if not probabilities:
        return {}
    scenarios = context.economy.scenarios
    kept = [context.array(f"ordered/{series}/{block}") for block in range(block_count(scenarios))]
    quantiles = thinning(scenarios, context.plan.timeline).quantiles(kept, probabilities)
    return dict(zip(map(_key, probabilities), quantiles.T.tolist(), strict=True))


def _guaranteed_cash_flows(
    context: RunContext, guarantees: Guarantees, outcomes: Sequence[Outcome]
) -> dict[str, list[float]]:
    """The mean of Ā^g(t, ds) by period, for each t of `run.cash_flow_times`: the paper's Proposition 3.1.

    It is what is guaranteed today, plus what the bonus bought by t will pay, and 0 before t.
    """
    timeline = context.plan.timeline
    of_bonus = np.sum([outcome.future for outcome in outcomes], axis=0) / context.economy.scenarios  # axes: t, step
    of_today = guarantees.totals.flows.sum(axis=(1, 2))  # axis: step
    by_time = {}
    for time, by_step in zip(context.plan.request.run.cash_flow_times, of_bonus + of_today, strict=True):
        by_step[: timeline.node_at(time)] = 0
        by_time[_key(time)] = timeline.by_period(by_step).tolist()
    return by_time


def _states_by_product(outcome: Outcome, product_of_batch: Sequence[str]) -> dict[str, Floats]:
    """`Outcome.states`, added up over each product's batches. Empty for a block that kept none."""
    by_product: dict[str, Floats] = {}
    if outcome.states:
        for product, states in zip(product_of_batch, outcome.states, strict=True):
            by_product[product] = states + by_product.get(product, 0.0)
    return by_product


def _state_paths(space: StateSpace, states: Floats, step: float) -> StatePaths:
    """One product in one scenario. `states` has axes time, quantity, state."""
    units = states[:, UNITS_BY_STATE].T
    payments_per_year = states[:, PAYMENTS_BY_STATE].T / step
    return StatePaths(
        q_probabilities=dict(zip(space.unit_states, units.tolist(), strict=True)),
        bonus_cash_flow=dict(zip(space.unit_states, payments_per_year.tolist(), strict=True)),
    )


def _key(number: float) -> str:
    """A probability or a time, as a key in the result."""
    return f"{number:.15g}"
