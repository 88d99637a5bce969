"""Reads a cohort's intensities and amounts on a mesh, and checks their values."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.errors import ValuationError
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.bounds import (
    BENEFIT_LOADING,
    CHARGE,
    INTEREST_RATE,
    NOT_NEGATIVE,
    PREMIUM_LOADING,
    Bounds,
    clipped_charge,
)
from withprofit.liabilities.solver.coefficient_arrays import (
    NO_MOVE,
    Intensities,
    OptionIntensities,
    PaymentEntries,
    Payments,
    PaymentSides,
)
from withprofit.liabilities.solver.mesh import (
    GAUSS_FRACTIONS,
    GAUSS_POINTS,
    Mesh,
    add_instalments,
    is_due_at_start,
    lump_sum_pieces,
)
from withprofit.liabilities.solver.states import COPIES, FIRST_STATE, FREE_POLICY, PREMIUM_PAYING, StateSpace
from withprofit.liabilities.solver.streams import STREAMS, cash_flow_streams, loading_factor, technical_streams
from withprofit.portfolio.at_dates import read_at_dates
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.payment_kinds import instalment_ages
from withprofit.portfolio.product import ALWAYS
from withprofit.schema import formula
from withprofit.schema.contract import Payment, PaymentKind, Rate, TechnicalBasis, Transition, Window

_CONTINUOUS_KINDS = (PaymentKind.RATE, PaymentKind.TRANSITION_SUM)


class _Reading(NamedTuple):
    """A payment in those of its states that give its amount the same values."""

    payment: Payment
    states: list[str]
    time_in_state: float


class Coefficients:
    """Reads a cohort's formulas at `time`, the Gauss points of every piece (Gauss point, piece, policy).

    In a product with `durations`, `time_in_state` is read at the limit of the state in which the formula applies.
    """

    def __init__(self, cohort: Cohort, mesh: Mesh, space: StateSpace) -> None:
        self.cohort = cohort
        self.mesh = mesh
        self.space = space
        self.time = mesh.start + np.reshape(GAUSS_FRACTIONS, (GAUSS_POINTS, 1, 1)) * (mesh.end - mesh.start)
        self._earliest_start = mesh.start.min(axis=1)
        self._latest_end = mesh.end.max(axis=1)
        # By range of pieces and time in the state: a scope keeps what it has computed.
        self._scopes: dict[tuple[int, int, float], Scope] = {}

    def interest(self, basis: TechnicalBasis, name: str) -> Floats:
        """A basis's interest, r* or r†. `name` names the basis in messages. Axes: Gauss point, piece, policy."""
        values = np.zeros(self.time.shape)
        self._add(values, basis.interest, ALWAYS, f"the {name} interest", bounds=INTEREST_RATE)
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
                    what = f"the {basis} intensity {source} → {target}"
                    self._add(values[number], entry.rate, entry, what, self._time_in_state(entry.rate, source))
        return Intensities(move=move, values=values)

    def options(self) -> OptionIntensities:
        """The options' intensities. A free policy surrenders like any other, unless the basis says otherwise."""
        market = self.cohort.tariff.market
        surrender = np.zeros((COPIES, *self.time.shape))
        conversion = np.zeros(self.time.shape)
        self._add_option(surrender[PREMIUM_PAYING], market.surrender, "surrender")
        if market.free_policy_surrender is None:
            surrender[FREE_POLICY] = surrender[PREMIUM_PAYING]
        else:
            self._add_option(surrender[FREE_POLICY], market.free_policy_surrender, "free_policy_surrender")
        self._add_option(conversion, market.free_policy, "free_policy")
        return OptionIntensities(surrender=surrender, conversion=conversion)

    def surrender_payout(self, options: OptionIntensities) -> Floats:
        """σ·(1 − charge): the share of the surrender value that is paid out a year. Axes: those of σ, `surrender`.

        The charge must be from 0 to 1 wherever σ is positive. Elsewhere it is not used.
        """
        text = self.cohort.tariff.product.surrender_charge
        if text == 0:
            return options.surrender
        scope = Scope(self.cohort, self.time, time_in_state=self._time_in_state(text, self.space.names[FIRST_STATE]))
        charge = np.where((options.surrender > 0).any(axis=0), scope(formula.parse(text)), 0.0)
        self._refuse_earliest(CHARGE.excludes(charge), charge, self.time, "the surrender charge", CHARGE)
        payout: Floats = options.surrender * (1 - clipped_charge(charge))
        return payout

    def surrender_share(self, time: Floats, is_used: Mask, time_in_state: Floats) -> Floats:
        """1 − charge at some dates. The charge must be from 0 to 1 where it `is_used`, and is clipped elsewhere.

        The last axis of the arrays is the policy.
        """
        node = formula.parse(self.cohort.tariff.product.surrender_charge)
        charge = read_at_dates(self.cohort, node, time, None, time_in_state)
        self._refuse_earliest(is_used & CHARGE.excludes(charge), charge, time, "the surrender charge", CHARGE)
        share: Floats = 1 - clipped_charge(charge)
        return share

    def surrender_share_today(self, surrenders: Mask) -> Floats:
        """1 − charge by policy, at its own time in the state, for the policies that surrender at time 0."""
        return self.surrender_share(np.zeros(len(surrenders)), surrenders, self.cohort.time_in_state)

    def payments(self) -> PaymentSides:
        """The product's payments."""
        readings = [reading for payment in self.cohort.tariff.product.payments for reading in self._readings(payment)]
        continuous = [reading for reading in readings if reading.payment.kind in _CONTINUOUS_KINDS]
        due = [reading for reading in readings if reading.payment.kind not in _CONTINUOUS_KINDS]
        amounts = np.zeros((len(continuous), *self.time.shape))
        for number, (payment, _, time_in_state) in enumerate(continuous):
            self._add(amounts[number], payment.amount, payment, f"the amount of {payment.name!r}", time_in_state)
        due_amounts = np.zeros((len(due), *self.mesh.end.shape))
        for number, (payment, _, time_in_state) in enumerate(due):
            if payment.kind is PaymentKind.LUMP_SUM:
                due_amounts[number] = self._lump_amounts(payment, time_in_state)
            else:
                self._add_instalments(due_amounts[number], payment, time_in_state)

        def side(streams: Callable[[Payment], set[int]], amounts: Floats, due_amounts: Floats) -> Payments:
            rates = self._entries(continuous, streams, lambda payment: payment.kind is PaymentKind.RATE)
            transition_sums = self._entries(continuous, streams, lambda payment: payment.kind is not PaymentKind.RATE)
            has_rate = np.zeros((STREAMS, len(self.space.names)), bool)
            has_rate[rates.stream, rates.state] = True
            has_rate[transition_sums.stream, transition_sums.state] = True
            return Payments(
                rates=rates,
                transition_sums=transition_sums,
                has_rate=has_rate,
                due_at_start=self._entries(due, streams, is_due_at_start),
                due_at_end=self._entries(due, streams, lambda payment: not is_due_at_start(payment)),
                amounts=amounts,
                due_amounts=due_amounts,
            )

        return PaymentSides(
            technical=side(technical_streams, self._loaded(amounts, continuous), self._loaded(due_amounts, due)),
            cash_flow=side(cash_flow_streams, amounts, due_amounts),
        )

    def payments_of_amounts(self) -> tuple[list[int], list[int]]:
        """The number in the product of the payment in each row of `Payments.amounts`, and of `due_amounts`."""
        continuous: list[int] = []
        due: list[int] = []
        for number, payment in enumerate(self.cohort.tariff.product.payments):
            (continuous if payment.kind in _CONTINUOUS_KINDS else due).extend([number] * len(self._readings(payment)))
        return continuous, due

    def _time_in_state(self, text: float | str, state: str) -> float:
        """The time in the state at which a formula is read there: its limit. 0 where that makes no difference."""
        tariff = self.cohort.tariff
        return tariff.product.durations.get(state, 0.0) if tariff.reads_duration(formula.parse(text)) else 0.0

    def _readings(self, payment: Payment) -> list[_Reading]:
        """One reading, unless the amount depends on the time in states whose limits differ."""
        states_by_time: dict[float, list[str]] = {}
        for state in payment.paying_states:
            states_by_time.setdefault(self._time_in_state(payment.amount, state), []).append(state)
        return [_Reading(payment=payment, states=states, time_in_state=time) for time, states in states_by_time.items()]

    def _entries(
        self, readings: list[_Reading], streams: Callable[[Payment], set[int]], is_wanted: Callable[[Payment], bool]
    ) -> PaymentEntries:
        """The entries of the wanted `readings` in their `streams`. They are sorted, which fixes the order of sums."""
        index = self.space.names.index
        rows = []
        for number, (payment, states, _) in enumerate(readings):
            if not is_wanted(payment):
                continue
            for state in states:
                target = str(payment.target) if payment.kind is PaymentKind.TRANSITION_SUM else state
                rows += [(stream, index(state), index(target), number) for stream in streams(payment)]
        table = np.array(sorted(rows), np.int64).reshape(-1, len(PaymentEntries._fields))
        stream_numbers, sources, targets, numbers = np.ascontiguousarray(table.T)
        return PaymentEntries(stream=stream_numbers, state=sources, target=targets, payment=numbers)

    def _loaded(self, amounts: Floats, readings: list[_Reading]) -> Floats:
        """The `amounts` (payment, …, policy) times their loading factors. With no loading it is the same array."""
        with_loading = {number: reading.payment for number, reading in enumerate(readings) if reading.payment.loading}
        loaded = amounts.copy() if with_loading else amounts
        size = len(self.cohort.policies)
        for number, payment in with_loading.items():
            is_paid = amounts[number].reshape(-1, size).any(axis=0)
            loading = np.where(is_paid, self.cohort.today(formula.parse(payment.loading)), 0.0)
            bounds = PREMIUM_LOADING if payment.type == "premium" else BENEFIT_LOADING
            what = f"the loading of {payment.name!r}"
            self._refuse_earliest(bounds.excludes(loading), loading, np.zeros(size), what, bounds)
            loaded[number] *= np.where(is_paid, loading_factor(self.cohort, payment), 1.0)
        return loaded

    def _add_instalments(self, total: Floats, payment: Payment, time_in_state: float) -> None:
        """Add each instalment, the amount at its date over the frequency, to its piece of `total` (piece, policy)."""
        assert payment.frequency is not None
        ages = instalment_ages(self.cohort, payment)
        dates = ages - self.cohort.policies.age
        node = formula.parse(payment.amount)
        read = slice(None) if self.cohort.tariff.varies(node) else slice(1)  # a constant is read at the first date
        is_date = ~np.isnan(dates[read])
        time = np.where(is_date, dates[read], 0.0)
        age = np.where(is_date, ages[read], self.cohort.policies.age)
        amounts = read_at_dates(self.cohort, node, time, age, time_in_state)
        invalid = NOT_NEGATIVE.excludes(amounts) & is_date
        self._refuse_earliest(invalid, amounts, time, f"the amount of {payment.name!r}", NOT_NEGATIVE)
        add_instalments(total, self.mesh, payment, dates, amounts / payment.frequency)

    def _lump_amounts(self, payment: Payment, time_in_state: float) -> Floats:
        """A lump sum in the piece at whose end it is due, and 0 in the others. Axes: piece, policy."""
        due = self.cohort.due(payment)
        age = self.cohort.age_limit(payment.at_age)
        is_due = lump_sum_pieces(self.cohort, self.mesh, payment)
        amount = Scope(self.cohort, np.maximum(due, 0), age, time_in_state)(formula.parse(payment.amount))
        amount = np.where(is_due.any(axis=0), amount, 0.0)
        invalid = NOT_NEGATIVE.excludes(amount)
        if invalid.any():
            policy = int(invalid.argmax())
            raise self._error(policy, f"the amount of {payment.name!r}", amount[policy], age[policy], NOT_NEGATIVE)
        return np.where(is_due, amount, 0.0)

    def _add_option(self, total: Floats, entries: Sequence[Rate], name: str) -> None:
        for entry in entries:
            time_in_state = self._time_in_state(entry.rate, self.space.names[FIRST_STATE])
            self._add(total, entry.rate, entry, f"the {name} intensity", time_in_state)

    def _add(
        self,
        total: Floats,
        text: float | str,
        window: Window,
        what: str,
        time_in_state: float = 0.0,
        bounds: Bounds = NOT_NEGATIVE,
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
        key = (first, last, time_in_state)
        if key not in self._scopes:
            self._scopes[key] = Scope(self.cohort, np.ascontiguousarray(time), time_in_state=time_in_state)
        values = np.asarray(self._scopes[key](formula.parse(text)), np.float64)
        if values.ndim < time.ndim:  # constant in time
            values = np.full((1, 1, len(opens)), values)

        out_of_bounds = _add_where_open(total, first, values, start, end, opens, closes, bounds.least, bounds.most)
        if out_of_bounds > 0:
            values = np.broadcast_to(values, time.shape)
            middle = (start + end) / 2
            invalid = bounds.excludes(values) & (opens < middle) & (middle < closes) & (end > start)
            self._refuse_earliest(invalid, values, time, what, bounds)

    def _refuse_earliest(self, invalid: Mask, values: Floats, time: Floats, what: str, bounds: Bounds) -> None:
        """Raise an error for the earliest of the `invalid` values, if any. The arrays' last axis is the policy."""
        if invalid.any():
            earliest = np.unravel_index(np.argmin(np.where(invalid, time, np.inf)), time.shape)
            policy = int(earliest[-1])
            raise self._error(policy, what, values[earliest], self.cohort.policies.age[policy] + time[earliest], bounds)

    def _error(self, policy: int, what: str, value: float, age: float, bounds: Bounds) -> ValuationError:
        name = self.cohort.policies.id[policy]
        return ValuationError(
            f"Policy {name!r}: {what} is {value:.6g} at age {age:.2f}. It must be {bounds.wording}; {bounds.remedy}.",
            name,
        )


@compiled_in_place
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
