"""The cash flow of each of a product's payments, summed over a batch's policies.

These are the summands of `cash_flows`, (2.8), (2.9) and (2.13), before they are added up by category. They are kept
for each entry of `Payments`, in an array with the axes step, end, entry. The entries are in the order of `in_order`.
"""

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.liabilities.solver.coefficient_arrays import NO_MOVE, Intensities, PaymentEntries, Payments
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.liabilities.solver.piece import PIECE_END, PIECE_START, Piece
from withprofit.liabilities.solver.states import COPIES
from withprofit.liabilities.solver.streams import EXPENSE, PREMIUM, UNIT


def in_order(payments: Payments) -> tuple[PaymentEntries, ...]:
    """The entries of the two continuous kinds, and then those of the two that are due on dates."""
    return payments.rates, payments.transition_sums, payments.due_at_start, payments.due_at_end


@compiled_in_place
def add_continuous_entries(
    out: Floats, expected: Floats, current: Piece, payments: Payments, intensities: Intensities, steps: Ints, piece: int
) -> None:
    """Add a piece's rates and transition sums. `steps` is `Mesh.step_index`, and `expected` (policy) working memory."""
    rates, sums = payments.rates, payments.transition_sums
    for number in range(len(rates.stream) + len(sums.stream)):
        is_rate = number < len(rates.stream)
        entries = rates if is_rate else sums
        entry = number if is_rate else number - len(rates.stream)
        state = entries.state[entry]
        move = intensities.move[state, entries.target[entry]]
        if not is_rate and move == NO_MOVE:
            continue
        for point in range(GAUSS_POINTS):
            amount = payments.amounts[entries.payment[entry], point, piece]
            if _is_nothing(amount):
                continue
            plain, modified = current.occupancy[point], current.modified_occupancy[point]
            _fill_expected(expected, amount, entries.stream[entry], state, plain, modified, current)
            if not is_rate:
                for p in range(len(expected)):
                    expected[p] *= intensities.values[move, point, piece, p]
            _add_to_steps(out, number, expected, current.step_share[point], steps[piece])


@compiled_in_place
def add_due_entries(
    out: Floats,
    expected: Floats,
    current: Piece,
    payments: Payments,
    at_start: bool,
    probability: Floats,
    modified: Floats,
    steps: Ints,
    piece: int,
) -> None:
    """Add what is due at a piece's start or at its end, where p is `probability` and p^ρ is `modified`."""
    entries = payments.due_at_start if at_start else payments.due_at_end
    first = len(payments.rates.stream) + len(payments.transition_sums.stream)
    first += 0 if at_start else len(payments.due_at_start.stream)
    late_share = current.step_share[PIECE_START if at_start else PIECE_END]
    for entry in range(len(entries.stream)):
        amount = payments.due_amounts[entries.payment[entry], piece]
        if not _is_nothing(amount):
            _fill_expected(
                expected, amount, entries.stream[entry], entries.state[entry], probability, modified, current
            )
            _add_to_steps(out, first + entry, expected, late_share, steps[piece])


@compiled_in_place
def _is_nothing(amount: Floats) -> bool:
    paying = 0
    for p in range(len(amount)):
        paying += amount[p] != 0
    return paying == 0


@compiled_in_place
def _fill_expected(
    expected: Floats, amount: Floats, stream: int, state: int, plain: Floats, modified: Floats, current: Piece
) -> None:
    """The amount times the weight of its state: p (unit state, policy) or p^ρ (copy state, policy), by its stream."""
    states = len(modified) // COPIES
    if stream == PREMIUM:
        for p in range(len(expected)):
            expected[p] = -current.premium_scale[p] * modified[state, p] * amount[p]
    elif stream in (UNIT, EXPENSE):
        has_copies = len(plain) > states
        for p in range(len(expected)):
            in_state = plain[state, p] + plain[states + state, p] if has_copies else plain[state, p]
            expected[p] = in_state * amount[p] * (current.bonus_units[p] if stream == UNIT else 1.0)
    else:
        for p in range(len(expected)):
            expected[p] = (modified[state, p] + modified[states + state, p]) * amount[p]


@compiled_in_place
def _add_to_steps(out: Floats, entry: int, expected: Floats, late_share: Floats, step: Ints) -> None:
    """Give each policy's amount to the two ends of its own step."""
    for p in range(len(expected)):
        late = expected[p] * late_share[p]
        out[step[p], EARLY, entry] += expected[p] - late
        out[step[p], LATE, entry] += late
