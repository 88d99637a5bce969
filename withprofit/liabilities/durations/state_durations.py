"""The times and durations at which a formula is read in the slots of one state, which are numbered from 0 here."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.durations.piece import values_after_entry
from withprofit.liabilities.durations.slots import AT_LIMIT, AT_PIECE_START, RING, SINCE_TODAY, SlotLayout
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.bounds import Bounds
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, ROOT_3
from withprofit.timeline import SAME_TIME

_JUST_ENTERED = 1e-8  # years; `ceil(time_in_state)` is 1 from the moment of entry
_DECIMALS = 10  # a date's duration is rounded to this, so that one on the limit equals it
_CROSSING_POINTS = 2 * GAUSS_POINTS


class Crossings(NamedTuple):
    """The places where a slot passes a break in the duration within a piece. The first axis is the crossing.

    There a formula is not smooth, and its two values at the Gauss points do not stand for it. They are replaced by
    those of the straight line that has the formula's own integral and first moment:

        value at Gauss point g = 2·∫ f(x)·ℓ_g(x) dx,      ℓ_g(x) = ½ ∓ √3·(x − ½)

    with x the fraction of the piece. In the piece of entry they are `piece.values_after_entry`.
    """

    piece: Ints
    slot: Ints
    time: Floats
    """The Gauss points of the parts of the piece before and after the break. Further axis: those four."""
    duration: Floats
    weights: Floats
    """From a formula's values at those four, to its part of the two values. Further axes: Gauss point, those four."""


@dataclass(frozen=True)
class StateDurations:
    """One state's slots for one policy."""

    slots: SlotLayout
    state: int
    limit: float
    today: float
    """The time in the state at time 0."""
    breaks: Floats
    """The durations at which some formula jumps or bends, in increasing order."""

    @cached_property
    def at_gauss_points(self) -> tuple[Floats, Floats]:
        """The times (piece, Gauss point, 1), and the durations (piece, Gauss point, slot).

        A duration that would be 0 or less is just above 0.
        """
        return _at_gauss_points(self.slots, self.state, self.today, self.limit)

    def at_dates(self, pieces: Ints, dates: Floats) -> Floats:
        """The durations at a date in each of some pieces, which are in order. Axes: piece, slot."""
        durations = _durations(self.slots, self.state, pieces, dates[:, None].copy(), self.today, 0.0, self.limit)
        return np.where(durations < self.limit - SAME_TIME, durations.round(_DECIMALS), self.limit)[:, 0]

    @cached_property
    def crossings(self) -> Crossings:
        """Where the slots pass the `breaks`."""
        return _crossings(self.slots, self.state, self.breaks)

    def mend(self, values: Floats, first_piece: int, end_piece: int, at_crossings: Floats, bounds: Bounds) -> int:
        """Mend a formula's `values` (piece, Gauss point, slot) in some pieces, where a plain reading does not serve.

        `at_crossings` has its values at the `crossings` (crossing, point). Returns how many of those that are used
        are out of `bounds`.
        """
        _mend_newest(values, first_piece, end_piece, self.slots, self.state, self.breaks[0])
        return _put_crossings(values, first_piece, end_piece, self.crossings, at_crossings, bounds.least, bounds.most)


@compiled_in_place
def _entry_time(slots: SlotLayout, piece: int, entry: int) -> float:
    fraction = 0.0 if entry == AT_PIECE_START else GAUSS_FRACTIONS[entry]
    time: float = slots.start[piece] + fraction * (slots.end[piece] - slots.start[piece])
    return time


@compiled_in_place
def _newest(slots: SlotLayout, state: int, piece: int) -> int:
    """The slot of those who enter at a piece's first Gauss point. That of the second follows it."""
    slot: int = RING + slots.entries * (piece % slots.ring_pieces[state])
    return slot


@compiled
def _durations(
    slots: SlotLayout, state: int, pieces: Ints, times: Floats, today: float, least: float, limit: float
) -> Floats:
    """The durations at `times` (piece, time in it), within `least` and `limit`. Axes: piece, time in it, slot."""
    entered = np.full(RING + slots.entries * slots.ring_pieces[state], -np.inf)
    entered[AT_LIMIT], entered[SINCE_TODAY] = -np.inf, -today
    durations = np.empty((len(pieces), times.shape[1], len(entered)))
    next_piece = 0
    for row in range(len(pieces)):
        for piece in range(next_piece, pieces[row] + 1):
            for entry in range(slots.entries):
                entered[_newest(slots, state, piece) + entry] = _entry_time(slots, piece, entry)
        next_piece = pieces[row] + 1
        for point in range(times.shape[1]):
            time = times[row, point]
            for c in range(len(entered)):
                duration = time - entered[c]
                duration = duration if duration > least else least
                durations[row, point, c] = duration if duration < limit else limit
    return durations


