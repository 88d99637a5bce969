"""Kolmogorov's forward equation with durations, plain and ρ-modified (2.10), and the cash flows that it carries.

Those in a slot leave at μ_j(t, u) and never come back. What leaves all slots for state k is its inflow f_k(t), and
the inflow at a piece's two Gauss points fills that state's two newest slots. Conversion to a free policy is no new
spell: it moves probability to the same slot of the other copy, times ρ(t, u) for p^ρ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.durations.backward import SlotReserves
from withprofit.liabilities.durations.piece import (
    AT_END,
    AT_START,
    CONVERSION,
    MOVE,
    SURRENDER,
    SlotRates,
    entry_weights,
    fill_leaving,
    fill_newest,
    fill_passing,
    fill_rates,
    fill_weights,
    solve_passing,
)
from withprofit.liabilities.durations.slot_flows import (
    ForwardSettings,
    SlotTotals,
    add_flows,
    add_lump_sums,
    add_node_reserves,
    add_reserves,
    add_unit,
)
from withprofit.liabilities.durations.slots import AT_LIMIT, SlotLayout
from withprofit.liabilities.durations.step_sums import (
    CONVERTING,
    PLAIN,
    PROBABILITIES,
    STAYS,
    WEIGHT,
    Groups,
    SlotHistory,
    close_step,
    open_step,
    reuse_slot,
    unit_rows,
)
from withprofit.liabilities.durations.unit_steps import (
    Runs,
    TransitionMemory,
    UnitSteps,
    fill_arrivals,
    fill_probability,
    fill_transition,
    fill_values,
    transition_memory,
)
from withprofit.liabilities.in_place import aligned_zeros, compiled_in_place
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS
from withprofit.liabilities.solver.states import FIRST_STATE, FREE_POLICY, PREMIUM_PAYING
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM

_NOT_CONVERTING = 2
"""Besides each copy's, a third way to leave the first state: as a premium-paying policy, but for conversion."""
_WAYS = 3
_NEVER = -(2**40)


class ForwardMemory(NamedTuple):
    """What is known of the piece and the step at hand. The functions that fill these say what their axes are."""

    rates: Floats
    leaving: Floats
    weights: Floats
    stays: Floats
    occupancy: Floats
    """Quadrature weights, for a piece of length 1."""
    converted: Floats
    newest: Ints
    passing: Floats
    inflow: Floats
    shares: Floats
    expected: Floats
    sums: Floats
    by_group: Floats
    history: SlotHistory
    transition: TransitionMemory


@compiled
def forward_memory(slots: SlotLayout, unit_copies: int, group_count: int, spell_states: int) -> ForwardMemory:
    """Working memory for one call of `solve_slots_forward`."""
    states = len(slots.ring_pieces)
    slot_count = int(np.int64(slots.bounds[-1]))
    rows = unit_rows(unit_copies, states)
    return ForwardMemory(
        rates=aligned_zeros((MOVE + states, GAUSS_POINTS, slot_count)),
        leaving=aligned_zeros((_WAYS, GAUSS_POINTS, slot_count)),
        weights=aligned_zeros((_WAYS, GAUSS_POINTS, slot_count)),
        stays=aligned_zeros((_WAYS, slot_count)),
        occupancy=aligned_zeros((PROBABILITIES, GAUSS_POINTS, slot_count)),
        converted=aligned_zeros((GAUSS_POINTS, int(np.int64(slots.bounds[FIRST_STATE + 1])))),
        newest=np.zeros(states, np.int64),
        passing=aligned_zeros((GAUSS_POINTS * states, GAUSS_POINTS * states)),
        inflow=aligned_zeros((1, GAUSS_POINTS * states)),
        shares=np.zeros(GAUSS_POINTS),
        expected=aligned_zeros((PLAIN + 1, slot_count)),
        sums=aligned_zeros((rows, slot_count)),
        by_group=aligned_zeros((rows, group_count)),
        history=SlotHistory(
            entry_step=np.full(slot_count, _NEVER),
            left=np.zeros(slot_count),
            group=np.zeros(slot_count, np.int64),
            by_pair=np.zeros(slot_count),
        ),
        transition=transition_memory(states, spell_states),
    )


