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
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.liabilities.spells.states import lag_count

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


def build_slots(start: Floats, end: Floats, step_index: Ints, step: float, limits: Floats, entries: int) -> SlotLayout:
    """The slots of some pieces. `limits` has each state's limit on the duration, or 0 if it has none."""
    pieces = np.arange(len(start))
    ring_pieces = np.zeros(len(limits), np.int64)
    for state, limit in enumerate(limits.tolist()):
        lags = lag_count(limit, step) if limit > 0 else 0
        oldest = np.searchsorted(step_index, step_index - lags)  # the first piece that each piece must still follow
        ring_pieces[state] = (pieces - oldest).max() + 1
    bounds = np.cumsum([0, *(RING + entries * ring_pieces)]).astype(np.uint64)
    return SlotLayout(start, end, step_index, step, bounds, ring_pieces, entries)
