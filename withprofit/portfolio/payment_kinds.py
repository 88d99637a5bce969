"""When each kind of payment is made: all that the checks and the timeline know of a `PaymentKind`.

A new kind is a member of `PaymentKind`, a subclass of `PaymentTimes` and a line in `_TIMES_BY_KIND`. The solver, which
values the payment, and the report, which words it, each have a case for it too.

Times are in years from the valuation date. An array has the one axis policy, unless others are given.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.jit import compiled
from withprofit.portfolio.policies import Policies
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import DEFAULT_MAX_AGE, Payment, PaymentKind, Window
from withprofit.timeline import SAME_TIME

_DUE_AT_MAX_AGE = 1e-10
"""A lump sum this little after `max_age` is at it, but for rounding, and is paid."""
_ROUND_AGES_PER_YEAR = 10_000.0
"""The age at an instalment is rounded to four decimals where that only mends rounding: 35.2 + 30 is 65.2."""
_AFTER_LAST_IN_ADVANCE = 3 * SAME_TIME
"""An instalment in advance is paid as a piece of time starts, so the term must be distinctly later."""


class CohortTimes(Protocol):
    """What a kind of payment asks of a `Cohort`, which describes each member."""

    policies: Policies
    tariff: Tariff

    @property
    def stop(self) -> Floats:
        """The time of `max_age`."""

    @property
    def term(self) -> Floats:
        """The time of the last payment."""

    def age_limit(self, text: float | str | None, default: float = np.nan) -> Floats:
        """An age limit's formula, read today."""

    def interval(self, window: Window) -> tuple[Floats, Floats]:
        """The times of `from_age` and `until_age`."""

    def due(self, payment: Payment) -> Floats:
        """The time of `at_age`."""


class Move(NamedTuple):
    """A move between two states."""

    source: str
    target: str


@dataclass(frozen=True)
class TimesRead:
    """The first and the last time at which a formula is read. They mean nothing where `is_read` is false."""

    first: Floats
    last: Floats
    is_read: Mask


@dataclass(frozen=True)
class NeverPaid:
    """The policies that can never get a payment, and the reason as a warning words it."""

    concerned: Mask
    reason: str


def read_throughout(cohort: CohortTimes, window: Window) -> TimesRead:
    """The times of a formula that is read all through its window, from today to the end of the term."""
    opens, closes = cohort.interval(window)
    first = np.maximum(opens, 0)
    last = np.minimum(closes, cohort.term)
    return TimesRead(first=first, last=last, is_read=first < last)


@dataclass(frozen=True)
class PaymentTimes(ABC):
    """When one payment is made. There is a subclass for each kind."""

    payment: Payment

    is_yearly_amount: ClassVar[bool]
    """Whether `amount` is paid for each year spent in a state, as an annuity or a regular premium is."""

    @abstractmethod
    def last_paid(self, cohort: CohortTimes) -> Floats:
        """The last time at which it can be paid; −∞ if there is none. It may not read `term`, which it decides."""

    @abstractmethod
    def stated_end(self, cohort: CohortTimes) -> Floats:
        """The time at which its age limits end it, whatever `max_age` is."""

    @abstractmethod
    def amount_read(self, cohort: CohortTimes) -> TimesRead:
        """When its amount is read. A table in the amount must cover the ages at these times."""

    def never_paid(self, cohort: CohortTimes, moves: Collection[Move]) -> Iterator[NeverPaid]:
        """The reasons for a `never_paid` warning. `moves` are those that either basis has."""
        yield from ()


class _ThroughoutWindow(PaymentTimes):
    """A payment that can be made at any time between its `from_age` and its `until_age`."""

    def last_paid(self, cohort: CohortTimes) -> Floats:
        opens, closes = cohort.interval(self.payment)
        end = np.minimum(closes, cohort.stop)
        return np.where(opens < end, end, -np.inf)

    def stated_end(self, cohort: CohortTimes) -> Floats:
        _, closes = cohort.interval(self.payment)
        return closes

    def amount_read(self, cohort: CohortTimes) -> TimesRead:
        return read_throughout(cohort, self.payment)


