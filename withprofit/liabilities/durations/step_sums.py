"""What the forward equation notes of each slot over a step, and how slots are taken together at the step's end.

The slots that were entered in one step form a *group*. The groups are numbered as the spell states of one copy are,
and after those comes one for each state, for those who enter it during the step at hand if it has no duration.
"""

from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.durations.slots import AT_LIMIT, RING, SINCE_TODAY, SlotLayout
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.cash_flows import STEP_ENDS
from withprofit.liabilities.solver.coefficient_arrays import fill_zeros
from withprofit.liabilities.solver.states import COPIES, FREE_POLICY, PREMIUM_PAYING
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, RESERVED_STREAMS
from withprofit.liabilities.spells.states import FIRST_LAG, TODAYS

MODIFIED, PLAIN = 0, COPIES
"""The probabilities that are carried are p^ρ for each copy, and then p for each copy of the unit stream."""
PROBABILITIES = 2 * COPIES

# The rows of a step's sums. A name for several rows is the first of them. These are added up over a group:
OPENING = 0
"""Each of the `PROBABILITIES` at the step's opening."""
OCCUPANCY = OPENING + PROBABILITIES
"""Its integral over the step."""
# The rest are averaged over a group, by how many who entered at an even pace would be left in each slot.
WEIGHT = OCCUPANCY + PROBABILITIES
OPENING_RESERVE = WEIGHT + 1
"""Each reserved stream's value at the step's opening."""
RESERVE_INTEGRAL = OPENING_RESERVE + RESERVED_STREAMS
"""Its integral over the time in which bonus can be bought."""
OPEN_TIME = RESERVE_INTEGRAL + RESERVED_STREAMS
CONVERTING = OPEN_TIME + 1
"""The integral of the intensity of conversion to a free policy."""
UNIT_ROWS = CONVERTING + 1
"""For each copy of the unit stream, the rows below. They follow one unit until it first leaves its slot."""
STAYS = 0
UNIT_PAID = STAYS + 1
"""For each end of the step."""
FIRST_MOVE = UNIT_PAID + STEP_ENDS
"""For each carried state, the probability of moving there."""

_LEAST_WEIGHT = 1e-100


class Groups(NamedTuple):
    """The numbering of the groups. Axis: state."""

    first_spell: Ints
    """That of `SpellStates`."""
    lags: Ints
    """0 for a state with no duration."""
    entering: Ints
    rows: Ints
    """Not by state: the rows that are taken together. The others are left 0."""
    size: int
    """How many groups there are."""


class SlotHistory(NamedTuple):
    """What decides a slot's group and its weight there. Axis: slot."""

    entry_step: Ints
    left: Floats
    """How many are left of those who entered at the pace of 1 a year."""
    group: Ints
    by_pair: Floats
    """Working memory for `close_step`."""


@compiled
def unit_rows(copy: int, states: int) -> int:
    """The first row of a copy's unit. For the copy after the last, that is the number of rows."""
    return UNIT_ROWS + copy * (FIRST_MOVE + states)


def rows_needed(unit_copies: int, states: int) -> Ints:
    """All rows but `WEIGHT`. Merged copies need fewer: they have one p, and serve no affine rule."""
    unused = [WEIGHT]
    if unit_copies == 1:
        unused += [OPENING + MODIFIED + PREMIUM_PAYING, OPENING + MODIFIED + FREE_POLICY, CONVERTING]
        unused += [OPENING + PLAIN + FREE_POLICY, OCCUPANCY + PLAIN + FREE_POLICY]
        unused += [OPENING_RESERVE + BENEFIT, OPENING_RESERVE + PREMIUM]
    return np.setdiff1d(np.arange(unit_rows(unit_copies, states)), unused)


