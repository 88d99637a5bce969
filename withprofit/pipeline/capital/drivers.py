"""The drivers on which the risk margin runs each risk off."""

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.capital.modules import LIFE_SHOCKS
from withprofit.capital.risk_margin import Drivers
from withprofit.economy.curves import annual_rates
from withprofit.liabilities.solver.cash_flows import EARLY, LATE, PREMIUMS
from withprofit.pipeline.context import RunContext
from withprofit.pipeline.summary.values import RunSummary
from withprofit.projection.recorder import FINAL_BONUS, TAX
from withprofit.projection.series import SERIES
from withprofit.schema.result import Values
from withprofit.schema.sensitivities import Sensitivity
from withprofit.timeline import steps_to


def drivers(base: RunSummary, values: Values) -> Drivers:
    """The gross losses of the stage `run_off`, and the rest from the base run's expected cash flows.

    The cash flows are valued on today's curve. What the best estimate has beyond the guaranteed ones, which is bonus,
    tax and behaviour, runs off as the payments of bonus and tax do, or without any as the other outgo.
    """
    context = base.context
    assert context.plan.request.capital is not None
    nodes, curve = context.plan.timeline.nodes, context.economy.curve
    times = np.arange(float(run_off_years(context)))
    discount, flows = base.guarantees.discount, base.guarantees.totals.flows
    present_values = flows[:, EARLY] * discount[:-1, None] + flows[:, LATE] * discount[1:, None]  # step, category

    def after(by_step: Floats, at: Floats = times) -> Floats:
        return np.asarray(np.interp(at, nodes, np.append(np.cumsum(by_step[::-1])[::-1], 0.0)))

    weights = discount[1:] / base.economy.scenarios
    bonus = weights * sum(outcome.bonus + outcome.payments[FINAL_BONUS] for outcome in base.outcomes)
    tax = weights * sum(outcome.payments[TAX] for outcome in base.outcomes)
    guaranteed_outgo = present_values.sum(axis=1) - present_values[:, PREMIUMS]
    outgo_by_step = np.maximum(guaranteed_outgo + bonus, 0)
    outgo, guaranteed = after(outgo_by_step), after(present_values.sum(axis=1))
    pattern = after(np.maximum(bonus + tax, 0))
    pattern = pattern if pattern[0] else outgo
    best_estimate = guaranteed + (values.total + values.tax - guaranteed[0]) * ratio(pattern, pattern[0])
    mean_time = ratio(after(outgo_by_step * (nodes[:-1] + nodes[1:]) / 2), outgo)
    premiums = -flows[:, :, PREMIUMS].sum(axis=1)

    basic_rates = annual_rates(curve, times + 1)
    if adjustment := context.plan.request.capital.volatility_adjustment:
        basic_rates -= np.interp(times + 1, adjustment.terms, adjustment.shifts)
    return Drivers(
        gross_losses={shock.name: context.array(f"run_off/{shock.name}") for shock in life_shocks(context)},
        outgo=outgo / curve.discount(times),
        mean_term=np.maximum(mean_time - times, context.plan.timeline.step / 2),
        growth=_growth(base, after(guaranteed_outgo, nodes) / discount, times),
        owners_share=context.plan.request.management.owners.share,
        best_estimate=best_estimate / curve.discount(times),
        premiums=after(premiums) - after(premiums, times + 1),
        discount=(1 + basic_rates) ** -(times + 1),
    )


def _growth(base: RunSummary, guaranteed_outgo: Floats, times: Floats) -> Floats:
    """1 + the mean technical reserve that dividends have added, over the value of the `guaranteed_outgo` (node)."""
    timeline = base.context.plan.timeline
    reported = np.array([timeline.node_at(time) for time in timeline.report_times])
    reserve = sum(outcome.sums[list(SERIES).index("technical_reserve")] for outcome in base.outcomes)
    added = np.maximum(reserve / base.economy.scenarios - base.guarantees.totals.reserve[reported], 0)
    in_force = (guaranteed_outgo[reported] > 0) | (reported == 0)
    by_report = ratio(added, guaranteed_outgo[reported])[in_force]
    return np.asarray(1 + np.interp(times, timeline.nodes[reported][in_force], by_report))


def life_shocks(context: RunContext) -> list[Sensitivity]:
    """Those that the job has a run for."""
    shocks = (context.for_run(run).plan.shock for run in context.schedule.capital_runs)
    return [shock for shock in shocks if shock.name in LIFE_SHOCKS]


def run_off_years(context: RunContext) -> int:
    """The number of years that begin before the last policy ends."""
    plan = context.plan
    return steps_to(max(chunk.steps for chunk in plan.chunks) * plan.timeline.step, 1.0)
