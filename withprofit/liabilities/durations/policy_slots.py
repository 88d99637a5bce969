"""Reads the formulas that depend on the duration in one policy's slots, and checks their values."""

from collections.abc import Hashable

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.liabilities.durations.piece import SURRENDER_CHARGE
from withprofit.liabilities.durations.slots import SlotLayout
from withprofit.liabilities.durations.state_durations import StateDurations
from withprofit.liabilities.durations.terms import Term
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.portfolio.at_dates import read_at_dates
from withprofit.portfolio.cohort import Cohort, Scope

_LARGEST_VALUE = 1e100
_CHARGE_ROUNDING = 1e-8


class PolicySlots:
    """One policy's slots, and the `readings`, `first_piece` and `end_piece` of `SlotRates`, which its bases share."""

    def __init__(
        self, cohort: Cohort, policy: int, slots: SlotLayout, durations: dict[int, StateDurations], most_readings: int
    ) -> None:
        self.cohort = cohort.only(policy)
        self.policy = policy
        self.slots = slots
        self.readings = np.empty((most_readings, len(slots.start), GAUSS_POINTS, int(np.diff(slots.bounds).max())))
        self.first_piece = np.zeros(most_readings, np.int64)
        self.end_piece = np.zeros(most_readings, np.int64)
        self._durations = durations
        self._numbers: dict[Hashable, int] = {}

    def read(self, term: Term, pieces: Ints) -> int:
        """Read a rate in some pieces that follow one another. Returns the number of the reading."""
        number, is_new = self._reading(term, pieces, side=None)
        if is_new:
            durations, first, end = self._durations[term.state], int(pieces[0]), int(pieces[-1]) + 1
            time, duration = durations.gauss_times[first:end, :, None], durations.at_gauss_points[first:end]
            values = _as_used(term, Scope(self.cohort, time, time_in_state=duration)(term.node))
            if _copy_counting_invalid(self.readings[number, first:end], values, *_bounds(term)) > 0:
                raise self._error(term, values, time, duration)
            crossings = durations.crossings
            within = (crossings.piece >= first) & (crossings.piece < end)
            at_crossings = np.zeros(crossings.time.shape)
            if within.any():
                at_crossings[within] = self._values(term, crossings.time[within], crossings.duration[within])
            durations.mend(self.readings[number], first, end, at_crossings)
        return number

    def read_due(self, term: Term, pieces: Ints, ages: Floats, side: int) -> int:
        """The same for a payment that is due at these `ages`, at one `side` of each of these pieces."""
        number, is_new = self._reading(term, pieces, side)
        if is_new:
            dates = ages - self.cohort.policies.age
            duration = self._durations[term.state].at_dates(pieces, dates)
            time = np.broadcast_to(dates[:, None], duration.shape)
            values = read_at_dates(self.cohort, term.node, time, ages[:, None], duration)
            self.readings[number, pieces[0] : pieces[-1] + 1] = 0.0
            self.readings[number, pieces, side, : duration.shape[-1]] = self._checked(term, values, time, duration)
        return number

    def _reading(self, term: Term, pieces: Ints, side: int | None) -> tuple[int, bool]:
        """A reading's number, and whether its values are still to be filled."""
        key = (term.state, term.node, _is_charge(term), side, pieces.tobytes())
        is_new = key not in self._numbers and len(pieces) > 0
        number = self._numbers.setdefault(key, len(self._numbers))
        if is_new:
            self.first_piece[number], self.end_piece[number] = pieces[0], pieces[-1] + 1
        return number, is_new

    def _values(self, term: Term, time: Floats, duration: Floats) -> Floats:
        return self._checked(term, Scope(self.cohort, time, time_in_state=duration)(term.node), time, duration)

    def _checked(self, term: Term, values: Floats, time: Floats, duration: Floats) -> Floats:
        """The values, if they are within their bounds."""
        values = _as_used(term, values)
        least, most = _bounds(term)
        if not (values.min() >= least and values.max() <= most):
            raise self._error(term, values, time, duration)
        return values

    def _error(self, term: Term, values: Floats, time: Floats, duration: Floats) -> ValuationError:
        least, most = _bounds(term)
        values, time, duration = np.broadcast_arrays(values, time, duration)
        first = np.unravel_index(np.argmax(~((values >= least) & (values <= most))), values.shape)
        name, age = self.cohort.policies.id[0], self.cohort.policies.age[0] + time[first]
        bounds = "finite and not negative" if term.rows else "between 0 and 1 (write 3% as 0.03)"
        return ValuationError(
            f"Policy {name!r}: {term.what} is {values[first]:.6g} at age {age:.2f}, where `time_in_state` is "
            f"{duration[first]:.2f}. It must be {bounds}; mend the formula, or limit it with `min` and `max`.",
            name,
        )


def _is_charge(term: Term) -> bool:
    return term.rows == [SURRENDER_CHARGE]


def _as_used(term: Term, values: Floats) -> Floats:
    """The surrender charge is kept within [0, 1]. `charges_made` checks it where it is used."""
    return np.clip(np.nan_to_num(values), 0, 1) if _is_charge(term) else values


def _bounds(term: Term) -> tuple[float, float]:
    """The least and the most that a term may be."""
    return (0.0, _LARGEST_VALUE) if term.rows else (-_CHARGE_ROUNDING, 1 + _CHARGE_ROUNDING)


@compiled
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
