"""Intensities and amounts on a mesh, as the compiled loops take them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.liabilities.solver.mesh import GAUSS, Mesh, snap
from withprofit.liabilities.solver.states import StateSpace
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import ALWAYS
from withprofit.schema import formula
from withprofit.schema.contract import Payment, Rate, Transition, Window

BENEFIT, PREMIUM, UNIT, EXPENSE = range(4)
STREAMS = 4
_STREAM = {"benefit": BENEFIT, "premium": PREMIUM, "bonus": UNIT, "expense": EXPENSE}
_LARGEST = 1e100


class Intensities(NamedTuple):
    """`values[edge[j, k]]` is μ_jk, with axes Gauss point, piece, policy. `edge` is −1 where there is no move."""

    edge: Ints
    values: Floats


class Payments(NamedTuple):
    """Payments as positive amounts.

    A row of `running` is stream, state, target state (−1: a rate) and index into `amounts`, whose other axes are
    Gauss point, piece, policy. A row of `lump` is stream, state and index into `lump_amounts` (piece, policy), due
    at the piece's end.
    """

    running: Ints
    amounts: Floats
    lump: Ints
    lump_amounts: Floats


class Coefficients:
    """Reads a cohort's formulas at the two Gauss points of every piece."""

    def __init__(self, cohort: Cohort, mesh: Mesh, space: StateSpace) -> None:
        self.cohort, self.mesh, self.space = cohort, mesh, space
        self.time = mesh.start + np.reshape(GAUSS, (2, 1, 1)) * (mesh.end - mesh.start)
        self.earliest, self.latest = mesh.start.min(axis=1), mesh.end.max(axis=1)
        self.scopes: dict[tuple[int, int], Scope] = {}

    def interest(self) -> Floats:
        """r*."""
        values = np.zeros(self.time.shape)
        self._add(values, self.cohort.tariff.technical.interest, ALWAYS, "the technical interest", -1.0, 1.0)
        return values

    def intensities(self, transitions: list[Transition], basis: str) -> Intensities:
        """A basis's transitions, added up by pair of states."""
        index = self.space.names.index
        edge = np.full((len(self.space.names),) * 2, -1)
        pairs = list(dict.fromkeys((source, entry.target) for entry in transitions for source in entry.source))
        values = np.zeros((len(pairs), *self.time.shape))
        for number, (source, target) in enumerate(pairs):
            edge[index(source), index(target)] = number
            for entry in transitions:
                if source in entry.source and target == entry.target:
                    self._add(values[number], entry.rate, entry, f"the {basis} intensity {source} → {target}")
        return Intensities(edge, values)

    def options(self) -> Floats:
        """The intensities of surrender, of surrender as a free policy, and of conversion."""
        market = self.cohort.tariff.market
        own = market.free_policy_surrender
        lists: dict[str, Sequence[Rate]] = {
            "surrender": market.surrender,
            "free_policy_surrender": market.surrender if own is None else own,
            "free_policy": market.free_policy,
        }
        values = np.zeros((len(lists), *self.time.shape))
        for total, (name, entries) in zip(values, lists.items(), strict=True):
            for entry in entries:
                self._add(total, entry.rate, entry, f"the {name} intensity")
        return values

    def payments(self) -> Payments:
        """The product's payments."""
        index, payments = self.space.names.index, self.cohort.tariff.product.payments
        running = [payment for payment in payments if payment.at_age is None]
        lumps = [payment for payment in payments if payment.at_age is not None]
        amounts, lump_amounts = np.zeros((len(running), *self.time.shape)), np.zeros((len(lumps), *self.time.shape[1:]))
        for values, payment in zip(amounts, running, strict=True):
            self._add(values, payment.amount, payment, f"the amount of {payment.name!r}")
        for values, payment in zip(lump_amounts, lumps, strict=True):
            values[...] = self._lump(payment)
        running_rows = [
            (stream, index(state), -1 if payment.target is None else index(payment.target), number)
            for number, payment in enumerate(running)
            for stream in _streams(payment)
            for state in payment.states or payment.source or []
        ]
        lump_rows = [
            (stream, index(state), number)
            for number, payment in enumerate(lumps)
            for stream in _streams(payment)
            for state in payment.states or []
        ]
        return Payments(_table(running_rows, 4), amounts, _table(lump_rows, 3), lump_amounts)

    def _lump(self, payment: Payment) -> Floats:
        cohort, mesh = self.cohort, self.mesh
        due, age = cohort.due(payment), cohort.age_limit(payment.at_age)
        falls: Mask = (mesh.end == snap(due, mesh.cell)) & (mesh.end > mesh.start)
        amount = Scope(cohort, np.maximum(due, 0), age)(formula.parse(payment.amount))
        amount = np.where(falls.any(axis=0), amount, 0.0)
        for policy in np.flatnonzero(~((amount >= 0) & (amount <= _LARGEST))):
            raise self._error(policy, f"the amount of {payment.name!r}", amount[policy], age[policy], 0.0, _LARGEST)
        return np.where(falls, amount, 0.0)

    def _add(
        self, total: Floats, text: float | str, window: Window, what: str, least: float = 0.0, most: float = _LARGEST
    ) -> None:
        """Add a formula's values to `total` where its window is open, and check them there."""
        opens, closes = self.cohort.span(window)
        applies = np.maximum(opens, 0) < closes
        if not applies.any():
            return
        first = int(np.searchsorted(self.latest, opens[applies].min()))
        last = int(np.searchsorted(self.earliest, closes[applies].max()))
        time, start, end = self.time[:, first:last], self.mesh.start[first:last], self.mesh.end[first:last]
        if (first, last) not in self.scopes:
            self.scopes[first, last] = Scope(self.cohort, np.ascontiguousarray(time))
        values = np.asarray(self.scopes[first, last](formula.parse(text)), np.float64)
        if values.ndim < 3:
            values = np.full((1, 1, len(opens)), values)
        if _add_where_open(total, first, values, start, end, opens, closes, least, most):
            values, middle = np.broadcast_to(values, time.shape), (start + end) / 2
            faulty = ~((values >= least) & (values <= most)) & (opens < middle) & (middle < closes) & (end > start)
            where = np.unravel_index(np.argmin(np.where(faulty, time, np.inf)), time.shape)
            age = self.cohort.policies.age[where[-1]] + time[where]
            raise self._error(where[-1], what, values[where], age, least, most)

    def _error(self, policy: Any, what: str, value: float, age: float, least: float, most: float) -> ValuationError:
        name = self.cohort.policies.id[policy]
        allowed = "finite and not negative" if least == 0 else f"between {least:g} and {most:g} (write 3% as 0.03)"
        return ValuationError(
            f"Policy {name!r}: {what} is {value:.6g} at age {age:.2f}. It must be {allowed}; mend the formula, "
            "or limit it with `from_age` and `until_age`.",
            name,
        )