@compiled
def _at_gauss_points(slots: SlotLayout, state: int, today: float, limit: float) -> tuple[Floats, Floats]:
    pieces = len(slots.start)
    times = np.empty((pieces, GAUSS_POINTS))
    for piece in range(pieces):
        for point in range(GAUSS_POINTS):
            times[piece, point] = _entry_time(slots, piece, point)
    durations = _durations(slots, state, np.arange(pieces), times, today, _JUST_ENTERED, limit)
    return times.reshape(pieces, GAUSS_POINTS, 1), durations


@compiled
def _crossings(slots: SlotLayout, state: int, breaks: Floats) -> Crossings:
    """Each crossing takes the part since the break before it, and a piece's last one also the part after it."""
    start, end = slots.start, slots.end
    most = len(start) * slots.entries * len(breaks)
    pieces, slot = np.empty(most, np.int64), np.empty(most, np.int64)
    time, duration = np.empty((most, _CROSSING_POINTS)), np.empty((most, _CROSSING_POINTS))
    weights = np.empty((most, GAUSS_POINTS, _CROSSING_POINTS))
    found = 0
    for number in range(len(breaks)):
        for entry in range(slots.entries):
            piece = 0
            for piece_of_entry in range(len(start)):
                entered = _entry_time(slots, piece_of_entry, entry)
                crossing = entered + breaks[number]
                while piece < len(end) - 1 and end[piece] < crossing:
                    piece += 1
                if not start[piece] + SAME_TIME < crossing < end[piece] - SAME_TIME:
                    continue
                before = max(start[piece], entered + (breaks[number - 1] if number > 0 else 0.0))
                is_last = number == len(breaks) - 1 or entered + breaks[number + 1] >= end[piece] - SAME_TIME
                after = end[piece] if is_last else crossing
                pieces[found], slot[found] = piece, _newest(slots, state, piece_of_entry) + entry
                for point in range(_CROSSING_POINTS):
                    opens, closes = (before, crossing) if point < GAUSS_POINTS else (crossing, after)
                    at = opens + GAUSS_FRACTIONS[point % GAUSS_POINTS] * (closes - opens)
                    time[found, point], duration[found, point] = at, min(at - entered, breaks[-1])
                    length = end[piece] - start[piece]
                    share = (closes - opens) / length
                    if entered > start[piece]:
                        first, second = values_after_entry(entry, share / 2, share / 2 * (at - entered) / length)
                    else:
                        tilt = ROOT_3 * ((at - start[piece]) / length - 0.5)
                        first, second = (0.5 - tilt) * share, (0.5 + tilt) * share
                    weights[found, 0, point], weights[found, 1, point] = first, second
                found += 1
    return Crossings(pieces[:found], slot[:found], time[:found], duration[:found], weights[:found])


@compiled_in_place
def _mend_newest(
    values: Floats, first_piece: int, end_piece: int, slots: SlotLayout, state: int, first_break: float
) -> None:
    """Those who enter at the second Gauss point also need a value at the first, where their duration is negative.

    It is put on the straight line in the duration, unless a break is that near.
    """
    for piece in range(first_piece, end_piece):
        if slots.end[piece] - slots.start[piece] <= first_break + SAME_TIME:
            earlier = _newest(slots, state, piece)
            slope = values[piece, 1, earlier] - values[piece, 1, earlier + 1]
            values[piece, 0, earlier + 1] = values[piece, 0, earlier] - slope


@compiled_in_place
def _put_crossings(
    values: Floats,
    first_piece: int,
    end_piece: int,
    crossings: Crossings,
    at_crossings: Floats,
    least: float,
    most: float,
) -> int:
    pieces, slot, weights = crossings.piece, crossings.slot, crossings.weights
    invalid = 0
    for crossing in range(len(pieces)):
        for point in range(GAUSS_POINTS):
            values[pieces[crossing], point, slot[crossing]] = 0.0
    for crossing in range(len(pieces)):
        if first_piece <= pieces[crossing] < end_piece:
            for part in range(_CROSSING_POINTS):
                value = at_crossings[crossing, part]
                invalid += not least <= value <= most
                for point in range(GAUSS_POINTS):
                    values[pieces[crossing], point, slot[crossing]] += weights[crossing, point, part] * value
    return invalid
