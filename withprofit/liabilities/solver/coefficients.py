"""Intensities and amounts on a mesh, as the compiled functions take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, Mesh, snap
from withprofit.liabilities.solver.states import COPIES, FREE_POLICY, PREMIUM_PAYING, StateSpace
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import ALWAYS
from withprofit.schema import formula
from withprofit.schema.contract import Payment, PaymentKind, Rate, Transition, Window

STREAMS = 4
BENEFIT, PREMIUM, UNIT, EXPENSE = range(STREAMS)
"""The streams of payments. B° is the benefits less the premiums, and `UNIT` is B†, what one bonus unit pays."""
RESERVED_STREAMS = 3
"""The first three streams have a technical reserve. Expenses have none."""
_STREAM_OF_TYPE = {"benefit": BENEFIT, "premium": PREMIUM, "bonus": UNIT, "expense": EXPENSE}

NO_MOVE = -1


class _Bounds(NamedTuple):
    """The values that a formula may take, and how a message says so."""

    least: float
    most: float
    wording: str

    def excludes(self, values: Floats) -> Mask:
        """Which values are outside the bounds, or NaN."""
        return ~((values >= self.least) & (values <= self.most))


_NOT_NEGATIVE = _Bounds(least=0.0, most=1e100, wording="finite and not negative")
_INTEREST = _Bounds(least=-1.0, most=1.0, wording="between -1 and 1 (write 3% as 0.03)")


class Intensities(NamedTuple):
    """A basis's intensities between the product's states: μ_jk is `values[move[j, k]]`."""

    move: Ints
    """The number of the move from j to k, or `NO_MOVE`. Axes: from, to, both over all of `StateSpace.names`."""
    values: Floats
    """Axes: move, Gauss point, piece, policy."""


class OptionIntensities(NamedTuple):
    """The market intensities of the policyholder's options, which are taken from the first state."""

    surrender: Floats
    """Axes: copy, Gauss point, piece, policy."""
    conversion: Floats
    """To a free policy. Axes: Gauss point, piece, policy."""


class PaymentEntries(NamedTuple):
    """The payments of one kind, with an entry for each stream and state in which one is made. Axis: entry."""

    stream: Ints
    state: Ints
    target: Ints
    """The state after the payment, which differs from `state` only for a transition sum."""
    payment: Ints
    """The index of its amounts."""


class Payments(NamedTuple):
    """A product's payments, as positive amounts."""

    rates: PaymentEntries
    transition_sums: PaymentEntries
    lump_sums: PaymentEntries
    amounts: Floats
    """Of the rates b_j and the transition sums b_jk. Axes: payment, Gauss point, piece, policy."""
    lump_amounts: Floats
    """Of the lump sums, each due at the end of a piece. Axes: payment, piece, policy."""


