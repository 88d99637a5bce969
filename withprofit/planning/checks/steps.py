"""A request's timeline, and the limits on its steps and on the size of the result."""

import math
from fractions import Fraction

from withprofit.portfolio.cohort import Cohort
from withprofit.projection.series import COUNTED_SERIES
from withprofit.schema import limits
from withprofit.schema.management import DeclaredRate, Management
from withprofit.schema.parse import pointer, refuse
from withprofit.schema.request import Request, Run
from withprofit.schema.result import Notice, StatePaths
from withprofit.schema.sensitivities import OtherManagement
from withprofit.timeline import Timeline

_LONG_STEP = 0.25  # years
_NOTICEABLY_SHORTER = 1e-3  # of the step that was asked for
_MOST_SHORTENING = 4
"""The step is divided by at most this to make the fund's dates nodes, or else made a month."""
_DATE_ROUNDING = 1e-3  # as a share: 0.0833 is taken as a month
_SERIES_BY_STATE = len(StatePaths.model_fields)


def choose_timeline(request: Request, cohorts: list[Cohort]) -> Timeline:
    """The steps that cover the portfolio, if they and the result stay within the limits."""
    run = request.run
    horizon = max(float(cohort.horizon.max()) for cohort in cohorts)
    timeline = Timeline.covering(horizon, run.step, run.report_step, _steps_for_dates(request))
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


def _intervals(request: Request) -> dict[str, float]:
    """The years between the dates that must be nodes, by the pointer of the field that asks for them, in any run."""
    managements: dict[str, Management | OtherManagement] = {"/management": request.management}
    for index, shock in enumerate(request.sensitivities):
        managements[pointer("sensitivities", index, "management")] = shock.management
    intervals = {}
    for where, management in managements.items():
        if isinstance(management.dividends, DeclaredRate) and management.dividends.every:
            intervals[f"{where}/dividends/every"] = management.dividends.every
        if management.tax and management.tax.rate:
            intervals[f"{where}/tax"] = 1.0
        if management.owners and management.owners.floor is not None:
            intervals[f"{where}/owners/floor"] = 1.0
    return intervals


def _steps_for_dates(request: Request) -> int:
    """The fewest steps in a reported period with which each year's end and each declaration of a rate is a node."""
    run = request.run
    most = math.ceil(run.report_step * max(_MOST_SHORTENING / min(run.step, run.report_step), 12))
    steps = 1
    for where, years in _intervals(request).items():
        periods = years / run.report_step
        fractions = (Fraction(round(periods * count), count) for count in range(1, min(most, limits.STEPS) + 1))
        fitting = next((each for each in fractions if _is_interval(each, periods)), None)
        steps = math.lcm(steps, fitting.denominator) if fitting else most + 1
        if steps > most:
            interval = "year" if years == 1 else f"{years:g} years"
            raise refuse(
                where,
                f"This acts every {interval}, so each such time must be a step's end, as must each `report_step` "
                f"of {run.report_step:g}. No step near {run.step:.4g} fits. Make one of the two a whole multiple of "
                f"the other, such as a `report_step` of {years:g}; the step is then shortened to fit.",
            )
    return steps


def _is_interval(fraction: Fraction, periods: float) -> bool:
    """Whether `fraction` is `periods`, but for the rounding of a decimal such as 0.3333."""
    simplest = min(fraction.numerator, fraction.denominator)
    return simplest > 0 and abs(fraction - periods) <= _DATE_ROUNDING * periods / simplest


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
        dates = ", and the fund's dates are ends of steps" if _steps_for_dates(request) > 1 else ""
        message = f"The step is {timeline.step:.6g}, so that `report_step` is a whole number of steps{dates}."
        notices.append(Notice(code="step_shortened", message=message))
    if timeline.step > _LONG_STEP:
        message = f"Market values have an error that grows with the square of the step, here {timeline.step:g} years."
        notices.append(Notice(code="long_step", message=f"{message} Use 1/12 or less for figures that you report."))
    return notices
