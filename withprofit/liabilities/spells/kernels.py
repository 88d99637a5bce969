"""The part of a kernel that lies in a policy's first K steps, while its units are in spell states.

`pooling_kernels` defines the kernel, and `states` the transition. Every purchase c(u) is carried forward at once, as a
matrix with a row for each spell state and a column for each u. A step changes few of its numbers:

- Those who stay keep their row. Only its factor is multiplied, and it passes to the next lag.
- Those who move are summed, together with the kernel's rows, in one pass that only reads the matrix.

So the units in spell state x from the purchase in step u are `factor[row_of[x]] · units[row_of[x], u]`. A row is empty
exactly when its factor is 0, and is then skipped.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled, compiled_sums
from withprofit.liabilities.in_place import aligned_zeros, compiled_in_place
from withprofit.liabilities.kernel_rows import DUE, KERNEL_ROWS, PAID, TECHNICAL
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.liabilities.spells.states import Spells

_ROWS_AT_ONCE = 8  # as many as the sum in `_add_policy_kernel` has summands
_COLUMNS_AT_ONCE = 16  # a multiple of what the processor takes in one turn of a loop
_SMALLEST_FACTOR = 1e-30  # a smaller one is multiplied into its row, since what is added is divided by it


def add_spell_kernels(kernel: Floats, all_spells: Sequence[Spells], purchase: Floats) -> Floats:
    """Add each policy's entries for k < K to `kernel` (k, row, u); at k = K − 1 only the row `PAID`.

    Returns a copy of the batch's `purchase` (step, unit state, policy), with what those steps buy as it stands at node
    K. The batch's transition is the identity until then, so its kernel with these purchases is all the rest.
    """
    purchase = purchase.copy()
    for spells in all_spells:
        purchase[: spells.steps, :, spells.policy] = _add_kernel_of(spells, kernel).T
    return purchase


def add_spell_bonus(bonus: Floats, all_spells: Sequence[Spells], purchase: Floats, weights: Floats) -> Floats:
    """Add the same entries' part of V^b(0) to `bonus`, by policy, and return the same purchases.

    `weights` are the bonus weights, with axes row, k, u. One row may serve for both `PAID` and `DUE`.
    """
    purchase = purchase.copy()
    steps = max(spells.steps for spells in all_spells)
    payments = np.zeros((steps, DUE + 1, steps))  # one policy's kernel, without the row `TECHNICAL`
    for spells in all_spells:
        purchase[: spells.steps, :, spells.policy] = _add_kernel_of(spells, payments).T
        bonus[spells.policy] += _weigh_and_clear(payments[: spells.steps], weights)
    return purchase


def _add_kernel_of(spells: Spells, kernel: Floats) -> Floats:
    states = spells.states
    return _add_policy_kernel(  # by position: Numba takes microseconds to sort out keywords
        kernel,
        spells.stay,
        spells.converted,
        spells.first_moves,
        spells.paid_before_moving,
        spells.arrival_states,
        spells.arrival_payments,
        spells.unit_reserve,
        spells.purchase,
        spells.purchase_paid,
        states.unit_state,
        states.older,
        states.free_twin,
        states.landing,
    )


@compiled_sums
def _weigh_and_clear(payments: Floats, weights: Floats) -> float:
    """Σ_k Σ_row Σ_{u ≤ k} weights[row, k, u] · payments[k, row, u]. `payments` is left 0."""
    total = 0.0
    for k in range(len(payments)):
        for row in range(payments.shape[1]):
            of_row = weights[row % len(weights), k]
            for u in range(k + 1):
                total += of_row[u] * payments[k, row, u]
            for u in range(k + 1):
                payments[k, row, u] = 0.0
    return total


@compiled_sums
def _add_policy_kernel(
    kernel: Floats,
    stay: Floats,
    converted: Floats,
    first_moves: Floats,
    paid_before_moving: Floats,
    arrival_states: Floats,
    arrival_payments: Floats,
    unit_reserve: Floats,
    purchase: Floats,
    purchase_paid: Floats,
    unit_state: Ints,
    older: Ints,
    free_twin: Ints,
    landing: Ints,
) -> Floats:
    """Add to `kernel`, which may lack the row `TECHNICAL`. Returns the purchases at node K, with axes unit state, u.

    The other arrays are those of `Spells` and `SpellStates`. With q(u) for the purchase of step u < k at node k,

        sums[PAID, u]             = q(u) · unit_payments[k, LATE]     which is kernel[k, PAID, u]
        sums[DUE, u]              = q(u) · unit_payments[k, EARLY]    which is kernel[k − 1, DUE, u]
        sums[TECHNICAL, u]        = q(u) · unit_reserve[k]            which is kernel[k − 1, TECHNICAL, u]
        sums[KERNEL_ROWS + m, u]  = q(u) · first_moves[k, m]          the units that arrive in the unit state m
    """
    steps, unit_states, spell_states = first_moves.shape
    rows = _round_up(spell_states, _ROWS_AT_ONCE)
    units = aligned_zeros((rows, _round_up(steps, _COLUMNS_AT_ONCE)))
    factor = np.zeros(rows)
    row_of = np.arange(spell_states).astype(np.uint64)  # unsigned, which spares Numba's test for a negative index
    sums = aligned_zeros((KERNEL_ROWS + unit_states, units.shape[1]))
    amounts = np.zeros((len(sums), rows))  # what multiplies each row of `units` in each sum
    kernel_rows = kernel.shape[1]
    for k in range(steps):
        _fill_amounts(amounts[PAID], paid_before_moving[k, LATE], factor, row_of)
        _fill_amounts(amounts[DUE], paid_before_moving[k, EARLY], factor, row_of)
        if kernel_rows > TECHNICAL:
            _fill_amounts(amounts[TECHNICAL], unit_reserve[k], factor, row_of)
        for m in range(unit_states):
            _fill_amounts(amounts[KERNEL_ROWS + m], first_moves[k, m], factor, row_of)

        columns = _round_up(k, _COLUMNS_AT_ONCE)  # those from k on are still 0
        for s in range(len(sums)):
            for u in range(columns):
                sums[s, u] = 0.0
        for group in range(rows // _ROWS_AT_ONCE):
            r = group * _ROWS_AT_ONCE
            for s in range(len(sums)):
                # Written out, so that a sum is fetched and stored once for eight rows.
                a0, a1, a2, a3 = amounts[s, r], amounts[s, r + 1], amounts[s, r + 2], amounts[s, r + 3]
                a4, a5, a6, a7 = amounts[s, r + 4], amounts[s, r + 5], amounts[s, r + 6], amounts[s, r + 7]
                if abs(a0) + abs(a1) + abs(a2) + abs(a3) + abs(a4) + abs(a5) + abs(a6) + abs(a7) == 0:
                    continue
                for u in range(columns):
                    sums[s, u] += (
                        a0 * units[r, u] + a1 * units[r + 1, u] + a2 * units[r + 2, u] + a3 * units[r + 3, u]
                    ) + (a4 * units[r + 4, u] + a5 * units[r + 5, u] + a6 * units[r + 6, u] + a7 * units[r + 7, u])
        for m in range(unit_states):
            for s, end in ((PAID, LATE), (DUE, EARLY)):
                paid = arrival_payments[k, end, m]
                for u in range(columns if paid != 0 else 0):
                    sums[s, u] += paid * sums[KERNEL_ROWS + m, u]

        kernel[k, PAID, k] += purchase_paid[k]
        for s in range(kernel_rows):
            entries = kernel[k if s == PAID else k - 1, s]
            for u in range(k):
                entries[u] += sums[s, u]

        _age_rows(units, factor, row_of, columns, stay[k], converted[k], older, free_twin)
        for m in range(unit_states):
            for target in range(unit_states):
                share = arrival_states[k, target, m]
                if share != 0:
                    _add_to_row(units, factor, row_of[landing[target]], columns, share, sums[KERNEL_ROWS + m])
        for x in range(spell_states):
            if purchase[k, x] != 0:
                row = row_of[x]
                if factor[row] == 0:
                    factor[row] = 1.0
                units[row, k] = purchase[k, x] / factor[row]

    folded = np.zeros((unit_states, steps))
    for x in range(spell_states):
        row, state = row_of[x], unit_state[x]
        for u in range(steps):
            folded[state, u] += factor[row] * units[row, u]
    return folded


@compiled_in_place
def _fill_amounts(by_row: Floats, by_spell_state: Floats, factor: Floats, row_of: NDArray[np.uint64]) -> None:
    """What multiplies each row of `units`, for an amount on each unit."""
    for x in range(len(row_of)):
        by_row[row_of[x]] = factor[row_of[x]] * by_spell_state[x]


@compiled_in_place
def _age_rows(
    units: Floats,
    factor: Floats,
    row_of: NDArray[np.uint64],
    columns: int,
    stay: Floats,
    converted: Floats,
    older: Ints,
    free_twin: Ints,
) -> None:
    """The first two lines of the transition in `states`, in place. `stay` and `converted` are one step's.

    Both loops run from the last spell state to the first. So a twin has had its own `stay` before it is added to, and
    the next lag has been emptied before its row is taken in exchange.
    """
    for x in range(len(row_of) - 1, -1, -1):
        row = row_of[x]
        if factor[row] == 0:
            continue
        if converted[x] != 0:
            _add_to_row(units, factor, row_of[free_twin[x]], columns, factor[row] * converted[x], units[row])
        factor[row] *= stay[x]
        if abs(factor[row]) < _SMALLEST_FACTOR:
            for u in range(columns):
                units[row, u] *= factor[row]
            factor[row] = 1.0
    for x in range(len(row_of) - 1, -1, -1):
        row = row_of[x]
        if older[x] > x:
            row_of[x] = row_of[older[x]]
            row_of[older[x]] = row
        elif older[x] < x and factor[row] != 0:  # the last lag reaches the limit
            _add_to_row(units, factor, row_of[older[x]], columns, factor[row], units[row])
            for u in range(columns):
                units[row, u] = 0.0
            factor[row] = 0.0


@compiled_in_place
def _add_to_row(units: Floats, factor: Floats, row: int, columns: int, multiple: float, added: Floats) -> None:
    """Add `multiple` times `added`, by u, to the units that a row stands for."""
    if factor[row] == 0:
        factor[row] = 1.0
    scaled = multiple / factor[row]
    for u in range(columns):
        units[row, u] += scaled * added[u]


@compiled
def _round_up(count: int, multiple: int) -> int:
    return (count + multiple - 1) // multiple * multiple
