"""One piece for all slots: their rates, how many stay in each, and how those who enter pass on.

With x the fraction of the piece, and z(x) the intensity of leaving times the piece's length, a slot follows
m′ = −z·m + inflow. Gauss collocation, which is fourth order, gives quadrature weights w for it:

    ∫ m(x)·b(x) dx = w₀·b₀ + w₁·b₁,      (I + A·diag z)·w = source,      what stays = what came − w₀·z₀ − w₁·z₁

A is the matrix of the two-stage Gauss-Legendre method. The source is (½, ½) for 1 that is there at the piece's start,
and A's column g for 1 that enters at Gauss point g. Probability is conserved exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.jit import compiled
from withprofit.liabilities.durations.slots import RING, SlotLayout
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, ROOT_3
from withprofit.liabilities.solver.states import COPIES
from withprofit.liabilities.solver.streams import STREAMS

# The rows of a piece's rates. A name for several rows is the first of them.
PAYMENT_RATE = 0
"""For each stream, b_j + Σ_k μ_jk·b_jk."""
LUMP_SUM = PAYMENT_RATE + STREAMS
"""For each stream. In these rows the two "Gauss points" are the piece's start and its end."""
SURRENDER = LUMP_SUM + STREAMS
"""For each copy."""
CONVERSION = SURRENDER + COPIES
SURRENDER_CHARGE = CONVERSION + 1
INTEREST = SURRENDER_CHARGE + 1
MOVE_OUT = INTEREST + 1
"""The intensity of all moves to states that are not carried."""
MOVE = MOVE_OUT + 1
"""For each carried state, the intensity of moving there."""
AT_START, AT_END = range(2)

_A_DIAGONAL = 0.25
_A_ABOVE = 0.25 - ROOT_3 / 6
_A_BELOW = 0.25 + ROOT_3 / 6
_MOST_PER_SUBSTEP = 0.25  # intensity × time: the relative error is its fourth power over 720
_STEEP = 4.0
_NOBODY = 1e-17


class SlotRates(NamedTuple):
    """One basis's rates for a policy. A rate is its `common` part plus its `by_slot` parts."""

    common_state: Ints
    common_row: Ints
    common: Floats
    """The part that is the same in all of a state's slots. Axes: piece, entry, Gauss point."""
    is_whole: Mask
    """By entry: whether no part that reads the duration is added to it."""
    by_slot_state: Ints
    """This and the next three have an entry for each part that reads the duration."""
    by_slot_row: Ints
    by_slot_reading: Ints
    by_slot_factor: Floats
    readings: Floats
    """The values of those formulas. Axes: reading, piece, Gauss point, slot of the state."""
    first_piece: Ints
    """By reading: it applies from this piece up to `end_piece`, and `readings` means nothing elsewhere."""
    end_piece: Ints


@compiled_in_place
def fill_rates(out: Floats, rates: SlotRates, slots: SlotLayout, piece: int) -> None:
    """Fill a piece's rates (row, Gauss point, slot). Rows that a state does not have are left as they are, at 0."""
    bounds = slots.bounds
    common = rates.common
    readings = rates.readings
    for entry in range(len(rates.common_row)):
        state, row = rates.common_state[entry], rates.common_row[entry]
        for point in range(GAUSS_POINTS):
            value = common[piece, entry, point]
            if not (rates.is_whole[entry] and out[row, point, bounds[state]] == value):  # else the piece before had it
                for c in range(bounds[state], bounds[state + 1]):
                    out[row, point, c] = value
    for entry in range(len(rates.by_slot_row)):
        state, row, reading = rates.by_slot_state[entry], rates.by_slot_row[entry], rates.by_slot_reading[entry]
        first, factor = bounds[state], rates.by_slot_factor[entry]
        if rates.first_piece[reading] <= piece < rates.end_piece[reading]:
            for point in range(GAUSS_POINTS):
                for c in range(bounds[state + 1] - first):
                    out[row, point, first + c] += factor * readings[reading, piece, point, c]


@compiled_in_place
def fill_newest(newest: Ints, slots: SlotLayout, piece: int) -> None:
    """By state, the slot of those who enter at the piece's first Gauss point. That of the second follows it."""
    for state in range(len(newest)):
        newest[state] = np.int64(slots.bounds[state]) + RING + slots.entries * (piece % slots.ring_pieces[state])


@compiled_in_place
def fill_leaving(leaving: Floats, rates: Floats, states: int, length: float) -> None:
    """z (Gauss point, slot) from the interest and the moves to the first `states` carried states and out of them."""
    for point in range(GAUSS_POINTS):
        for c in range(leaving.shape[1]):
            leaving[point, c] = length * (rates[INTEREST, point, c] + rates[MOVE_OUT, point, c])
        for state in range(states):
            for c in range(leaving.shape[1]):
                leaving[point, c] += length * rates[MOVE + state, point, c]


@compiled
def _collocate(z0: float, z1: float, source0: float, source1: float) -> tuple[float, float]:
    """Solve (I + A·diag z)·w = source."""
    first, second = 1 + _A_DIAGONAL * z0, 1 + _A_DIAGONAL * z1
    inverse = 1 / (first * second - _A_ABOVE * _A_BELOW * z0 * z1)
    return (second * source0 - _A_ABOVE * z1 * source1) * inverse, (first * source1 - _A_BELOW * z0 * source0) * inverse