class RateTimes(_ThroughoutWindow):
    """The paper's b_j (section 2.2): paid continuously while the insured is in state j."""

    is_yearly_amount = True


class TransitionSumTimes(_ThroughoutWindow):
    """The paper's b_jk (section 2.2): paid on each move from state j to state k."""

    is_yearly_amount = False

    def never_paid(self, cohort: CohortTimes, moves: Collection[Move]) -> Iterator[NeverPaid]:
        """Every policy, if neither basis has the move."""
        payment = self.payment
        if not any(move.source in payment.paying_states and move.target == payment.target for move in moves):
            yield NeverPaid(concerned=np.ones(len(cohort.stop), bool), reason="no basis has its transition")


class LumpSumTimes(PaymentTimes):
    """Paid once, at `at_age`, if the insured is then in the state. One that is due today counts as paid."""

    is_yearly_amount = False

    def last_paid(self, cohort: CohortTimes) -> Floats:
        """When it is due, unless that is after `max_age`."""
        due = cohort.due(self.payment)
        return np.where(due <= cohort.stop + _DUE_AT_MAX_AGE, due, -np.inf)

    def stated_end(self, cohort: CohortTimes) -> Floats:
        """When it is due."""
        return cohort.due(self.payment)

    def amount_read(self, cohort: CohortTimes) -> TimesRead:
        """Only when it is due, and only if it is still to be paid."""
        due = cohort.due(self.payment)
        return TimesRead(first=due, last=due, is_read=(due > 0) & (due <= cohort.term))

    def never_paid(self, cohort: CohortTimes, moves: Collection[Move]) -> Iterator[NeverPaid]:
        """The policies that `max_age` ends before it is due."""
        yield NeverPaid(concerned=cohort.due(self.payment) > cohort.stop + SAME_TIME, reason="it is past `max_age`")


def anchor_age(cohort: CohortTimes, payment: Payment) -> Floats:
    """The age from which instalments are counted: `anchor_age`, else `from_age`, else `until_age`, else today's."""
    stated = [text for text in (payment.anchor_age, payment.from_age, payment.until_age) if text is not None]
    return cohort.age_limit(stated[0]) if stated else cohort.policies.age


class _Schedule(NamedTuple):
    """The instalments still to be paid. They fall at the ages anchor + k / frequency, for k from `first` to `last`."""

    frequency: int
    anchor: Floats
    first: Floats
    last: Floats
    youngest: Floats
    """The later of `from_age` and today's age."""
    oldest: Floats
    """The earlier of `until_age` and `max_age`."""

    @classmethod
    def of(cls, cohort: CohortTimes, payment: Payment) -> Self:
        """In advance youngest ≤ age < oldest, and in arrears youngest < age ≤ oldest, both give or take `SAME_TIME`."""
        assert payment.frequency is not None, "only instalments have a schedule"
        frequency = payment.frequency
        age = cohort.policies.age
        anchor = anchor_age(cohort, payment)
        max_age = cohort.age_limit(cohort.tariff.product.max_age, DEFAULT_MAX_AGE)
        youngest = np.maximum(cohort.age_limit(payment.from_age, -np.inf), age)
        oldest = np.minimum(cohort.age_limit(payment.until_age, np.inf), max_age)
        with np.errstate(invalid="ignore"):  # an age limit that is not finite is refused later, by name
            anchor = anchor % 1  # the same dates, with no digits lost to an anchor that is far away
            if payment.timing == "advance":
                first = np.ceil((youngest - anchor - SAME_TIME) * frequency)
                last = np.ceil((oldest - anchor - SAME_TIME) * frequency) - 1
            else:
                first = np.floor((youngest - anchor + SAME_TIME) * frequency) + 1
                last = np.floor((oldest - anchor + SAME_TIME) * frequency)
        return cls(frequency=frequency, anchor=anchor, first=first, last=last, youngest=youngest, oldest=oldest)

    @property
    def has_any(self) -> Mask:
        """The policies with an instalment still to be paid."""
        return self.first <= self.last

    def age_at(self, number: Floats) -> Floats:
        """The age at one instalment of each policy, that with k = `number`."""
        age: Floats = _ages_from(self, number, 1)[0]
        return age


