"""One policy's slots: for each state, the times of entry that are followed.

A state's slots are, in order:

    AT_LIMIT       all who have reached the duration's limit, or everyone in a state with no duration
    SINCE_TODAY    those who were in the state at time 0
    a ring         for each of the latest pieces, those who entered at its two Gauss points

Piece i takes the place i mod (the ring's length), and its last occupant joins `AT_LIMIT`. The ring is long enough for
that occupant to have reached the limit, and to have done so before the present step began.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.durations.spells import lag_count
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, ROOT_3
from withprofit.timeline import SAME_TIME

AT_LIMIT, SINCE_TODAY, RING = range(3)
AT_PIECE_START = GAUSS_POINTS
"""A third entry in each piece, where the reserve on entering at a node is asked for. It holds no probability."""
DECIMALS = 10
"""A date's time, age and duration are rounded to this, so that a comparison with a round number holds as meant."""

_JUST_ENTERED = 1e-8  # years; `ceil(time_in_state)` is 1 from the moment of entry
_GAUSS = np.array(GAUSS_FRACTIONS)


class Slots(NamedTuple):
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


def build_slots(start: Floats, end: Floats, step_index: Ints, step: float, limits: Floats, entries: int) -> Slots:
    """The slots of some pieces. `limits` has each state's limit on the duration, or 0 if it has none."""
    pieces = np.arange(len(start))
    ring_pieces = np.zeros(len(limits), np.int64)
    for state, limit in enumerate(limits.tolist()):
        lags = lag_count(limit, step) if limit > 0 else 0
        oldest = np.searchsorted(step_index, step_index - lags)  # the first piece that each piece must still follow
        ring_pieces[state] = (pieces - oldest).max() + 1
    bounds = np.cumsum([0, *(RING + entries * ring_pieces)]).astype(np.uint64)
    return Slots(start, end, step_index, step, bounds, ring_pieces, entries)


class Crossings(NamedTuple):
    """The places where a slot passes a break in the duration within a piece. The first axis is the crossing."""

    piece: Ints
    slot: Ints
    time: Floats
    """The Gauss points of the parts of the piece before and after the break. Further axis: those four."""
    duration: Floats
    weights: Floats
    """From a formula's values at those four, to its part of the two values that stand for it in this piece.
    Further axes: Gauss point, those four."""


@dataclass(frozen=True)
class StateDurations:
    """The times and durations at which a formula is read in the slots of one state, which are numbered from 0."""

    slots: Slots
    state: int
    limit: float
    today: float
    """The time in the state at time 0."""
    breaks: Floats
    """The durations at which some formula jumps or bends, in increasing order."""

    @cached_property
    def gauss_times(self) -> Floats:
        """Axes: piece, Gauss point."""
        times: Floats = self.slots.start[:, None] + _GAUSS * (self.slots.end - self.slots.start)[:, None]
        return times

    @cached_property
    def entry_times(self) -> Floats:
        """Axes: piece, entry."""
        return np.column_stack([self.gauss_times, self.slots.start])[:, : self.slots.entries]

    @cached_property
    def entered(self) -> Floats:
        """When those in each slot entered the state; −∞ at the limit and in an empty slot. Axes: piece, slot."""
        pieces, ring = len(self.slots.start), int(self.slots.ring_pieces[self.state])
        entered = np.full((pieces, RING + ring * self.slots.entries), -np.inf)
        entered[:, SINCE_TODAY] = -self.today
        piece = np.arange(pieces)[:, None]
        piece_of_entry = piece - (piece - np.arange(ring)) % ring
        times = np.vstack([self.entry_times, np.full((ring, self.slots.entries), -np.inf)])  # for negative pieces
        entered[:, RING:] = times[piece_of_entry].reshape(pieces, -1)
        return entered

    @cached_property
    def at_gauss_points(self) -> Floats:
        """The durations. One that would be 0 or less is just above 0. Axes: piece, Gauss point, slot."""
        durations = self.gauss_times[:, :, None] - self.entered[:, None]
        return np.clip(durations, _JUST_ENTERED, self.limit, out=durations)

    def at_dates(self, pieces: Ints, dates: Floats) -> Floats:
        """The durations at a date in each of some pieces. Axes: piece, slot."""
        return np.clip(dates[:, None] - self.entered[pieces], 0, self.limit).round(DECIMALS)

    def newest(self, pieces: Ints) -> Ints:
        """The slot of those who enter at each piece's first Gauss point. That of the second follows it."""
        return np.asarray(RING + self.slots.entries * (pieces % self.slots.ring_pieces[self.state]))

    @cached_property
    def crossings(self) -> Crossings:
        """Where a formula is not smooth within a piece, two values at the Gauss points do not stand for it.

        They are replaced by those of the straight line that has the formula's own integral and first moment:

            value at Gauss point g = 2·∫ f(x)·ℓ_g(x) dx,      ℓ_g(x) = ½ ∓ √3·(x − ½)

        with x the fraction of the piece. In the piece of entry, both are the mean from the entry on.
        """
        start, end = self.slots.start, self.slots.end
        entry = self.entry_times[:, :, None]
        crossing = entry + self.breaks  # axes: piece of entry, entry, break
        piece = np.minimum(np.searchsorted(end, crossing), len(end) - 1)
        is_within = (crossing > start[piece] + SAME_TIME) & (crossing < end[piece] - SAME_TIME)
        of_entry, which_entry, which_break = np.nonzero(is_within)
        piece, crossing, entered = piece[is_within], crossing[is_within], self.entry_times[of_entry, which_entry]
        start, end = start[piece], end[piece]

        # Each crossing takes the part since the break before it, and the piece's last one also the part after it.
        neighbours = np.concatenate([[0.0], self.breaks, [np.inf]])
        before = np.maximum(start, entered + neighbours[which_break])
        after = np.where(entered + neighbours[which_break + 2] < end - SAME_TIME, crossing, end)
        opens = np.column_stack([before, crossing]).repeat(GAUSS_POINTS, axis=1)
        lengths = np.column_stack([crossing - before, after - crossing]).repeat(GAUSS_POINTS, axis=1)
        time = opens + np.tile(_GAUSS, 2) * lengths

        tilt = ROOT_3 * ((time - start[:, None]) / (end - start)[:, None] - 0.5)
        weights = np.stack([0.5 - tilt, 0.5 + tilt], axis=1) * (lengths / (end - start)[:, None])[:, None]
        is_entering = entered > start
        weights[is_entering] = (lengths / 2 / (end - entered)[:, None])[is_entering, None]
        return Crossings(
            piece=piece,
            slot=self.newest(of_entry) + which_entry,
            time=time,
            duration=np.clip(time - entered[:, None], 0, self.limit),
            weights=weights,
        )

    def continue_before_entry(self, values: Floats, first_piece: int) -> None:
        """Those who enter at the second Gauss point also need a value at the first, where their duration is negative.

        It is put on the straight line in the duration, unless a break is that near. `values` has the axes piece, from
        `first_piece` on; Gauss point; slot.
        """
        pieces = np.arange(first_piece, first_piece + len(values))
        pieces = pieces[(self.slots.end - self.slots.start)[pieces] <= self.breaks[0] + SAME_TIME]
        rows, earlier = pieces - first_piece, self.newest(pieces)
        later = earlier + 1
        values[rows, 0, later] = values[rows, 0, earlier] - values[rows, 1, earlier] + values[rows, 1, later]