class Coefficients:
    """Reads a cohort's formulas at `time`, the Gauss points of every piece (Gauss point, piece, policy)."""

    def __init__(self, cohort: Cohort, mesh: Mesh, space: StateSpace) -> None:
        self.cohort = cohort
        self.mesh = mesh
        self.space = space
        self.time = mesh.start + np.reshape(GAUSS_FRACTIONS, (GAUSS_POINTS, 1, 1)) * (mesh.end - mesh.start)
        self._earliest_start = mesh.start.min(axis=1)
        self._latest_end = mesh.end.max(axis=1)
        self._scopes: dict[tuple[int, int], Scope] = {}  # by range of pieces: a scope keeps what it has computed

    def interest(self) -> Floats:
        """The technical interest r*. Axes: Gauss point, piece, policy."""
        values = np.zeros(self.time.shape)
        self._add(values, self.cohort.tariff.technical.interest, ALWAYS, "the technical interest", _INTEREST)
        return values

    def intensities(self, transitions: list[Transition], basis: str) -> Intensities:
        """A basis's transitions, added up by pair of states. `basis` names it in messages."""
        names = self.space.names
        move = np.full((len(names), len(names)), NO_MOVE)
        pairs = list(dict.fromkeys((source, entry.target) for entry in transitions for source in entry.source))
        values = np.zeros((len(pairs), *self.time.shape))
        for number, (source, target) in enumerate(pairs):
            move[names.index(source), names.index(target)] = number
            for entry in transitions:
                if source in entry.source and target == entry.target:
                    self._add(values[number], entry.rate, entry, f"the {basis} intensity {source} → {target}")
        return Intensities(move=move, values=values)

    def options(self) -> OptionIntensities:
        """The options' intensities. A free policy surrenders like any other, unless the basis says otherwise."""
        market = self.cohort.tariff.market
        free_surrender = market.surrender if market.free_policy_surrender is None else market.free_policy_surrender
        surrender = np.zeros((COPIES, *self.time.shape))
        conversion = np.zeros(self.time.shape)
        self._add_option(surrender[PREMIUM_PAYING], market.surrender, "surrender")
        self._add_option(surrender[FREE_POLICY], free_surrender, "free_policy_surrender")
        self._add_option(conversion, market.free_policy, "free_policy")
        return OptionIntensities(surrender=surrender, conversion=conversion)

    def payments(self) -> Payments:
        """The product's payments."""
        payments = self.cohort.tariff.product.payments
        continuous = [payment for payment in payments if payment.kind is not PaymentKind.LUMP_SUM]
        lump_sums = [payment for payment in payments if payment.kind is PaymentKind.LUMP_SUM]
        amounts = np.zeros((len(continuous), *self.time.shape))
        for number, payment in enumerate(continuous):
            self._add(amounts[number], payment.amount, payment, f"the amount of {payment.name!r}")
        lump_amounts = np.zeros((len(lump_sums), *self.mesh.end.shape))
        for number, payment in enumerate(lump_sums):
            lump_amounts[number] = self._lump_amounts(payment)
        return Payments(
            rates=self._entries(continuous, PaymentKind.RATE),
            transition_sums=self._entries(continuous, PaymentKind.TRANSITION_SUM),
            lump_sums=self._entries(lump_sums, PaymentKind.LUMP_SUM),
            amounts=amounts,
            lump_amounts=lump_amounts,
        )

    def _entries(self, payments: list[Payment], kind: PaymentKind) -> PaymentEntries:
        """The entries of those `payments` that are of this kind. They are sorted, which fixes the order of sums."""
        index = self.space.names.index
        rows = []
        for number, payment in enumerate(payments):
            if payment.kind is not kind:
                continue
            for state in payment.paying_states:
                target = str(payment.target) if kind is PaymentKind.TRANSITION_SUM else state
                rows += [(stream, index(state), index(target), number) for stream in _streams(payment)]
        table = np.array(sorted(rows), np.int64).reshape(-1, len(PaymentEntries._fields))
        streams, states, targets, numbers = np.ascontiguousarray(table.T)
        return PaymentEntries(stream=streams, state=states, target=targets, payment=numbers)

    def _lump_amounts(self, payment: Payment) -> Floats:
        """A lump sum in the piece at whose end it is due, and 0 in the others. Axes: piece, policy."""
        mesh = self.mesh
        due = self.cohort.due(payment)
        age = self.cohort.age_limit(payment.at_age)
        is_due: Mask = (mesh.end == snap(due, mesh.cell)) & (mesh.end > mesh.start)
        amount = Scope(self.cohort, np.maximum(due, 0), age)(formula.parse(payment.amount))
        amount = np.where(is_due.any(axis=0), amount, 0.0)
        invalid = _NOT_NEGATIVE.excludes(amount)
        if invalid.any():
            policy = int(invalid.argmax())
            raise self._error(policy, f"the amount of {payment.name!r}", amount[policy], age[policy], _NOT_NEGATIVE)
        return np.where(is_due, amount, 0.0)

    def _add_option(self, total: Floats, entries: Sequence[Rate], name: str) -> None:
        for entry in entries:
            self._add(total, entry.rate, entry, f"the {name} intensity")

    def _add(
        self, total: Floats, text: float | str, window: Window, what: str, bounds: _Bounds = _NOT_NEGATIVE
    ) -> None:
        """Add a formula's values to `total` (Gauss point, piece, policy) where its window is open.

        A value out of bounds there is an error, whose message calls the formula `what`.
        """
        opens, closes = self.cohort.interval(window)
        applies = np.maximum(opens, 0) < closes
        if not applies.any():
            return
        # Read the formula only on the pieces in which some policy's window is open.
        first = int(np.searchsorted(self._latest_end, opens[applies].min()))
        last = int(np.searchsorted(self._earliest_start, closes[applies].max()))
        time = self.time[:, first:last]
        start = self.mesh.start[first:last]
        end = self.mesh.end[first:last]
        if (first, last) not in self._scopes:
            self._scopes[first, last] = Scope(self.cohort, np.ascontiguousarray(time))
        values = np.asarray(self._scopes[first, last](formula.parse(text)), np.float64)
        if values.ndim < time.ndim:  # constant in time
            values = np.full((1, 1, len(opens)), values)

        out_of_bounds = _add_where_open(total, first, values, start, end, opens, closes, bounds.least, bounds.most)
        if out_of_bounds > 0:
            values = np.broadcast_to(values, time.shape)
            middle = (start + end) / 2
            invalid = bounds.excludes(values) & (opens < middle) & (middle < closes) & (end > start)
            earliest = np.unravel_index(np.argmin(np.where(invalid, time, np.inf)), time.shape)
            policy = int(earliest[-1])
            raise self._error(policy, what, values[earliest], self.cohort.policies.age[policy] + time[earliest], bounds)

    def _error(self, policy: int, what: str, value: float, age: float, bounds: _Bounds) -> ValuationError:
        name = self.cohort.policies.id[policy]
        return ValuationError(
            f"Policy {name!r}: {what} is {value:.6g} at age {age:.2f}. It must be {bounds.wording}; mend the formula, "
            "or limit it with `from_age` and `until_age`.",
            name,
        )


