"""The stage `run_off`, and the drivers on which the risk margin runs each risk off (docs/capital.md).

A life shock that comes at the time t changes today's guaranteed value by P(0, t) times what it is then expected to
cost. So solving a policy with the shock put off to t revalues it at t, in all the states that it can then be in.
"""

from collections import defaultdict
from dataclasses import astuple, dataclass, replace

import numpy as np

from withprofit.arrays import Floats, Ints, ratio
from withprofit.capital.modules import LIFE_SHOCKS
from withprofit.capital.risk_margin import Drivers
from withprofit.economy.curves import annual_rates
from withprofit.liabilities.solver.cash_flows import EARLY, LATE, PREMIUMS
from withprofit.pipeline.capital.at_risk import exposures
from withprofit.pipeline.capital.yearly import guaranteed_values
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.sampling.samples import joined_policies
from withprofit.pipeline.summary.values import RunSummary
from withprofit.planning.capital.later_shocks import SHOCK_TIME, later_tariffs, sample_size
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.policies import Policies
from withprofit.projection.recorder import FINAL_BONUS
from withprofit.schema.result import Values
from withprofit.schema.sensitivities import Sensitivity
from withprofit.serialization import pack
from withprofit.timeline import steps_to

_ROUNDING = 1e-9
"""A loss below this share of the policy's value is none."""


@dataclass(frozen=True)
class _Drawn:
    """A sample's policies of one product. Each stands for its weight times as many."""

    cohort: Cohort
    weights: Floats


def run_off(context: RunContext) -> Blobs:
    """For each of this part's life shocks, its gross loss if it came at each whole year, as a value at that time."""
    shocks = _life_shocks(context)
    years = _years(context)
    sample, most_times = _sample(context)
    discount = context.economy.curve.discount(np.arange(float(years)))
    blobs = {}
    for index in context.items_of_part(len(shocks)):
        losses = sum(_later_losses(context, drawn, shocks[index], years, most_times) for drawn in sample)
        blobs[f"run_off/{shocks[index].name}"] = pack(np.maximum(losses, 0) / discount)
    return blobs


def drivers(base: RunSummary, values: Values) -> Drivers:
    """The stage's gross losses, and the rest from the base run's expected cash flows.

    The cash flows are valued on today's curve. What the best estimate has beyond the guaranteed ones, which is bonus,
    tax and behaviour, runs off as the bonus payments do, or without any as the other outgo.
    """
    context = base.context
    assert context.plan.request.capital is not None
    nodes, curve = context.plan.timeline.nodes, context.economy.curve
    times = np.arange(float(_years(context)))
    discount, flows = base.guarantees.discount, base.guarantees.totals.flows
    present_values = flows[:, EARLY] * discount[:-1, None] + flows[:, LATE] * discount[1:, None]  # step, category

    def after(by_step: Floats, at: Floats = times) -> Floats:
        return np.asarray(np.interp(at, nodes, np.append(np.cumsum(by_step[::-1])[::-1], 0.0)))

    bonus_paid = sum(outcome.bonus + outcome.payments[FINAL_BONUS] for outcome in base.outcomes)
    bonus = np.maximum(after(bonus_paid * discount[1:] / base.economy.scenarios), 0)
    guaranteed = after(present_values.sum(axis=1))
    outgo = np.maximum(guaranteed - after(present_values[:, PREMIUMS]), 0) + bonus
    pattern = bonus if bonus[0] else outgo
    best_estimate = guaranteed + (values.total + values.tax - guaranteed[0]) * ratio(pattern, pattern[0])
    premiums = -flows[:, :, PREMIUMS].sum(axis=1)

    basic_rates = annual_rates(curve, times + 1)
    if adjustment := context.plan.request.capital.volatility_adjustment:
        basic_rates -= np.interp(times + 1, adjustment.terms, adjustment.shifts)
    return Drivers(
        gross_losses={shock.name: context.array(f"run_off/{shock.name}") for shock in _life_shocks(context)},
        outgo=outgo / curve.discount(times),
        best_estimate=best_estimate / curve.discount(times),
        premiums=after(premiums) - after(premiums, times + 1),
        discount=(1 + basic_rates) ** -(times + 1),
    )