def _streams(payment: Payment) -> set[int]:
    return {_STREAM[payment.type], UNIT} if payment.bonus else {_STREAM[payment.type]}


def _table(rows: Sequence[tuple[int, ...]], columns: int) -> Ints:
    return np.array(sorted(rows), np.int64).reshape(-1, columns)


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
    """Add the values where open, from piece `first` on, and count those out of range. A constant has one piece."""
    faults = 0
    for point in range(2):
        for piece in range(start.shape[0]):
            row = values[0, 0] if values.shape[0] == 1 else values[point, piece]
            for p in range(start.shape[1]):
                middle = (start[piece, p] + end[piece, p]) / 2
                is_open = (opens[p] < middle) & (middle < closes[p]) & (end[piece, p] > start[piece, p])
                value = row[p] if is_open else 0.0
                faults += not ((value >= least) & (value <= most))
                total[point, first + piece, p] += value
    return faults


@compiled
def payment_rates(out: Floats, payments: Payments, intensities: Intensities, piece: int) -> None:
    """b_j + Σ_k μ_jk·b_jk in one piece. Axes of `out`: stream, Gauss point, state, policy."""
    running, amounts, edges, rates = payments.running, payments.amounts, intensities.edge, intensities.values
    clear(out.reshape(-1))
    for row in range(running.shape[0]):
        stream, state, target, amount = running[row, 0], running[row, 1], running[row, 2], running[row, 3]
        for point in range(2):
            if target < 0:
                for p in range(out.shape[3]):
                    out[stream, point, state, p] += amounts[amount, point, piece, p]
            elif edges[state, target] >= 0:
                edge = edges[state, target]
                for p in range(out.shape[3]):
                    out[stream, point, state, p] += amounts[amount, point, piece, p] * rates[edge, point, piece, p]


@compiled
def fill_generator(out: Floats, intensities: Intensities, length: Floats, piece: int) -> None:
    """The intensity matrix of one piece, times its length. Axes of `out`: Gauss point, from, to, policy."""
    edges, rates, states = intensities.edge, intensities.values, out.shape[1]
    clear(out.reshape(-1))
    for point in range(2):
        for j in range(states):
            for k in range(edges.shape[1]):
                edge = edges[j, k]
                if edge < 0:
                    continue
                for p in range(len(length)):
                    out[point, j, j, p] -= rates[edge, point, piece, p] * length[p]
                if k < states:
                    for p in range(len(length)):
                        out[point, j, k, p] = rates[edge, point, piece, p] * length[p]


@compiled
def clear(values: Floats) -> None:
    """Fill with zeros."""
    for i in range(len(values)):
        values[i] = 0.0
