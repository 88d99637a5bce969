"""Reads the formulas that depend on the duration in one policy's slots, and checks their values."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import ValuationError
from withprofit.liabilities.durations.slots import RING, SlotLayout
from withprofit.liabilities.durations.state_durations import StateDurations
from withprofit.liabilities.durations.terms import Term
from withprofit.liabilities.in_place import Scratch, compiled_in_place
from withprofit.liabilities.solver.bounds import CHARGE, NOT_NEGATIVE, Bounds, clipped_charge
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.portfolio.at_dates import read_at_dates
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.portfolio.product import TIME_NAMES
from withprofit.schema import formula
from withprofit.schema.contract import TIME_IN_STATE


class PolicySlots:
    """One policy's slots, and the `readings`, `first_piece` and `end_piece` of `SlotRates`, which its bases share."""

    def __init__(
        self,
        cohort: Cohort,
        policy: int,
        slots: SlotLayout,
        durations: dict[int, StateDurations],
        most_readings: int,
        scratch: Scratch,
    ) -> None:
        self._batch = cohort
        self.policy = policy
        self.slots = slots
        most_slots = RING + slots.entries * max(slots.ring_pieces.tolist())
        self.readings = scratch.empty("readings", most_readings, len(slots.start), GAUSS_POINTS, most_slots)
        self.first_piece = np.zeros(most_readings, np.int64)
        self.end_piece = np.zeros(most_readings, np.int64)
        self._durations = durations
        self._numbers: dict[Hashable, int] = {}

    @cached_property
    def cohort(self) -> Cohort:
        """The cohort of this one policy."""
        return self._batch.only(self.policy)

    def read(self, term: Term, first: int, end: int) -> int:
        """Read a rate in the pieces from `first` up to `end`. Returns the number of the reading."""
        number, is_new = self._reading((term.reading_key, first, end), first, end)
        if is_new:
            durations, out, bounds = self._durations[term.state], self.readings[number], _bounds(term)
            time, duration = (by_piece[first:end] for by_piece in durations.at_gauss_points)
            values = self._values(term, time, duration)
            if _copy_counting_invalid(out[first:end], values, bounds.least, bounds.most) > 0:
                raise self._error(term, values, time, duration)
            time, duration = durations.crossings.time, durations.crossings.duration
            values = self._values(term, time, duration) if len(time) else time
            if durations.mend(out, first, end, values, bounds) > 0:
                within = (durations.crossings.piece >= first) & (durations.crossings.piece < end)
                raise self._error(term, values[within], time[within], duration[within])
        return number

    def read_due(self, term: Term, pieces: Ints, ages: Floats, side: int) -> int:
        """The same for a payment that is due at these `ages`, at one `side` of each of these pieces."""
        first, end = (int(pieces[0]), int(pieces[-1]) + 1) if len(pieces) else (0, 0)
        number, is_new = self._reading((term.reading_key, side, pieces.tobytes()), first, end)
        if is_new:
            dates = ages - self.cohort.policies.age
            duration = self._durations[term.state].at_dates(pieces, dates)
            time = np.broadcast_to(dates[:, None], duration.shape)
            values = _as_used(term, read_at_dates(self.cohort, term.node, time, ages[:, None], duration))
            if _bounds(term).excludes(values).any():
                raise self._error(term, values, time, duration)
            self.readings[number, first:end] = 0.0
            self.readings[number, pieces, side, : duration.shape[-1]] = values
        return number

    def _reading(self, key: Hashable, first: int, end: int) -> tuple[int, bool]:
        """A reading's number, and whether its values are still to be filled."""
        is_new = key not in self._numbers and first < end
        number = self._numbers.setdefault(key, len(self._numbers))
        if is_new:
            self.first_piece[number], self.end_piece[number] = first, end
        return number, is_new

    def _values(self, term: Term, time: Floats, duration: Floats) -> Floats:
        if term.names & TIME_NAMES or term.names & self._batch.decrements.keys():
            return _as_used(term, Scope(self.cohort, time, time_in_state=duration)(term.node))

        def value_of(name: str) -> Floats:  # the usual case, for which making a cohort would take longer than reading
            return duration if name == TIME_IN_STATE else self._batch.policies.field(name)[self.policy]

        return _as_used(term, formula.evaluate(term.node, value_of))

    def _error(self, term: Term, values: Floats, time: Floats, duration: Floats) -> ValuationError:
        bounds = _bounds(term)
        values, time, duration = np.broadcast_arrays(values, time, duration)
        first = np.unravel_index(np.argmax(bounds.excludes(values)), values.shape)
        name, age = self.cohort.policies.id[0], self.cohort.policies.age[0] + time[first]
        return ValuationError(
            f"Policy {name!r}: {term.what} is {values[first]:.6g} at age {age:.2f}, where `time_in_state` is "
            f"{duration[first]:.2f}. It must be {bounds.wording}; mend the formula, or limit it with `min` and `max`.",
            name,
        )


def _as_used(term: Term, values: Floats) -> Floats:
    return clipped_charge(values) if term.is_charge else values


def _bounds(term: Term) -> Bounds:
    """The terms that add to no row are `charges_made`."""
    return NOT_NEGATIVE if term.rows else CHARGE


@compiled_in_place
def _copy_counting_invalid(out: Floats, values: Floats, least: float, most: float) -> int:
    """Copy `values` to the first slots of `out` (piece, Gauss point, slot), and count those out of bounds."""
    pieces, points, slot_count = values.shape
    invalid = 0
    for piece in range(pieces):
        for point in range(points):
            for c in range(slot_count):
                value = values[piece, point, c]
                out[piece, point, c] = value
                invalid += not ((value >= least) & (value <= most))
    return invalid
