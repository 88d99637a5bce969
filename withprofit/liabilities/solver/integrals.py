"""Integrals over time of the probabilities and reserves. The grids' mean values and the warnings come from them."""

from typing import NamedTuple

from withprofit.arrays import Floats
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.piece import Piece
from withprofit.liabilities.solver.states import COPIES

SMALLEST_RESERVE = 1e-150  # dividing by less could overflow


class StepIntegrals(NamedTuple):
    """Integrals over a step. Probabilities are times the count. A state is *open* while bonus can be bought in it."""

    occupancy: Floats
    """∫ p dt. Axes: unit state, policy."""
    modified_occupancy: Floats
    """∫ p^ρ dt. Axes: copy state, policy."""
    reserves: Floats
    """∫ Ṽ* dt, or ∫ Ṽ*⁺ dt for a free policy, while the state is open. Axes: copy state, policy."""
    unit_reserves: Floats
    """∫ V*† dt. Axes: state, policy."""
    open_time: Floats
    """How long the state is open. Axes: state, policy."""
    total_reserve: Floats
    """∫ V̄* dt without future dividends, by policy."""


class ReserveChecks(NamedTuple):
    """What the warnings need to know of each policy's whole term. Axis: policy."""

    negative: Floats
    """The integral of the expected reserves that are negative, as a positive amount."""
    uncredited: Floats
    """The integral of the expected positive reserves in states where no bonus can be bought."""
    last_time: Floats
    """The end of the last piece that has a reserve."""


class IntegralsMemory(NamedTuple):
    """Working memory for `add_integrals`. Axis: policy."""

    price_in_any_state: Floats
    is_open: Floats
    gross_reserve: Floats


@compiled_in_place
def add_integrals(
    integrals: StepIntegrals,
    checks: ReserveChecks,
    current: Piece,
    piece_end: Floats,
    memory: IntegralsMemory,
    state_dependent: bool,
) -> None:
    """Add a piece, which ends at `piece_end` (policy), to its step's `integrals` and to the `checks`.

    By (3.1) and (4.4), the expected reserve without future dividends is

        V̄* = Σ_j p^ρ_j·Ṽ_j + Q(0)·Σ_j p_j·V*†_j      (Ṽ is Ṽ* or Ṽ*⁺, by copy)

    A state is open where V*†_j > 0. In the state-independent model, all are open while any one is.
    """
    length = current.length
    reserves = current.reserves
    unit_reserves = current.unit_reserves
    occupancy = current.occupancy
    modified = current.modified_occupancy
    bonus_units = current.bonus_units
    step_occupancy = integrals.occupancy
    step_modified = integrals.modified_occupancy
    step_reserves = integrals.reserves
    step_unit_reserves = integrals.unit_reserves
    open_time = integrals.open_time
    total_reserve = integrals.total_reserve
    negative = checks.negative
    uncredited = checks.uncredited
    last_time = checks.last_time
    price_in_any_state = memory.price_in_any_state
    is_open = memory.is_open
    gross_reserve = memory.gross_reserve
    _, states, policies = unit_reserves.shape
    _, unit_states, _ = occupancy.shape

    for p in range(policies):
        price_in_any_state[p] = 0.0
        gross_reserve[p] = 0.0
    if not state_dependent:
        for j in range(states):
            for p in range(policies):
                price_in_any_state[p] += unit_reserves[0, j, p]
    for j in range(states):
        for p in range(policies):
            is_open[p] = 1.0 if price_in_any_state[p] + unit_reserves[0, j, p] > 0 else 0.0
        for p in range(policies):
            open_time[j, p] += is_open[p] * length[p]
            step_unit_reserves[j, p] += (unit_reserves[0, j, p] + unit_reserves[1, j, p]) * length[p] / 2

        # The predetermined payments, in the state j of each copy.
        for k in range(j, COPIES * states, states):
            for p in range(policies):
                step_modified[k, p] += modified[0, k, p] + modified[1, k, p]
            for p in range(policies):
                step_reserves[k, p] += (reserves[0, k, p] + reserves[1, k, p]) * is_open[p] * length[p] / 2
            for p in range(policies):
                expected = modified[0, k, p] * reserves[0, k, p] + modified[1, k, p] * reserves[1, k, p]
                total_reserve[p] += expected
                gross_reserve[p] += abs(expected)
            for p in range(policies):
                expected = modified[0, k, p] * reserves[0, k, p] + modified[1, k, p] * reserves[1, k, p]
                negative[p] -= min(expected, 0.0)
                uncredited[p] += max(expected, 0.0) * (1 - is_open[p])

        # The bonus units.
        for k in range(j, unit_states, states):
            for p in range(policies):
                step_occupancy[k, p] += occupancy[0, k, p] + occupancy[1, k, p]
            for p in range(policies):
                expected = occupancy[0, k, p] * unit_reserves[0, j, p] + occupancy[1, k, p] * unit_reserves[1, j, p]
                total_reserve[p] += bonus_units[p] * expected
                gross_reserve[p] += expected
    for p in range(policies):
        last_time[p] = max(last_time[p], piece_end[p] if gross_reserve[p] > SMALLEST_RESERVE else 0.0)
