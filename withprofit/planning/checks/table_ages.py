"""The ages at which a cohort's formulas read its tables. An array has the one axis policy, unless others are given."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solver.breaks.switches import Line, crossings, switches
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.payment_kinds import TimesRead, read_throughout, times_of
from withprofit.portfolio.product import Use
from withprofit.schema import formula
from withprofit.schema.contract import Payment
from withprofit.schema.tables import ENTRY_AGE

_SAMPLES = 9
_BESIDE = 1e-7  # years: a formula is read this far within its limits, and to each side of where a condition turns


@dataclass(frozen=True)
class TableAges:
    """The least and the greatest age at which one formula reads one table; NaN for a policy that never does."""

    table: str
    use: Use
    youngest: Floats
    oldest: Floats
    last_time: Floats
    """The last time at which it is read, in years from today."""
    entry_age: Floats
    """As the table sees it at the youngest age: shifted, where the table is called with an age, as that age is."""


def table_ages(cohort: Cohort, uses: Iterable[Use]) -> Iterator[TableAges]:
    """One for each different way in which a formula reads a table."""
    for use in uses:
        readings = [reading for reading in formula.readings(use.node) if reading.name in cohort.decrements]
        for reading in sorted(dict.fromkeys(readings), key=lambda reading: reading.name):
            times = _times_read(cohort, use)
            if reading.age is not None or reading.branches:
                yield _sampled_ages(cohort, use, reading, times)
                continue
            age = np.where(times.is_read, cohort.policies.age, np.nan)
            yield TableAges(
                table=reading.name,
                use=use,
                youngest=age + times.first,
                oldest=age + times.last,
                last_time=np.where(times.is_read, times.last, np.nan),
                entry_age=cohort.policies.field(ENTRY_AGE),
            )


def _times_read(cohort: Cohort, use: Use) -> TimesRead:
    """An age limit is read today, an amount as its kind of payment says, and any rate all through its window."""
    if use.is_age_limit:
        today = np.zeros(len(cohort.policies))
        return TimesRead(first=today, last=today, is_read=cohort.concerns(use.window))
    if isinstance(use.window, Payment):
        return times_of(use.window).amount_read(cohort)
    return read_throughout(cohort, use.window)


def _sampled_ages(cohort: Cohort, use: Use, reading: formula.NameRead, times: TimesRead) -> TableAges:
    """For a table that is called with an age, or stands in a branch of an `if`."""
    youngest, oldest, last_time, shift = np.full((4, len(cohort.policies)), np.nan)
    for time in _sample_times(cohort, reading, times):
        for duration in _sample_durations(cohort, use, time):
            scope = Scope(cohort, time, time_in_state=duration)
            is_read = times.is_read
            for branch in reading.branches:
                is_read = is_read & ((scope(branch.condition) != 0) == branch.holds)
            age = np.where(is_read, scope("age" if reading.age is None else reading.age), np.nan)
            youngest, oldest = np.fmin(youngest, age), np.fmax(oldest, age)
            shift = np.where(age == youngest, age - scope("age"), shift)
            last_time = np.fmax(last_time, np.where(is_read, time, np.nan))
    return TableAges(
        table=reading.name,
        use=use,
        youngest=youngest,
        oldest=oldest,
        last_time=last_time,
        entry_age=cohort.policies.field(ENTRY_AGE) + np.round(shift, 10),
    )


def _sample_times(cohort: Cohort, reading: formula.NameRead, times: TimesRead) -> Iterator[Floats]:
    """Times all through those at which the formula is read, and beside each at which a condition may turn."""
    first, last = np.where(times.is_read, times.first, 0.0), np.where(times.is_read, times.last, 0.0)
    margin = np.minimum((last - first) / 2, _BESIDE)
    first, last = first + margin, last - margin
    yield from np.linspace(first, last, _SAMPLES)
    turns: list[Floats] = []
    years = np.arange(last.max() + 1)
    for switch in (switch for branch in reading.branches for switch in switches(cohort, branch.condition)):
        turns.append(crossings(Line(cohort, last), switch, np.append(years, years[-1] + 1), turns))
    for turn in (turn for of_switch in turns for turn in of_switch):
        for side in (-_BESIDE, _BESIDE):
            yield np.clip(np.nan_to_num(turn) + side, first, last)


def _sample_durations(cohort: Cohort, use: Use, time: Floats) -> Iterator[Floats | None]:
    """Times in the state that someone can have at a time: those of a spell that begins after today, and today's."""
    if not cohort.tariff.reads_duration(use.node):
        yield None
        return
    product = cohort.tariff.product
    for state in use.states:
        limit = product.durations[state]
        yield from np.linspace(0, np.minimum(time, limit), _SAMPLES)
        is_in_state = cohort.policies.state == product.states.index(state)
        yield np.where(is_in_state, np.minimum(cohort.time_in_state + time, limit), 0.0)
