"""Thiele's equation (2.4) with durations. Along each slot's line, where u grows with t,

    d/dt V_j(t, u) = r*·V_j(t, u) − b_j(t, u) − Σ_k μ*_jk(t, u)·(b_jk(t, u) + V_k(t, 0) − V_j(t, u))

The values on entering, V_k(t, 0), at a piece's two Gauss points solve a small linear system. Each slot then follows.
"""

from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled
from withprofit.liabilities.durations.piece import (
    AT_END,
    AT_START,
    LUMP_SUM,
    MOVE,
    PAYMENT_RATE,
    SlotRates,
    fill_leaving,
    fill_newest,
    fill_passing,
    fill_rates,
    fill_weights,
    solve_passing,
)
from withprofit.liabilities.durations.slots import AT_LIMIT, AT_PIECE_START, SlotLayout
from withprofit.liabilities.in_place import Scratch, aligned_zeros
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, ROOT_3
from withprofit.liabilities.solver.streams import RESERVED_STREAMS


class SlotReserves(NamedTuple):
    """The technical value of each reserved stream, for one insured. Premiums are as stated, and not yet scaled."""

    at_gauss_points: Floats
    """Axes: piece, stream, Gauss point, slot."""
    nodes: Floats
    """Axes: node before the last, stream, slot."""
    on_entering: Floats
    """V_j(t, 0), if the slots have the entry `AT_PIECE_START`. Axes: node before the last, stream, state."""


def empty_reserves(slots: SlotLayout, scratch: Scratch) -> SlotReserves:
    """Room for the reserves."""
    steps, slot_count = int(slots.step_index[-1]) + 1, int(slots.bounds[-1])
    return SlotReserves(
        at_gauss_points=scratch.empty("reserves", len(slots.start), RESERVED_STREAMS, GAUSS_POINTS, slot_count),
        nodes=scratch.empty("reserves at nodes", steps, RESERVED_STREAMS, slot_count),
        on_entering=np.zeros((steps, RESERVED_STREAMS, len(slots.ring_pieces))),
    )


@compiled
def solve_slots_backward(
    slots: SlotLayout, basis: SlotRates, terminal: Floats, first_stream: int, end_stream: int, out: SlotReserves
) -> None:
    """Fill `out` for the streams from `first_stream` up to `end_stream`, which share this basis.

    `terminal` (stream, state) has the reserves at the last node, where they no longer depend on the duration.
    """
    bounds = slots.bounds
    at_gauss_points, nodes = out.at_gauss_points, out.nodes
    states = len(slots.ring_pieces)
    slot_count = at_gauss_points.shape[-1]
    earlier, later = GAUSS_FRACTIONS  # each is 1 less the other

    reserves = aligned_zeros((RESERVED_STREAMS, slot_count))
    for stream in range(first_stream, end_stream):
        for state in range(states):
            for c in range(bounds[state], bounds[state + 1]):
                reserves[stream, c] = terminal[stream, state]
    rates = aligned_zeros((MOVE + states, GAUSS_POINTS, slot_count))
    leaving = aligned_zeros((GAUSS_POINTS, slot_count))
    weights = aligned_zeros((GAUSS_POINTS, slot_count))
    paid = aligned_zeros((GAUSS_POINTS, slot_count))  # the piece's length times b_j + Σ_k μ*_jk·(b_jk + V_k(t, 0))
    stays = aligned_zeros((slot_count,))
    damping = aligned_zeros((slot_count,))
    newest = np.zeros(states, np.int64)
    passing = np.zeros((GAUSS_POINTS * states, GAUSS_POINTS * states))
    on_entering = np.zeros((RESERVED_STREAMS, GAUSS_POINTS * states))
    entered_at_end = np.zeros((RESERVED_STREAMS, GAUSS_POINTS * states))

    for piece in range(len(slots.start) - 1, -1, -1):
        length = slots.end[piece] - slots.start[piece]
        fill_rates(rates, basis, slots, piece)
        fill_newest(newest, slots, piece)
        fill_leaving(leaving, rates, states, length)
        fill_weights(weights, stays, leaving, newest, slot_count)

        # The values on entering: first without further moves in this piece, and then with them.
        for stream in range(first_stream, end_stream):
            for c in range(slot_count):
                reserves[stream, c] += rates[LUMP_SUM + stream, AT_END, c]
            for entry in range(GAUSS_POINTS * states):
                c = newest[entry // GAUSS_POINTS] + entry % GAUSS_POINTS
                row = PAYMENT_RATE + stream
                in_piece = weights[0, c] * rates[row, 0, c] + weights[1, c] * rates[row, 1, c]
                entered_at_end[stream, entry] = reserves[stream, c]
                on_entering[stream, entry] = length * in_piece + stays[c] * reserves[stream, c]
        fill_passing(passing, rates, weights, newest, length)
        solve_passing(passing, on_entering)
        for c in range(slot_count):
            damping[c] = (ROOT_3 / 12) / (1 + leaving[0, c] * leaving[0, c])

        for stream in range(first_stream, end_stream):
            for point in range(GAUSS_POINTS):
                value = length * on_entering[stream, point]
                for c in range(slot_count):
                    paid[point, c] = length * rates[PAYMENT_RATE + stream, point, c] + rates[MOVE, point, c] * value
                for target in range(1, states):
                    value = length * on_entering[stream, GAUSS_POINTS * target + point]
                    for c in range(slot_count):
                        paid[point, c] += rates[MOVE + target, point, c] * value
            for c in range(slot_count):
                at_end = reserves[stream, c]
                at_start = weights[0, c] * paid[0, c] + weights[1, c] * paid[1, c] + stays[c] * at_end
                # As in `solver.thiele`: the straight line, less the curvature that the equation gives.
                first = later * at_start + earlier * at_end
                second = earlier * at_start + later * at_end
                curvature = (paid[1, c] - leaving[1, c] * second) - (paid[0, c] - leaving[0, c] * first)
                bend = curvature * damping[c]
                at_gauss_points[piece, stream, 0, c] = max(first + bend, 0.0)
                at_gauss_points[piece, stream, 1, c] = max(second + bend, 0.0)
                reserves[stream, c] = at_start + rates[LUMP_SUM + stream, AT_START, c]

            # For those who enter in this piece, the line goes through their values on entering and at its end.
            for entry in range(GAUSS_POINTS * states):
                state, own_point = divmod(entry, GAUSS_POINTS)
                value = on_entering[stream, entry]
                slope = (entered_at_end[stream, entry] - value) / (1 - GAUSS_FRACTIONS[own_point])
                for point in range(GAUSS_POINTS):
                    line = value + slope * (GAUSS_FRACTIONS[point] - GAUSS_FRACTIONS[own_point])
                    at_gauss_points[piece, stream, point, newest[state] + own_point] = max(line, 0.0)

            # Before this piece, its slots held those who have reached the limit. A step's first piece writes last.
            step = slots.step_index[piece]
            for state in range(states):
                if slots.entries > AT_PIECE_START:
                    out.on_entering[step, stream, state] = reserves[stream, newest[state] + AT_PIECE_START]
                for entry in range(slots.entries):
                    reserves[stream, newest[state] + entry] = reserves[stream, np.int64(bounds[state]) + AT_LIMIT]
            if piece == 0 or slots.step_index[piece - 1] != step:
                for c in range(slot_count):
                    nodes[step, stream, c] = reserves[stream, c]
