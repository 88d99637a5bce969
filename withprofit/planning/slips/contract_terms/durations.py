"""Slips in `durations` and in the formulas that read `time_in_state`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.planning.slips.sample import ids
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.payment_kinds import read_throughout, times_of
from withprofit.portfolio.product import Use
from withprofit.schema import formula
from withprofit.schema.contract import TIME_IN_STATE, Payment
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip

_LONGEST_WAIT = 2.99
"""In years. A wait of 3 or 6 is more likely in months."""
_YEARS_PAST_LIMIT = np.arange(1.0, 6.0)
"""Where a formula is compared with its value at the limit."""
_NO_LIMIT = 1e6
_BEFORE_END = 1e-6


@dataclass(frozen=True)
class _Reading:
    """A formula that reads `time_in_state` in one state, at one time. Arrays are by policy.

    That is the first time at which a spell can be five years past its limit, or the nearest at which it applies.
    """

    cohort: Cohort
    use: Use
    state: str
    limit: float
    time: Floats
    applies: Mask
    longest: Floats
    """The longest that a policy can have been in the state by then."""

    @classmethod
    def of(cls, cohort: Cohort, use: Use, state: str) -> Self:
        product, entry = cohort.tariff.product, use.window
        times = times_of(entry).amount_read(cohort) if isinstance(entry, Payment) else read_throughout(cohort, entry)
        past_limit = np.minimum(product.durations[state] + _YEARS_PAST_LIMIT[-1], times.last - _BEFORE_END)
        time = np.where(times.is_read, np.maximum(past_limit, times.first), 0.0)
        so_far = np.where(cohort.policies.state == product.states.index(state), cohort.time_in_state, 0.0)
        return cls(
            cohort=cohort,
            use=use,
            state=state,
            limit=product.durations[state],
            time=time,
            applies=times.is_read,
            longest=so_far + time,
        )

    @property
    def limit_pointer(self) -> str:
        return pointer("products", self.cohort.tariff.name, "durations", self.state)

    def at(self, time_in_state: Floats | float, part: formula.Node | None = None) -> Floats:
        """The formula, or a part of it; NaN where it does not apply."""
        scope = Scope(self.cohort, self.time, time_in_state=time_in_state)
        return np.where(self.applies, scope(self.use.node if part is None else part), np.nan)

    def comparisons(self) -> Iterator[tuple[formula.Call, Floats]]:
        """Its comparisons of `time_in_state` with a fixed number of years, each with those years."""
        tariff = self.cohort.tariff
        for node in formula.walk(self.use.node):
            if isinstance(node, formula.Call) and node.operator in formula.COMPARISONS:
                others = [side for side in node.arguments if side != TIME_IN_STATE]
                if len(others) == 1 and not tariff.varies(others[0]):
                    yield node, self.at(0.0, others[0])


def duration_slips(cohort: Cohort) -> Iterator[Notice]:
    """The first slip of each formula in each state with a duration, and those of the limits."""
    for state in cohort.tariff.product.durations:
        readings = [_Reading.of(cohort, use, state) for use in cohort.tariff.duration_uses if state in use.states]
        found = [_past_limit(item) or _in_months(item) or _still_changing(item) for item in readings]
        yield from filter(None, found)
        if readings and not any(found):
            yield from _limit_in_months(readings)


def _past_limit(reading: _Reading) -> Notice | None:
    """A comparison that would change its answer after the limit, and so never does."""
    for comparison, years in reading.comparisons():
        at_limit = reading.at(reading.limit, comparison)
        if (stuck := np.abs(at_limit - reading.at(_NO_LIMIT, comparison)) > 0).any():
            value = years[stuck][0]
            doubt = (
                f"compares `time_in_state` with {value:g}, but that stops growing at {reading.limit:g} in "
                f"{reading.state!r}, so the comparison stays {'true' if at_limit[stuck][0] else 'false'} for good"
            )
            if value == reading.limit:
                advice = f'Write "time_in_state < {value:g}" for the time before, and ">= {value:g}" for that after.'
            else:
                advice = f"Raise {reading.limit_pointer} to {value:g}; or, if it is in months, write {value / 12:.4g}."
            return slip("duration_past_limit", reading.use.pointer, doubt, advice, ids(reading.cohort, stuck))
    return None


def _in_months(reading: _Reading) -> Notice | None:
    """A wait of 3 or more before a benefit begins or a premium is waived, or a comparison with 24, 36, 48 and so on."""
    entry, first_state = reading.use.window, reading.cohort.tariff.product.states[0]
    is_wait = np.zeros(len(reading.time), bool)
    if isinstance(entry, Payment) and reading.state != first_state and reading.limit > _LONGEST_WAIT:
        at_entry, waiting, at_limit = (reading.at(years) > 0 for years in (0.0, _LONGEST_WAIT, reading.limit))
        is_wait = at_entry & waiting & ~at_limit if entry.type == "premium" else ~at_entry & ~waiting & at_limit
    for _, years in reading.comparisons():
        if (long := (is_wait & (years > _LONGEST_WAIT)) | _looks_like_months(years)).any():
            value = years[long][0]
            doubt = f"compares `time_in_state` with {value:g}, which is {value:g} years in {reading.state!r}"
            advice = f"If it is in months, write {value / 12:.4g}, and give {reading.limit_pointer} in years too."
            return slip("duration_in_months", reading.use.pointer, doubt, advice, ids(reading.cohort, long))
    return None


def _looks_like_months(years: Floats | float) -> Mask:
    return np.asarray((years >= 24) & (years % 12 == 0))


def _limit_in_months(readings: list[_Reading]) -> Iterator[Notice]:
    """A limit of 24, 36, 48 and so on, where no formula changes by 1% after that many months."""
    limit = readings[0].limit
    if not _looks_like_months(limit):
        return
    for reading in readings:
        settled = reading.at(limit / 12)
        for years in np.linspace(limit / 12, limit, 12)[1:]:
            if not np.allclose(reading.at(years), settled, rtol=0.01, atol=0, equal_nan=True):
                return
    doubt = f"is {limit:g} years, but nothing that reads `time_in_state` changes after {limit / 12:g}"
    advice = f"If it is in months, write {limit / 12:g}: a shorter limit is also quicker."
    yield slip("duration_in_months", readings[0].limit_pointer, doubt, advice)


def _still_changing(reading: _Reading) -> Notice | None:
    """A formula whose mean over the five years after the limit is far from the value at which it is held.

    For an amount that is 2%. For a rate it is 30%, and 0.02 a year.
    """
    held = reading.at(reading.limit)
    durations = [np.clip(reading.longest, reading.limit, reading.limit + years) for years in _YEARS_PAST_LIMIT]
    later = np.mean([reading.at(duration) for duration in durations], axis=0)
    allowed = 0.02 * held if isinstance(reading.use.window, Payment) else np.maximum(0.3 * held, 0.02)
    if not (far := np.abs(later - held) > np.abs(allowed)).any():
        return None
    doubt = (
        f"is held at {held[far][0]:,.6g} after {reading.limit:g} years in {reading.state!r}, though the formula goes "
        f"on to a mean of {later[far][0]:,.6g} over the next five"
    )
    advice = f'Raise {reading.limit_pointer}; or, if this is meant, write "min(time_in_state, {reading.limit:g})".'
    return slip("duration_limit_early", reading.use.pointer, doubt, advice, ids(reading.cohort, far))