def _life_shocks(context: RunContext) -> list[Sensitivity]:
    shocks = (context.for_run(run).plan.shock for run in context.schedule.capital_runs)
    return [shock for shock in shocks if shock.name in LIFE_SHOCKS]


def _years(context: RunContext) -> int:
    """The number of years that begin before the last policy ends."""
    plan = context.plan
    return steps_to(max(chunk.steps for chunk in plan.chunks) * plan.timeline.step, 1.0)


def _sample(context: RunContext) -> tuple[list[_Drawn], int]:
    """The policies for which the later shocks are solved, and at how many times at most. A few are all taken.

    It is a systematic sample in the order of the chunks, which is by product, sex and term. A policy's chance is the
    mean of its shares of the four `Exposures`.
    """
    chunks = [context.chunk(index) for index in range(len(context.plan.chunks))]
    measures = np.abs(np.hstack([np.array(astuple(of_chunk)) for of_chunk in exposures(context)]))  # measure, policy
    tariffs = {chunk.tariff.name: chunk.tariff for chunk in chunks}
    size, most_times = sample_size(len(measures.T), list(tariffs.values()))
    shares = ratio(measures, measures.sum(axis=1, keepdims=True)).sum(axis=0)
    chances = np.ones(size) if size == len(shares) else np.minimum(size * ratio(shares, shares.sum()), 1)
    is_drawn = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0

    policies: dict[str, list[Policies]] = defaultdict(list)
    weights: dict[str, list[Floats]] = defaultdict(list)
    first = 0
    for chunk in chunks:
        rows = np.flatnonzero(is_drawn[first : first + len(chunk.rows)])
        if len(rows):
            policies[chunk.tariff.name].append(chunk.policies.take(rows))
            weights[chunk.tariff.name].append(1 / chances[first + rows])
        first += len(chunk.rows)
    sample = [
        _Drawn(cohort=Cohort(tariffs[name], joined_policies(policies[name])), weights=np.concatenate(weights[name]))
        for name in policies
    ]
    return sample, most_times


def _later_losses(context: RunContext, drawn: _Drawn, shock: Sensitivity, years: int, most_times: int) -> Floats:
    """By year: today's value of what the shock would then cost these policies.

    Each is solved at up to `most_times` whole years, spread over its term; the value is linear between them. Selection
    is by policy and time. A mass lapse takes the worse option, and any other lapse shock each that is a loss.
    """
    cohort, curve = drawn.cohort, context.economy.curve
    total = np.zeros(years)
    tariffs = list(later_tariffs(cohort.tariff, shock))
    if not tariffs:
        return total
    ends = [steps_to(term, 1.0) for term in cohort.term]
    times = [np.unique(np.linspace(0, end - 1, most_times).round()) for end in ends]
    rows: Ints = np.repeat(np.arange(len(times)), [len(of_policy) for of_policy in times])
    repeated = cohort.policies.take(rows)
    repeated = replace(repeated, numbers=repeated.numbers | {SHOCK_TIME: np.concatenate(times)})

    def tick(_: float) -> None:
        context.tick(0.0)

    before = guaranteed_values(cohort.tariff, cohort.policies, curve, tick)[rows]
    changes = np.array([guaranteed_values(tariff, repeated, curve, tick) - before for tariff in tariffs])
    changes[np.abs(changes) < _ROUNDING * np.abs(before)] = 0
    if shock.adverse_only:
        changes = np.maximum(changes, 0)
    losses = changes.max(axis=0) if shock.mass_lapse else changes.sum(axis=0)
    for policy, (weight, end) in enumerate(zip(drawn.weights, ends, strict=True)):
        total += weight * np.interp(np.arange(years), [*times[policy], end], [*losses[rows == policy], 0.0])
    return total