@compiled_in_place
def solve_slots_forward(
    slots: SlotLayout,
    market: SlotRates,
    technical: SlotReserves,
    groups: Groups,
    runs: Runs,
    settings: ForwardSettings,
    probabilities: Floats,
    totals: SlotTotals,
    unit: UnitSteps,
    memory: ForwardMemory,
) -> None:
    """Carry `probabilities` (which one, slot) from time 0 to the last node, and fill `totals` and `unit`."""
    rates, leaving, weights, stays = memory.rates, memory.leaving, memory.weights, memory.stays
    occupancy, converted, newest, shares = memory.occupancy, memory.converted, memory.newest, memory.shares
    passing, inflow, expected = memory.passing, memory.inflow, memory.expected
    sums, by_group, history = memory.sums, memory.by_group, memory.history
    states = len(newest)
    first_slots = converted.shape[1]
    pieces = len(slots.start)
    is_merged = settings.unit_copies == 1

    for piece in range(pieces):
        step = slots.step_index[piece]
        length = slots.end[piece] - slots.start[piece]
        start_share = slots.start[piece] / slots.step - step
        for point in range(GAUSS_POINTS):
            shares[point] = start_share + GAUSS_FRACTIONS[point] * length / slots.step
        reserves = technical.at_gauss_points[piece]
        flows = totals.flows[step]
        if piece == 0 or step != slots.step_index[piece - 1]:
            open_step(sums, history, slots, groups, step, probabilities, technical.nodes[step])
            add_node_reserves(totals, step, probabilities, technical.nodes[step], settings, expected)
        fill_rates(rates, market, slots, piece)
        fill_newest(newest, slots, piece)
        for state in range(states):
            for c in range(newest[state], newest[state] + GAUSS_POINTS):
                reuse_slot(sums, probabilities, c, int(np.int64(slots.bounds[state])) + AT_LIMIT)
        if settings.has_lump_sums:
            add_lump_sums(flows, sums, probabilities, rates, AT_START, start_share, settings)
        for state in range(states):
            for c in range(newest[state], newest[state] + GAUSS_POINTS):
                history.entry_step[c] = step
                history.group[c] = groups.entering[state]
                sums[WEIGHT, c] = length / GAUSS_POINTS
                for copy in range(settings.unit_copies):
                    sums[unit_rows(copy, states) + STAYS, c] = 1.0

        _fill_ways(leaving, weights, stays, rates, newest, length, first_slots, settings)
        for row in range(PLAIN + settings.unit_copies):
            copy = FREE_POLICY if row == PLAIN and is_merged else row % PLAIN
            takes_converted = row % PLAIN == FREE_POLICY
            if takes_converted:
                _fill_converted(converted, occupancy[row - 1], rates, reserves, length, row < PLAIN, settings)
            _set_surrender_move(rates, copy, first_slots, settings)
            _advance(
                probabilities[row], occupancy[row], leaving[copy], weights[copy], stays[copy], rates, newest, length,
                slots.bounds, converted, takes_converted, passing, inflow,
            )  # fmt: skip

        add_flows(flows, occupancy, rates, reserves, shares, length, first_slots, settings, expected[0])
        add_reserves(totals, sums, step, occupancy, reserves, length, slots.end[piece], settings, expected)
        for copy in range(settings.unit_copies):
            way = _NOT_CONVERTING if copy == PREMIUM_PAYING and not is_merged else FREE_POLICY
            surrendering = PREMIUM_PAYING if way == _NOT_CONVERTING else FREE_POLICY
            _set_surrender_move(rates, surrendering, first_slots, settings)
            add_unit(sums, copy, weights[way], stays[way], rates, surrendering, reserves, shares, length)
        if not is_merged:
            for c in range(first_slots):
                sums[CONVERTING, c] += length * (rates[CONVERSION, 0, c] + rates[CONVERSION, 1, c]) / GAUSS_POINTS
        if settings.has_lump_sums:
            end_share = min(slots.end[piece] / slots.step - step, 1.0)
            add_lump_sums(flows, sums, probabilities, rates, AT_END, end_share, settings)
        if piece + 1 == pieces or step != slots.step_index[piece + 1]:
            close_step(by_group, sums, history, slots, groups)
            time_in_term = min(slots.end[-1] - step * slots.step, slots.step)
            fill_probability(unit, step, by_group, runs)
            fill_arrivals(unit, step, by_group, groups.entering, memory.transition)
            fill_transition(unit, step, by_group, runs, states, memory.transition)
            fill_values(unit, step, by_group, runs, groups, time_in_term, settings.premium_scale)
    last_node = len(unit.stay)
    open_step(sums, history, slots, groups, last_node, probabilities, technical.nodes[-1])
    close_step(by_group, sums, history, slots, groups)
    fill_probability(unit, last_node, by_group, runs)