@compiled
def _ages_from(schedule: _Schedule, first: Floats, dates: int) -> Floats:
    """The ages at some `dates`, from k = `first` on; NaN after the last. One that is on a limit equals it exactly.

    The result has the axes date, policy.
    """
    frequency = schedule.frequency
    anchor = schedule.anchor
    last = schedule.last
    youngest = schedule.youngest
    oldest = schedule.oldest
    ages = np.empty((dates, len(anchor)))
    for date in range(dates):
        for p in range(len(anchor)):
            number = first[p] + date
            age = anchor[p] + number / frequency
            rounded = np.rint(age * _ROUND_AGES_PER_YEAR) / _ROUND_AGES_PER_YEAR
            age = rounded if abs(age - rounded) < SAME_TIME / 2 else age
            age = youngest[p] if age <= youngest[p] + SAME_TIME else age
            age = oldest[p] if age >= oldest[p] - SAME_TIME else age
            ages[date, p] = age if number <= last[p] else np.nan
    return ages


def instalment_ages(cohort: CohortTimes, payment: Payment) -> Floats:
    """The age at each instalment still to be paid, in order. Axes: date, policy. A policy with fewer ends in NaN."""
    schedule = _Schedule.of(cohort, payment)
    most = int(np.max(schedule.last - schedule.first + 1, where=schedule.has_any, initial=0))
    return _ages_from(schedule, schedule.first, most)


def instalment_dates(cohort: CohortTimes, payment: Payment) -> Floats:
    """The times of `instalment_ages`. One that is today, on an age limit or at `max_age` has exactly that time."""
    return instalment_ages(cohort, payment) - cohort.policies.age


class InstalmentTimes(PaymentTimes):
    """Paid `frequency` times a year, if the insured is then in the state.

    One in advance that is due today is still to be paid. One in arrears counts as paid.
    """

    is_yearly_amount = True

    def last_paid(self, cohort: CohortTimes) -> Floats:
        """The last date in arrears. In advance, the end of the time that the last instalment is for."""
        schedule = _Schedule.of(cohort, self.payment)
        age = schedule.age_at(schedule.last)
        if self.payment.timing == "advance":
            age = np.maximum(schedule.oldest, age + _AFTER_LAST_IN_ADVANCE)
        return np.where(schedule.has_any, age - cohort.policies.age, -np.inf)

    def stated_end(self, cohort: CohortTimes) -> Floats:
        """The time of `until_age`."""
        _, closes = cohort.interval(self.payment)
        return closes

    def amount_read(self, cohort: CohortTimes) -> TimesRead:
        """From the first date to the last."""
        schedule = _Schedule.of(cohort, self.payment)
        return TimesRead(
            first=schedule.age_at(schedule.first) - cohort.policies.age,
            last=schedule.age_at(schedule.last) - cohort.policies.age,
            is_read=schedule.has_any,
        )

    def never_paid(self, cohort: CohortTimes, moves: Collection[Move]) -> Iterator[NeverPaid]:
        """The policies whose window is still to open, and holds no date."""
        schedule = _Schedule.of(cohort, self.payment)
        opens, _ = cohort.interval(self.payment)
        is_ahead = (opens > -SAME_TIME) & (schedule.oldest > schedule.youngest + SAME_TIME)
        yield NeverPaid(concerned=is_ahead & ~schedule.has_any, reason="no instalment falls between its age limits")


_TIMES_BY_KIND: dict[PaymentKind, type[PaymentTimes]] = {
    PaymentKind.RATE: RateTimes,
    PaymentKind.LUMP_SUM: LumpSumTimes,
    PaymentKind.TRANSITION_SUM: TransitionSumTimes,
    PaymentKind.INSTALMENTS: InstalmentTimes,
}


def times_of(payment: Payment) -> PaymentTimes:
    """The payment, with the behaviour of its kind."""
    return _TIMES_BY_KIND[payment.kind](payment)


def is_yearly_in(payment: Payment, state: str) -> bool:
    """Whether a payment is a yearly amount that is paid in a state."""
    return times_of(payment).is_yearly_amount and state in payment.paying_states