def _streams(payment: Payment) -> set[int]:
    """The stream of a payment's type, and the unit stream too if it is a benefit with bonus."""
    stream = _STREAM_OF_TYPE[payment.type]
    return {stream, UNIT} if payment.bonus else {stream}


@compiled
def _add_where_open(
    total: Floats,
    first: int,
    values: Floats,
    start: Floats,
    end: Floats,
    opens: Floats,
    closes: Floats,
    least: float,
    most: float,
) -> int:
    """Add `values` to `total` in the pieces between `opens` and `closes` (policy), and count those out of bounds.

    `total` and `values` have the axes Gauss point, piece, policy, and `start` and `end` piece, policy. All but `total`
    begin at the piece `first`. Values that are constant in time have one Gauss point and one piece.
    """
    pieces, policies = start.shape
    is_constant = values.shape[0] == 1
    out_of_bounds = 0
    for point in range(GAUSS_POINTS):
        for piece in range(pieces):
            by_policy = values[0, 0] if is_constant else values[point, piece]
            for p in range(policies):
                middle = (start[piece, p] + end[piece, p]) / 2
                is_open = (opens[p] < middle) & (middle < closes[p]) & (end[piece, p] > start[piece, p])
                value = by_policy[p] if is_open else 0.0
                out_of_bounds += not ((value >= least) & (value <= most))
                total[point, first + piece, p] += value
    return out_of_bounds


@compiled
def payment_rates(out: Floats, payments: Payments, intensities: Intensities, piece: int) -> None:
    """The expected rate of payment b_j + Σ_k μ_jk·b_jk in one piece, as in (2.4), (2.9) and (2.13).

    Axes of `out`: stream, Gauss point, state, policy.
    """
    rates = payments.rates
    sums = payments.transition_sums
    amounts = payments.amounts
    moves = intensities.move
    mu = intensities.values
    policies = out.shape[-1]
    fill_zeros(out.reshape(-1))
    for entry in range(len(rates.stream)):
        stream = rates.stream[entry]
        j = rates.state[entry]
        payment = rates.payment[entry]
        for point in range(GAUSS_POINTS):
            for p in range(policies):
                out[stream, point, j, p] += amounts[payment, point, piece, p]
    for entry in range(len(sums.stream)):
        stream = sums.stream[entry]
        j = sums.state[entry]
        payment = sums.payment[entry]
        move = moves[j, sums.target[entry]]
        if move != NO_MOVE:
            for point in range(GAUSS_POINTS):
                for p in range(policies):
                    out[stream, point, j, p] += amounts[payment, point, piece, p] * mu[move, point, piece, p]


@compiled
def fill_generator(out: Floats, intensities: Intensities, length: Floats, piece: int) -> None:
    """The intensity matrix of one piece, times its `length` (policy): μ_jk, and −Σ_k μ_jk on the diagonal.

    Axes of `out`: Gauss point, from, to, policy. A move to a state that is not carried shows on the diagonal alone.
    """
    moves = intensities.move
    mu = intensities.values
    states = out.shape[1]
    policies = len(length)
    fill_zeros(out.reshape(-1))
    for point in range(GAUSS_POINTS):
        for j in range(states):
            for k in range(len(moves)):
                move = moves[j, k]
                if move == NO_MOVE:
                    continue
                for p in range(policies):
                    out[point, j, j, p] -= mu[move, point, piece, p] * length[p]
                if k < states:
                    for p in range(policies):
                        out[point, j, k, p] = mu[move, point, piece, p] * length[p]


@compiled
def fill_zeros(values: Floats) -> None:
    """Set a flat array to 0."""
    for i in range(len(values)):
        values[i] = 0.0