@compiled_in_place
def _fill_ways(
    leaving: Floats,
    weights: Floats,
    stays: Floats,
    rates: Floats,
    newest: Ints,
    length: float,
    first_slots: int,
    settings: ForwardSettings,
) -> None:
    """z, the quadrature weights and what stays, for each way to leave. They differ only in the first state's slots."""
    slot_count = stays.shape[1]
    states = len(newest) - settings.carries_surrendered  # surrender is added here, whether it is carried or not
    fill_leaving(leaving[FREE_POLICY], rates, states, length)
    for point in range(GAUSS_POINTS):
        for c in range(first_slots):
            by_moves = leaving[FREE_POLICY, point, c]
            leaving[FREE_POLICY, point, c] = by_moves + length * rates[SURRENDER + FREE_POLICY, point, c]
            leaving[_NOT_CONVERTING, point, c] = by_moves + length * rates[SURRENDER + PREMIUM_PAYING, point, c]
            leaving[PREMIUM_PAYING, point, c] = (
                leaving[_NOT_CONVERTING, point, c] + length * rates[CONVERSION, point, c]
            )
    fill_weights(weights[FREE_POLICY], stays[FREE_POLICY], leaving[FREE_POLICY], newest, slot_count)
    for way in (PREMIUM_PAYING, _NOT_CONVERTING):
        if way == _NOT_CONVERTING and settings.unit_copies == 1:
            continue
        for point in range(GAUSS_POINTS):
            for c in range(np.uint64(first_slots), np.uint64(slot_count)):
                weights[way, point, c] = weights[FREE_POLICY, point, c]
        for c in range(np.uint64(first_slots), np.uint64(slot_count)):
            stays[way, c] = stays[FREE_POLICY, c]
        fill_weights(weights[way], stays[way], leaving[way], newest, first_slots)


@compiled_in_place
def _set_surrender_move(rates: Floats, copy: int, first_slots: int, settings: ForwardSettings) -> None:
    """Where the surrender state is carried, it is the last, and a copy's surrender is a move to it."""
    if settings.carries_surrendered:
        for point in range(GAUSS_POINTS):
            for c in range(first_slots):
                rates[len(rates) - 1, point, c] = rates[SURRENDER + copy, point, c]


@compiled_in_place
def _fill_converted(
    converted: Floats,
    paying: Floats,
    rates: Floats,
    reserves: Floats,
    length: float,
    times_rho: bool,
    settings: ForwardSettings,
) -> None:
    """What converts at each Gauss point from each of the first state's slots, whose occupancy is `paying`."""
    for point in range(GAUSS_POINTS):
        for c in range(converted.shape[1]):
            benefits = reserves[BENEFIT, point, c]
            reserve = max(benefits - settings.premium_scale * reserves[PREMIUM, point, c], 0.0)
            rho = reserve / benefits if times_rho & (reserve < benefits) else 1.0
            converted[point, c] = rho * paying[point, c] * length * rates[CONVERSION, point, c]


@compiled_in_place
def _advance(
    probability: Floats,
    occupancy: Floats,
    leaving: Floats,
    weights: Floats,
    stays: Floats,
    rates: Floats,
    newest: Ints,
    length: float,
    bounds: NDArray[np.uint64],
    converted: Floats,
    takes_converted: bool,
    passing: Floats,
    inflow: Floats,
) -> None:
    """Carry one `probability` (slot) over the piece, and fill its weights `occupancy` (Gauss point, slot)."""
    slot_count = len(probability)
    states = len(newest)
    for point in range(GAUSS_POINTS):
        for c in range(slot_count):
            occupancy[point, c] = probability[c] * weights[point, c]
    for c in range(slot_count):
        probability[c] *= stays[c]
    if takes_converted:
        for c in range(converted.shape[1]):
            w0, w1 = entry_weights(leaving[0, c], leaving[1, c], converted[0, c], converted[1, c])
            occupancy[0, c] += w0
            occupancy[1, c] += w1
            probability[c] += converted[0, c] + converted[1, c] - w0 * leaving[0, c] - w1 * leaving[1, c]

    # The inflow to each state: first from those who were in a slot, and then also from those who pass through one.
    for target in range(states):
        at_first = at_second = 0.0
        for source in range(states):
            for c in range(bounds[source], bounds[source if source == target else source + 1]):
                at_first += occupancy[0, c] * rates[MOVE + target, 0, c]
                at_second += occupancy[1, c] * rates[MOVE + target, 1, c]
        inflow[0, GAUSS_POINTS * target] = length * at_first
        inflow[0, GAUSS_POINTS * target + 1] = length * at_second
    fill_passing(passing.T, rates, weights, newest, length)
    solve_passing(passing, inflow)
    for entry in range(GAUSS_POINTS * states):
        c = newest[entry // GAUSS_POINTS] + entry % GAUSS_POINTS
        probability[c] += inflow[0, entry] * stays[c]
        for point in range(GAUSS_POINTS):
            occupancy[point, c] += inflow[0, entry] * weights[point, c]
