"""A request's timeline."""

from withprofit.portfolio.cohort import Cohort
from withprofit.schema import limits
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.timeline import Timeline

_LONG_STEP = 0.25


def choose_timeline(request: Request, cohorts: list[Cohort]) -> Timeline:
    """The steps that cover the portfolio, if they and the result stay within the limits."""
    run = request.run
    horizon = max(float(cohort.horizon.max()) for cohort in cohorts)
    timeline = Timeline.covering(horizon, run.step, run.report_step)
    if timeline.steps > limits.STEPS:
        raise refuse(
            "/run/step",
            f"This makes {timeline.steps:,} steps; the limit on steps is {limits.STEPS:,}. Lengthen `step`, and "
            "`report_step` if it is shorter.",
        )
    states = sum(4 * len(cohort.tariff.product.states) + 4 for cohort in cohorts)
    # The limit counts seven of the series; `credited_rate` comes on top.
    columns = 7 * (len(run.quantiles) + 1) + len(run.cash_flow_times) + min(run.paths, run.scenarios) * (7 + states)
    if columns * timeline.periods > limits.RESULT_NUMBERS:
        raise refuse(
            "/run/paths",
            f"The result would be past the limit on result size, of {limits.RESULT_NUMBERS:,} numbers. Ask for fewer "
            "`paths`, or a longer `report_step`.",
        )
    return timeline


def step_notices(request: Request, timeline: Timeline) -> list[Notice]:
    """Warnings about the step."""
    notices = []
    if timeline.step < request.run.step * (1 - 1e-3):
        message = f"The step is {timeline.step:.6g}, so that `report_step` is a whole number of steps."
        notices.append(Notice(code="step_shortened", message=message))
    if timeline.step > _LONG_STEP:
        message = f"Market values have an error that grows with the square of the step, here {timeline.step:g} years."
        notices.append(Notice(code="long_step", message=f"{message} Use 1/12 or less for figures that you report."))
    return notices
