"""One policy's slots: for each state, the times of entry that are followed.

A state's slots are, in order:

    AT_LIMIT       all who have reached the duration's limit, or everyone in a state with no duration
    SINCE_TODAY    those who were in the state at time 0
    a ring         for each of the latest pieces, those who entered at its two Gauss points

Piece i takes the place i mod (the ring's length), and its last occupant joins `AT_LIMIT`. The ring is long enough for
that occupant to have reached the limit, and to have done so before the present step began.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.in_place import LINE_NUMBERS, compiled_in_place
from withprofit.liabilities.solver.mesh import GAUSS_POINTS

AT_LIMIT, SINCE_TODAY, RING = range(3)
AT_PIECE_START = GAUSS_POINTS
"""A third entry in each piece, where the reserve on entering at a node is asked for. It holds no probability."""


class SlotLayout(NamedTuple):
    """The pieces and the slots, as the compiled functions take them."""

    start: Floats
    """By piece. Every piece has a length."""
    end: Floats
    step_index: Ints
    step: float
    bounds: NDArray[np.uint64]
    """The slots of state j are those from `bounds[j]` up to `bounds[j + 1]`. Unsigned, so that loops vectorise."""
    ring_pieces: Ints
    """By state: how many pieces its ring holds."""
    entries: int
    """The slots that each piece has in a ring."""


def build_slots(start: Floats, end: Floats, step_index: Ints, step: float, lags: Ints, entries: int) -> SlotLayout:
    """The slots of some pieces. `lags` has each state's `lag_count`, or 0 if it has no duration."""
    bounds, ring_pieces = _rings(step_index, lags, entries)
    return SlotLayout(start, end, step_index, step, bounds, ring_pieces, entries)


@compiled
def _rings(step_index: Ints, lags: Ints, entries: int) -> tuple[NDArray[np.uint64], Ints]:
    """`bounds` and `ring_pieces`. The longest ring is lengthened until the slots fill whole lines of the cache."""
    states = len(lags)
    ring_pieces = np.zeros(states, np.int64)
    slot_count = longest = 0
    for state in range(states):
        oldest = 0  # the first piece that each piece must still follow
        for piece in range(len(step_index)):
            while step_index[oldest] < step_index[piece] - lags[state]:
                oldest += 1
            ring_pieces[state] = max(ring_pieces[state], piece - oldest + 1)
        slot_count += RING + entries * ring_pieces[state]
        longest = state if lags[state] > lags[longest] else longest
    while slot_count % LINE_NUMBERS != 0:
        ring_pieces[longest] += 1
        slot_count += entries
    bounds = np.zeros(states + 1, np.uint64)
    for state in range(states):
        bounds[state + 1] = bounds[state] + np.uint64(RING + entries * ring_pieces[state])
    return bounds, ring_pieces


@compiled_in_place
def sum_of_slots(values: Floats) -> float:
    """The sum over all slots, whose number is a multiple of 4. Four partial sums need not wait for each other."""
    first = second = third = fourth = 0.0
    for quarter in range(len(values) // 4):
        first += values[4 * quarter]
        second += values[4 * quarter + 1]
        third += values[4 * quarter + 2]
        fourth += values[4 * quarter + 3]
    return (first + second) + (third + fourth)
