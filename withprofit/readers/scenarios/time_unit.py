"""Whether a scenario file's deflators and bond prices bear out the unit in which its times were read.

Over a step of Δt years a deflator falls by about the yield y of the shortest bond: −Δ log D ≈ y·Δt. If months were
taken for years, it falls by a twelfth of that.
"""

from dataclasses import dataclass

import numpy as np

from withprofit.economy.scenario_file import ScenarioSet
from withprofit.readers.origin import Origin
from withprofit.readers.scenarios.names import TimeUnit
from withprofit.readers.scenarios.stated import StatedScenarios

_SAMPLE_SCENARIOS = 500
_LEAST_YIELD = 5e-4  # below it, rounding and the curve's slope hide the unit
_DOUBTFUL_FACTOR = 3.0
_PLAIN_MISFIT = 0.3
_PLAIN_STEPS = 6
_SHORT_TERM = 2.0  # years; a longer bond's yield may be far from the short rate
_LIKELY_YEARS = 150.0
_LIKELY_SHORTEST_TERM = 12.0
_LONG_TERM = 60.0


@dataclass(frozen=True)
class _Pace:
    """The least-squares line −Δ log D = `ratio`·y·Δt. `misfit` is its residuals' size over that of its values."""

    ratio: float
    misfit: float


def unit_of_header(origin: Origin, stated: StatedScenarios) -> TimeUnit:
    """Years, unless the header says months. A column "Month" may still hold 0, 0.083, 0.167: months are whole."""
    times = stated.numbers.times
    if stated.header_unit == "month" and (times % 1).any():
        message = "The header says months, but the times are not whole, so they were read as years."
        origin.findings.warn("time_unit_doubtful", f"{message} Set `time_unit` to 'year' or 'month'.")
        return "year"
    return stated.header_unit or "year"


def check_time_unit(origin: Origin, scenarios: ScenarioSet, unit: TimeUnit, *, is_stated: bool) -> None:
    """Refuse times that are plainly in the other unit, unless the request states theirs. Warn of a doubt."""
    pace = _pace(scenarios)
    times, terms = scenarios.times, scenarios.terms
    if pace is None or 1 / _DOUBTFUL_FACTOR < pace.ratio < _DOUBTFUL_FACTOR:
        # Where the terms are months too, the two mistakes cancel, and only the sizes are left to tell.
        may_be_months = pace is None or terms[-1] >= _LONG_TERM or terms[0] >= _LIKELY_SHORTEST_TERM
        if not is_stated and unit == "year" and times[-1] > _LIKELY_YEARS and may_be_months:
            message = f"The times were read as years, and run to {times[-1]:g}. Set `time_unit` to 'year' or 'month'."
            origin.findings.warn("time_unit_doubtful", f"{message} A term in months is written as in 'zcb_6m'.")
        return

    other_unit, other_ratio = ("month", 1 / 12) if unit == "year" else ("year", 12.0)
    fits_other_unit = 1 / 2 < pace.ratio / other_ratio < 2
    is_close = pace.misfit < _PLAIN_MISFIT
    if not fits_other_unit and not (is_close and terms[0] <= _SHORT_TERM):
        return
    if is_stated and unit == "year" and terms[0] > _SHORT_TERM:
        return
    speed = f"{pace.ratio:.2g} times as fast as the bonds' yields imply"
    message = f"With the times read as {unit}s, the deflators change {speed}."
    if fits_other_unit:
        message += f" The times look like {other_unit}s: if so, set `time_unit` to {other_unit!r}."
    else:
        message += " Give the times in years or months, and say which in `time_unit`."
    if pace.ratio > 1:
        message += " Terms are in years, unless written as in 'zcb_6m'."
    if fits_other_unit and is_close and not is_stated and terms[0] <= _SHORT_TERM and len(times) > _PLAIN_STEPS:
        raise origin.refuse(message, at="time_unit")
    origin.findings.warn("time_unit_doubtful", message)


def _pace(scenarios: ScenarioSet) -> _Pace | None:
    """None if the file cannot tell: it has one time, or its yields are nil, or its deflators are mostly noise."""
    if len(scenarios.times) < 2:
        return None
    sample = slice(_SAMPLE_SCENARIOS)
    # Axes: step, scenario. Both are rates a year.
    falls = -np.diff(np.log(scenarios.deflator[:, sample]), axis=0) / np.diff(scenarios.times)[:, None]
    yields = -np.log(scenarios.prices[:-1, 0, sample]) / scenarios.terms[0]
    yield_size = np.sqrt(np.mean(yields**2))
    if yield_size < _LEAST_YIELD:
        return None
    ratio = float(np.mean(falls * yields) / yield_size**2)
    if ratio <= 0:
        return None
    misfit = float(np.sqrt(np.mean((falls - ratio * yields) ** 2)) / (ratio * yield_size))
    relative_error = misfit / np.sqrt(falls.size)
    return _Pace(ratio=ratio, misfit=misfit) if relative_error < _PLAIN_MISFIT else None