@compiled_in_place
def open_step(
    sums: Floats,
    history: SlotHistory,
    slots: SlotLayout,
    groups: Groups,
    step: int,
    probabilities: Floats,
    reserves: Floats,
) -> None:
    """Start a step's `sums` (row, slot), from the `probabilities` and `reserves` (either, slot) at its opening."""
    rows, slot_count = sums.shape
    states = len(groups.lags)
    entry_step, left, group = history.entry_step, history.left, history.group
    for row in range(OCCUPANCY, rows):
        for c in range(slot_count):
            sums[row, c] = 0.0
    for row in range(PROBABILITIES):
        for c in range(slot_count):
            sums[OPENING + row, c] = probabilities[row, c]
    for stream in range(RESERVED_STREAMS):
        for c in range(slot_count):
            sums[OPENING_RESERVE + stream, c] = reserves[stream, c]
    for row in range(UNIT_ROWS + STAYS, rows, FIRST_MOVE + states):
        for c in range(slot_count):
            sums[row, c] = 1.0

    for state in range(states):
        first, lags, first_spell = np.int64(slots.bounds[state]), groups.lags[state], groups.first_spell[state]
        group[first + AT_LIMIT] = state
        sums[WEIGHT, first + AT_LIMIT] = 1.0
        group[first + SINCE_TODAY] = first_spell + TODAYS if lags > 0 else state
        sums[WEIGHT, first + SINCE_TODAY] = 1.0 if lags > 0 else 0.0
        for c in range(np.uint64(first + RING), slots.bounds[state + 1]):
            lag = step - 1 - entry_step[c]
            # A slot that is empty or has reached the limit may be reused within the step, so it gets no weight.
            group[c] = first_spell + FIRST_LAG + lag if lag < lags else state
            sums[WEIGHT, c] = max(left[c], _LEAST_WEIGHT) if lag < lags else 0.0


@compiled_in_place
def reuse_slot(sums: Floats, probabilities: Floats, slot: int, at_limit: int) -> None:
    """Move a slot's last occupants to that of those at the limit, and clear its sums."""
    for row in range(PROBABILITIES):
        probabilities[row, at_limit] += probabilities[row, slot]
        probabilities[row, slot] = 0.0
    for row in range(WEIGHT):
        sums[row, at_limit] += sums[row, slot]
    for row in range(len(sums)):
        sums[row, slot] = 0.0


@compiled_in_place
def close_step(out: Floats, sums: Floats, history: SlotHistory, slots: SlotLayout, groups: Groups) -> None:
    """Take the slots together into `out` (row, group). `sums` is overwritten."""
    rows, slot_count = sums.shape
    left, group, by_pair, bounds = history.left, history.group, history.by_pair, slots.bounds
    stays = rows - FIRST_MOVE - len(groups.lags) + STAYS  # in the last copy, which is never converted
    fill_zeros(out.reshape(-1))
    for c in range(slot_count):
        left[c] = sums[WEIGHT, c] * sums[stays, c]

    # The two slots of a piece are in one group, and are added up first. A state's first two slots are not such a pair.
    for state in range(len(groups.lags)):
        for c in range(bounds[state], bounds[state] + np.uint64(RING)):
            for row in groups.rows:
                out[row, group[c]] += sums[row, c] * (sums[WEIGHT, c] if row > WEIGHT else 1.0)
            out[WEIGHT, group[c]] += sums[WEIGHT, c]
            for row in range(rows):
                sums[row, c] = 0.0
    pairs = slot_count // 2
    for row in groups.rows:
        if row > WEIGHT:
            for pair in range(pairs):
                first, second = 2 * pair, 2 * pair + 1
                by_pair[pair] = sums[WEIGHT, first] * sums[row, first] + sums[WEIGHT, second] * sums[row, second]
        else:
            for pair in range(pairs):
                by_pair[pair] = sums[row, 2 * pair] + sums[row, 2 * pair + 1]
        for pair in range(pairs):
            out[row, np.uint64(group[2 * pair])] += by_pair[pair]
    for pair in range(pairs):
        out[WEIGHT, np.uint64(group[2 * pair])] += sums[WEIGHT, 2 * pair] + sums[WEIGHT, 2 * pair + 1]
    for each in range(out.shape[1]):
        out[WEIGHT, each] = 1 / max(out[WEIGHT, each], _LEAST_WEIGHT)
    for row in range(WEIGHT + 1, rows):
        for each in range(out.shape[1]):
            out[row, each] *= out[WEIGHT, each]
