"""Reads `terms`: those that do not read the duration once for a batch, and the others in each policy's slots."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.liabilities.durations.piece import AT_END, AT_START, SlotRates
from withprofit.liabilities.durations.policy_slots import PolicySlots
from withprofit.liabilities.durations.terms import Term
from withprofit.liabilities.in_place import LINE_NUMBERS, compiled_in_place
from withprofit.liabilities.solver.bounds import clipped_charge
from withprofit.liabilities.solver.mesh import (
    GAUSS_FRACTIONS,
    GAUSS_POINTS,
    Mesh,
    add_instalments,
    is_due_at_start,
    lump_sum_pieces,
)
from withprofit.portfolio.at_dates import read_at_dates
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.payment_kinds import instalment_ages
from withprofit.schema.contract import Payment, PaymentKind


@dataclass(frozen=True)
class _SlotTerm:
    """A term that reads the duration, and where it applies. The arrays have the axes piece, policy."""

    term: Term
    applies: Mask
    first_piece: list[int]
    """By policy. It applies in no piece before this one, nor in any from `end_piece` on."""
    end_piece: list[int]
    due_age: Floats | None
    """The age at the payment's date, for a lump sum or instalments."""


class BasisRates:
    """Some terms on a batch's mesh. `of_policy` gives them as the compiled functions take them.

    `pieces` has, by policy, the number of pieces that its slots have.
    """

    def __init__(self, cohort: Cohort, mesh: Mesh, pieces: Ints, terms: list[Term]) -> None:
        places = list(dict.fromkeys((term.state, row) for term in terms for row in term.rows))
        self._common_state, self._common_row = _columns(places)
        self._common = np.zeros((len(pieces), len(mesh.start), len(places), GAUSS_POINTS))
        self._by_slot: list[_SlotTerm] = []
        time = mesh.start + np.reshape(GAUSS_FRACTIONS, (GAUSS_POINTS, 1, 1)) * (mesh.end - mesh.start)
        scope = Scope(cohort, time)
        is_followed = np.arange(len(mesh.start))[:, None] < pieces
        factors = []
        for term in terms:
            due_age = None if term.due is None else _due_ages(cohort, mesh, term.due)
            applies = is_followed & (_open_pieces(cohort, mesh, term) if due_age is None else ~np.isnan(due_age))
            if cohort.tariff.reads_duration(term.node):
                first = applies.argmax(axis=0)
                end = np.where(applies.any(axis=0), len(applies) - applies[::-1].argmax(axis=0), 0)
                self._by_slot.append(_SlotTerm(term, applies, first.tolist(), end.tolist(), due_age))
                factors += [_factor(term, len(pieces))] * len(term.rows)
            elif term.rows and applies.any():
                values = _common_values(scope, term, applies, due_age)
                for row in term.rows:
                    _add_common(
                        self._common, places.index((term.state, row)), values, _factor(term, len(pieces)), applies
                    )
        by_slot_places = [(each.term.state, row) for each in self._by_slot for row in each.term.rows]
        self._is_whole = np.array([place not in by_slot_places for place in places], bool)
        self._by_slot_state, self._by_slot_row = _columns(by_slot_places)
        self._by_slot_factor = np.reshape(factors, (-1, len(pieces))).T.copy()  # axes: policy, entry

    def of_policy(self, policy_slots: PolicySlots) -> SlotRates:
        """The rates of one policy, in the pieces that its slots have."""
        policy = policy_slots.policy
        readings = []
        for each in self._by_slot:
            term = each.term
            if term.due is None or each.due_age is None:
                reading = policy_slots.read(term, each.first_piece[policy], each.end_piece[policy])
            else:
                due_in = np.flatnonzero(each.applies[:, policy])
                reading = policy_slots.read_due(term, due_in, each.due_age[due_in, policy], _side(term.due))
            readings += [reading] * len(term.rows)
        return SlotRates(
            common_state=self._common_state,
            common_row=self._common_row,
            common=self._common[policy],
            is_whole=self._is_whole,
            by_slot_state=self._by_slot_state,
            by_slot_row=self._by_slot_row,
            by_slot_reading=np.array(readings, np.int64),
            by_slot_factor=self._by_slot_factor[policy],
            readings=policy_slots.readings,
            first_piece=policy_slots.first_piece,
            end_piece=policy_slots.end_piece,
        )


def _factor(term: Term, policies: int) -> Floats:
    """What a term's formula is multiplied by, for its loading and its instalments. Axis: policy."""
    # A policy that is never paid it need not have a loading.
    for_loading = np.ones(policies) if term.factor is None else np.nan_to_num(term.factor)
    return for_loading if term.due is None else for_loading / (term.due.frequency or 1)


def _columns(places: list[tuple[int, int]]) -> tuple[Ints, Ints]:
    """The states and the rows of some pairs of the two."""
    return np.array([state for state, _ in places], np.int64), np.array([row for _, row in places], np.int64)


def _side(payment: Payment) -> int:
    return AT_START if is_due_at_start(payment) else AT_END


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
        return np.where(lump_sum_pieces(cohort, mesh, payment), cohort.age_limit(payment.at_age), np.nan)
    ages = instalment_ages(cohort, payment)
    dates = ages - cohort.policies.age
    age_in_piece, dates_in_piece = np.zeros((2, *mesh.end.shape))
    add_instalments(age_in_piece, mesh, payment, dates, ages)
    add_instalments(dates_in_piece, mesh, payment, dates, np.ones_like(ages))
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
            values[_side(term.due)] = read_at_dates(cohort, term.node, time, age)
    return clipped_charge(values) if term.is_charge else values


@compiled_in_place
def _add_common(common: Floats, entry: int, values: Floats, factor: Floats, applies: Mask) -> None:
    """Add `values` (Gauss point, piece, policy) times `factor` (policy) to an entry, where they apply.

    `common` has the axes policy, piece, entry, Gauss point.
    """
    pieces, policies = applies.shape
    for first in range(0, policies, LINE_NUMBERS):  # a few at a time, so that their lines stay in the cache
        for piece in range(pieces):
            for p in range(np.uint64(first), np.uint64(min(first + LINE_NUMBERS, policies))):
                if applies[piece, p]:
                    for point in range(GAUSS_POINTS):
                        common[p, piece, entry, point] += values[point, piece, p] * factor[p]
