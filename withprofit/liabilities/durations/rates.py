"""Reads `terms`: those that do not read the duration once for a batch, and the others in each policy's slots."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.liabilities.durations.piece import AT_END, AT_START, SURRENDER_CHARGE, SlotRates
from withprofit.liabilities.durations.policy_slots import PolicySlots
from withprofit.liabilities.durations.terms import Term
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, Mesh, add_to_pieces, snap
from withprofit.portfolio.at_dates import read_at_dates
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.payment_kinds import instalment_ages
from withprofit.schema.contract import Payment, PaymentKind


@dataclass(frozen=True)
class _SlotTerm:
    """A term that reads the duration, and where it applies. The arrays have the axes piece, policy."""

    term: Term
    applies: Mask
    due_age: Floats | None
    """The age at the payment's date, for a lump sum or instalments."""


class BasisRates:
    """Some terms on a batch's mesh. `of_policy` gives them as the compiled functions take them."""

    def __init__(self, cohort: Cohort, mesh: Mesh, terms: list[Term]) -> None:
        places = list(dict.fromkeys((term.state, row) for term in terms for row in term.rows))
        self._common_state, self._common_row = _columns(places)
        common = np.zeros((len(places), GAUSS_POINTS, *mesh.start.shape))
        self._by_slot: list[_SlotTerm] = []
        time = mesh.start + np.reshape(GAUSS_FRACTIONS, (GAUSS_POINTS, 1, 1)) * (mesh.end - mesh.start)
        scope = Scope(cohort, time)
        for term in terms:
            due_age = None if term.due is None else _due_ages(cohort, mesh, term.due)
            applies = _open_pieces(cohort, mesh, term) if due_age is None else ~np.isnan(due_age)
            if cohort.tariff.reads_duration(term.node):
                self._by_slot.append(_SlotTerm(term, applies, due_age))
            elif term.rows:
                values = _common_values(scope, term, applies, due_age)
                for row in term.rows:
                    common[places.index((term.state, row))] += values
        self._common = common.transpose(3, 0, 2, 1)  # axes: policy, entry, piece, Gauss point
        self._by_slot_state, self._by_slot_row = _columns(
            [(each.term.state, row) for each in self._by_slot for row in each.term.rows]
        )

    def of_policy(self, policy_slots: PolicySlots) -> SlotRates:
        """The rates of one policy, in the pieces that its slots have."""
        policy, pieces = policy_slots.policy, len(policy_slots.slots.start)
        readings, factors = [], []
        for each in self._by_slot:
            term, applies_in = each.term, np.flatnonzero(each.applies[:pieces, policy])
            factor = 1.0 if term.factor is None else term.factor[policy]
            if term.due is None or each.due_age is None:
                reading = policy_slots.read(term, applies_in)
            else:
                reading = policy_slots.read_due(term, applies_in, each.due_age[applies_in, policy], _side(term.due))
                factor /= term.due.frequency or 1
            readings += [reading] * len(term.rows)
            factors += [factor] * len(term.rows)
        return SlotRates(
            common_state=self._common_state,
            common_row=self._common_row,
            common=np.ascontiguousarray(self._common[policy, :, :pieces]),
            by_slot_state=self._by_slot_state,
            by_slot_row=self._by_slot_row,
            by_slot_reading=np.array(readings, np.int64),
            by_slot_factor=np.array(factors, np.float64),
            readings=policy_slots.readings,
            first_piece=policy_slots.first_piece,
            end_piece=policy_slots.end_piece,
        )


def _columns(places: list[tuple[int, int]]) -> tuple[Ints, Ints]:
    """The states and the rows of some pairs of the two."""
    return np.array([state for state, _ in places], np.int64), np.array([row for _, row in places], np.int64)


def _side(payment: Payment) -> int:
    return AT_START if payment.kind is PaymentKind.INSTALMENTS and payment.timing == "advance" else AT_END


def _open_pieces(cohort: Cohort, mesh: Mesh, term: Term) -> Mask:
    """The pieces in which all of a term's windows are open. Axes: piece, policy."""
    middle = (mesh.start + mesh.end) / 2
    is_open: Mask = mesh.end > mesh.start
    for window in term.windows:
        opens, closes = cohort.interval(window)
        is_open &= (opens < middle) & (middle < closes)
    return is_open


def _due_ages(cohort: Cohort, mesh: Mesh, payment: Payment) -> Floats:
    """The age at which a payment is due in each piece, or NaN. Axes: piece, policy."""
    if payment.kind is PaymentKind.LUMP_SUM:
        is_due = (mesh.end == snap(cohort.due(payment), mesh.cell)) & (mesh.end > mesh.start)
        return np.where(is_due, cohort.age_limit(payment.at_age), np.nan)
    ages = instalment_ages(cohort, payment)
    dates = ages - cohort.policies.age
    age_in_piece, dates_in_piece = np.zeros((2, *mesh.end.shape))
    add_to_pieces(age_in_piece, mesh, dates, ages, at_start=_side(payment) == AT_START)
    add_to_pieces(dates_in_piece, mesh, dates, np.ones_like(ages), at_start=_side(payment) == AT_START)
    return np.where(dates_in_piece > 0, age_in_piece, np.nan)


def _common_values(scope: Scope, term: Term, applies: Mask, due_age: Floats | None) -> Floats:
    """A term that does not read the duration, which `Coefficients` has checked. Axes: Gauss point, piece, policy."""
    cohort = scope.cohort
    values = np.zeros((GAUSS_POINTS, *applies.shape))
    if term.due is None or due_age is None:
        values[:] = scope(term.node)
    else:
        age = np.where(applies, due_age, cohort.policies.age)
        time = np.maximum(age - cohort.policies.age, 0)
        if term.due.frequency is None:
            values[AT_END] = Scope(cohort, time, age)(term.node)
        else:
            values[_side(term.due)] = read_at_dates(cohort, term.node, time, age) / term.due.frequency
    if term.rows == [SURRENDER_CHARGE]:
        values = np.clip(np.nan_to_num(values), 0, 1)
    if term.factor is not None:
        values *= np.nan_to_num(term.factor)  # a policy that is never paid it need not have a loading
    return np.where(applies, values, 0.0)
