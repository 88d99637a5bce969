"""A request's timeline, and the limits on its steps and on the size of the result."""

from withprofit.portfolio.cohort import Cohort
from withprofit.projection.series import COUNTED_SERIES
from withprofit.schema import limits
from withprofit.schema.parse import refuse
from withprofit.schema.request import Request, Run
from withprofit.schema.result import Notice, StatePaths
from withprofit.timeline import Timeline

_LONG_STEP = 0.25  # years
_NOTICEABLY_SHORTER = 1e-3  # of the step that was asked for
_SERIES_BY_STATE = len(StatePaths.model_fields)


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
    if _numbers_per_period(run, cohorts) * timeline.periods > limits.RESULT_NUMBERS:
        raise refuse(
            "/run/paths",
            f"The result would be past the limit on result size, of {limits.RESULT_NUMBERS:,} numbers. Ask for fewer "
            "`paths`, or a longer `report_step`.",
        )
    return timeline


def _numbers_per_period(run: Run, cohorts: list[Cohort]) -> int:
    """The numbers that the limit on result size counts for each reported period."""
    in_shape = COUNTED_SERIES * (len(run.quantiles) + 1)  # the quantiles and the mean
    # A product's states and `surrendered`, and the free-policy twin of each.
    states = sum(2 * (len(cohort.tariff.product.states) + 1) for cohort in cohorts)
    in_one_path = COUNTED_SERIES + _SERIES_BY_STATE * states
    return in_shape + len(run.cash_flow_times) + min(run.paths, run.scenarios) * in_one_path


def step_notices(request: Request, timeline: Timeline) -> list[Notice]:
    """Warnings about the step."""
    notices = []
    if timeline.step < request.run.step * (1 - _NOTICEABLY_SHORTER):
        message = f"The step is {timeline.step:.6g}, so that `report_step` is a whole number of steps."
        notices.append(Notice(code="step_shortened", message=message))
    if timeline.step > _LONG_STEP:
        message = f"Market values have an error that grows with the square of the step, here {timeline.step:g} years."
        notices.append(Notice(code="long_step", message=f"{message} Use 1/12 or less for figures that you report."))
    return notices
