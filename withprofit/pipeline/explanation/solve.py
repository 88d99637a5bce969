"""One policy's `Explanation`: Thiele's equation (2.4), and Kolmogorov's with the cash flows (2.8), (2.9) and (2.13)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.consolidation import build_consolidating_grids
from withprofit.liabilities.solve import Grids, build_grids
from withprofit.pipeline.explanation.inputs import PolicyInputs
from withprofit.pipeline.explanation.rates import RateReader
from withprofit.pipeline.reserves import policy_reserves
from withprofit.pipeline.summary.payments import guaranteed_payments
from withprofit.planning.duration_cost import check_solver_memory
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.policies import NOT_GIVEN, SEXES
from withprofit.schema.contract import FREE_POLICY_PREFIX
from withprofit.schema.result import Notice
from withprofit.schema.result.explanation import Explanation, MarketExplanation
from withprofit.timeline import Timeline, steps_to

T = TypeVar("T")


def explain_policy(inputs: PolicyInputs) -> Explanation:
    """Raises `ValuationError` where a valuation of the policy would."""
    cohort = inputs.cohort
    tariff, term = cohort.tariff, float(cohort.term[0])
    periods = math.ceil(steps_to(term, inputs.step) / inputs.steps_per_period)
    timeline = Timeline(step=inputs.step, steps_per_period=inputs.steps_per_period, periods=periods)
    check_solver_memory(cohort, timeline.step)
    solved = policy_reserves(cohort, None if inputs.discount is None else cohort, timeline.step)
    rates = RateReader(cohort, np.array(timeline.report_times))

    def by_state(by_node: dict[str, list[float]]) -> dict[str, list[float]]:
        return {state: _reported(values, 0.0, timeline) for state, values in by_node.items()}

    return Explanation(
        id=solved.id,
        product=tariff.name,
        fields=_fields(cohort),
        term=term,
        time=timeline.report_times,
        technical_reserve=solved.technical_reserve,
        premium_factor=solved.premium_factor,
        reserves=by_state(solved.reserves),
        benefit_reserves=by_state(solved.benefit_reserves),
        unit_reserves=by_state(solved.unit_reserves),
        surrender_value=_reported(solved.surrender_value, 0.0, timeline),
        free_policy_factor=_reported(solved.free_policy_factor, None, timeline),
        technical_basis=rates.technical(tariff.product.technical_basis, tariff.technical),
        bonus_basis=tariff.bonus_basis and rates.technical(str(tariff.product.bonus_basis), tariff.bonus_basis),
        market=None if inputs.discount is None else _market(cohort, timeline, inputs.discount, rates),
        warnings=list(_notices(cohort)),
    )


def _market(cohort: Cohort, timeline: Timeline, discount: Floats, rates: RateReader) -> MarketExplanation:
    """One insured is solved, so that the probabilities are not times the count. All else is linear in it."""
    count = float(cohort.policies.count[0])
    insured = Cohort(cohort.tariff, replace(cohort.policies, count=np.ones(1)), cohort.decrements)
    if cohort.tariff.product.consolidation:
        grids = build_consolidating_grids(insured, timeline.step, "states", by_payment=True)
    else:  # the model decides only what dividends buy
        grids = build_grids(insured, timeline.step, "states", state_dependent=True, by_payment=True)
    assert grids.by_payment is not None
    flows = np.zeros((timeline.steps, *grids.by_payment.shape[1:]))
    flows[: len(grids.by_payment)] = count * grids.by_payment
    predetermined, accrued_bonus = grids.values(discount)
    discount = discount[: timeline.steps + 1]
    forward_rates = np.append(-np.diff(np.log(discount)) / timeline.step, np.nan)
    return MarketExplanation(
        predetermined=count * predetermined[0],
        accrued_bonus=count * accrued_bonus[0],
        payments=guaranteed_payments([(cohort.tariff.product, flows)], discount, timeline),
        probabilities=_probabilities(grids, cohort.tariff.product.states, timeline),
        expected_reserve=_reported((count * grids.totals.reserve).tolist(), 0.0, timeline),
        discount_factors=discount[:: timeline.steps_per_period].tolist(),
        basis=rates.market(forward_rates[:: timeline.steps_per_period], surrendered=grids.space.names[-1]),
    )


def _probabilities(grids: Grids, states: list[str], timeline: Timeline) -> dict[str, list[float]]:
    """In the product's order of states. While durations matter, a state's is the sum over its spell states."""
    by_node = grids.probability[..., 0].copy()  # axes: node, unit state
    for spells in grids.spells:
        is_part_of = np.eye(by_node.shape[1])[spells.states.unit_state]
        by_node[: spells.steps] = spells.probability[: spells.steps] @ is_part_of
    by_state = dict(zip(grids.space.unit_states, by_node.T.tolist(), strict=True))
    names = [prefix + state for prefix in ("", FREE_POLICY_PREFIX) for state in (*states, grids.space.names[-1])]
    return {name: _reported(by_state[name], by_state[name][-1], timeline) for name in names}


def _reported(by_node: Sequence[T], afterwards: T, timeline: Timeline) -> list[T]:
    """The values at the reported times. A node after the last has the value `afterwards`."""
    nodes = range(0, timeline.steps + 1, timeline.steps_per_period)
    return [by_node[node] if node < len(by_node) else afterwards for node in nodes]


def _fields(cohort: Cohort) -> dict[str, str | bool | float | None]:
    policies = cohort.policies
    return {
        "age": float(policies.age[0]),
        "sex": None if policies.sex[0] == NOT_GIVEN else SEXES[policies.sex[0]],
        "state": cohort.tariff.product.states[policies.state[0]],
        "count": float(policies.count[0]),
        "bonus_units": float(policies.bonus_units[0]),
        "free_policy": bool(policies.free_policy[0]),
        "solve_premium": bool(policies.solve_premium[0]),
        **{name: None if np.isnan(value) else float(value) for name, [value] in sorted(policies.numbers.items())},
    }


def _notices(cohort: Cohort) -> Iterator[Notice]:
    if cohort.tariff.market.dynamic_surrender:
        message = (
            "Dynamic surrender depends on the scenario, and is not in these rates, probabilities and cash flows. In a "
            "valuation, the policy's `guaranteed` also has its share of `behaviour`."
        )
        yield Notice(code="static_surrender_shown", message=message)
    if cohort.tariff.product.consolidation:
        message = (
            "The technical reserve and the expected reserve hold the share that is consolidated today. The reserves by "
            "state are without it."
        )
        yield Notice(code="consolidation_not_by_state", message=message)
