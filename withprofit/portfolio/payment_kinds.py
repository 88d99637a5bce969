"""When each kind of payment is made: all that the checks and the timeline know of a `PaymentKind`.

A new kind is a member of `PaymentKind`, a subclass of `PaymentTimes` and a line in `_TIMES_BY_KIND`. The solver, which
values the payment, and the report, which words it, each have a case for it too.

Times are in years from the valuation date. Every array has the one axis policy.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.schema.contract import Payment, PaymentKind, Window
from withprofit.timeline import SAME_TIME

_DUE_AT_MAX_AGE = 1e-10
"""A lump sum this little after `max_age` is at it, but for rounding, and is paid."""


class CohortTimes(Protocol):
    """What a kind of payment asks of a `Cohort`, which describes each member."""

    @property
    def stop(self) -> Floats:
        """The time of `max_age`."""

    @property
    def term(self) -> Floats:
        """The time of the last payment."""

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


_TIMES_BY_KIND: dict[PaymentKind, type[PaymentTimes]] = {
    PaymentKind.RATE: RateTimes,
    PaymentKind.LUMP_SUM: LumpSumTimes,
    PaymentKind.TRANSITION_SUM: TransitionSumTimes,
}


def times_of(payment: Payment) -> PaymentTimes:
    """The payment, with the behaviour of its kind."""
    return _TIMES_BY_KIND[payment.kind](payment)


def is_yearly_in(payment: Payment, state: str) -> bool:
    """Whether a payment is a yearly amount that is paid in a state."""
    return times_of(payment).is_yearly_amount and state in payment.paying_states