@compiled
def entry_weights(z0: float, z1: float, at_first: float, at_second: float) -> tuple[float, float]:
    """The quadrature weights of what enters a slot at the first Gauss point and at the second."""
    return _collocate(
        z0, z1, _A_DIAGONAL * at_first + _A_ABOVE * at_second, _A_BELOW * at_first + _A_DIAGONAL * at_second
    )


@compiled
def values_after_entry(entry: int, integral: float, moment: float) -> tuple[float, float]:
    """The two values that stand for a formula in the piece of entry, for those who enter at the Gauss point `entry`.

    From the entry on it has this `integral` and first `moment` in the duration. To first order in z the weights are
    a − z·A·a, with a the column `entry` of A. So the values f solve a·f = integral and (A·a)·f = moment.
    """
    a0, a1 = (_A_DIAGONAL, _A_BELOW) if entry == 0 else (_A_ABOVE, _A_DIAGONAL)
    b0, b1 = _A_DIAGONAL * a0 + _A_ABOVE * a1, _A_BELOW * a0 + _A_DIAGONAL * a1
    determinant = a0 * b1 - a1 * b0
    return (b1 * integral - a1 * moment) / determinant, (a0 * moment - b0 * integral) / determinant


@compiled
def _weights_by_substeps(z0: float, z1: float) -> tuple[float, float, float]:
    """The two weights and what stays, for 1 at the start of a piece in which the intensity is large."""
    mean, slope = (z0 + z1) / 2, ROOT_3 * (z1 - z0)
    if mean > _STEEP and abs(slope) > 1.8 * mean:  # a jump, for which the line would be far below 0 at one end
        weight = -math.expm1(-mean) / (2 * mean)
        return weight, weight, math.exp(-mean)
    longest = _MOST_PER_SUBSTEP / (abs(mean) + abs(slope) / 2)
    earlier, later = GAUSS_FRACTIONS
    passed, stays, total, moment = 0.0, 1.0, 0.0, 0.0
    while passed < 1 and stays > _NOBODY:
        width = min(longest, 1 - passed)
        x0, x1 = passed + earlier * width - 0.5, passed + later * width - 0.5
        part0, part1 = width * (mean + slope * x0), width * (mean + slope * x1)
        w0, w1 = _collocate(part0, part1, stays / 2, stays / 2)
        total += width * (w0 + w1)
        moment += width * (w0 * x0 + w1 * x1)
        stays -= w0 * part0 + w1 * part1
        passed += longest
    return total / 2 - ROOT_3 * moment, total / 2 + ROOT_3 * moment, stays if stays > _NOBODY else 0.0


@compiled_in_place
def fill_weights(weights: Floats, stays: Floats, leaving: Floats, newest: Ints, slot_count: int) -> None:
    """Fill the `weights` (Gauss point, slot) and what `stays` (slot), for the first `slot_count` slots.

    They are for 1 that is in the slot at the piece's start; in the `newest` slots, for 1 that enters.
    """
    large = 0
    for c in range(slot_count):
        z0, z1 = leaving[0, c], leaving[1, c]
        w0, w1 = _collocate(z0, z1, 0.5, 0.5)
        weights[0, c] = w0
        weights[1, c] = w1
        stays[c] = 1 - w0 * z0 - w1 * z1
        large += (z0 > _MOST_PER_SUBSTEP) | (z1 > _MOST_PER_SUBSTEP)
    if large > 0:
        for c in range(slot_count):
            if max(leaving[0, c], leaving[1, c]) > _MOST_PER_SUBSTEP:
                weights[0, c], weights[1, c], stays[c] = _weights_by_substeps(leaving[0, c], leaving[1, c])
    for first in newest:
        if first < slot_count:
            for point in range(GAUSS_POINTS):
                c = first + point
                w0, w1 = entry_weights(leaving[0, c], leaving[1, c], 1.0 - point, float(point))
                weights[0, c] = w0
                weights[1, c] = w1
                stays[c] = 1 - w0 * leaving[0, c] - w1 * leaving[1, c]


@compiled_in_place
def fill_passing(out: Floats, rates: Floats, weights: Floats, newest: Ints, length: float) -> None:
    """R[from, to]: the share of those who enter one state that enters another within the same piece.

    Both axes are state·2 + Gauss point.
    """
    for state in range(len(newest)):
        for entry in range(GAUSS_POINTS):
            c = newest[state] + entry
            for target in range(len(newest)):
                for point in range(GAUSS_POINTS):
                    share = weights[point, c] * length * rates[MOVE + target, point, c]
                    out[GAUSS_POINTS * state + entry, GAUSS_POINTS * target + point] = share


@compiled_in_place
def solve_passing(passing: Floats, values: Floats) -> None:
    """Replace each row v of `values` by the x with x = v + R·x, by Gauss-Jordan elimination. R is `passing`.

    R's rows add up to at most 1, so no pivoting is needed. `passing` is overwritten.
    """
    size = len(passing)
    for i in range(size):
        inverse = 1 / (1 - passing[i, i])
        for k in range(i + 1, size):
            passing[i, k] *= inverse
        for row in range(len(values)):
            values[row, i] *= inverse
        for j in range(size):
            share = passing[j, i]
            if j != i and share != 0:
                for k in range(i + 1, size):
                    passing[j, k] += share * passing[i, k]
                for row in range(len(values)):
                    values[row, j] += share * values[row, i]
