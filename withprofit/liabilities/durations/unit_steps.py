"""One unit over each step, from what the forward equation noted of each group of slots (`step_sums`).

A group's rows follow a unit until it first leaves. Where it arrives, it goes on as those who enter that state during
the step do. With M their first moves and s what stays of them, an arrival ends the step in the states (I − M)⁻¹·diag s.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from withprofit.arrays import Floats, Ints, Mask
from withprofit.jit import compiled
from withprofit.liabilities.durations.piece import solve_passing
from withprofit.liabilities.durations.step_sums import (
    CONVERTING,
    FIRST_MOVE,
    MODIFIED,
    OCCUPANCY,
    OPEN_TIME,
    OPENING,
    OPENING_RESERVE,
    PLAIN,
    PROBABILITIES,
    RESERVE_INTEGRAL,
    STAYS,
    UNIT_PAID,
    Groups,
    rows_needed,
    unit_rows,
)
from withprofit.liabilities.in_place import Scratch, compiled_in_place
from withprofit.liabilities.solver.cash_flows import STEP_ENDS
from withprofit.liabilities.solver.coefficient_arrays import fill_zeros
from withprofit.liabilities.solver.states import FIRST_STATE, FREE_POLICY, PREMIUM_PAYING, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT
from withprofit.liabilities.spells.states import ENTERING, FIRST_LAG, SpellStates


class Runs(NamedTuple):
    """Runs of spell states that are one copy of consecutive groups: two for each copy. Axis: run."""

    copy: Ints
    first_spell_state: NDArray[np.uint64]
    """Unsigned, so that loops vectorise."""
    first_group: NDArray[np.uint64]
    length: NDArray[np.uint64]


@dataclass(frozen=True)
class SpellLayout:
    """A tariff's spell states, and their groups."""

    space: StateSpace
    limits: dict[str, float]
    step: float
    steps: int
    """The most that any policy has."""

    @cached_property
    def states(self) -> SpellStates:
        """The spell states of the unit stream."""
        return SpellStates.of(self.space, self.limits, self.step)

    def never_converted(self, steps: int) -> Floats:
        """The `converted` of merged copies, which is 0 and is never written to. All policies share its memory."""
        return self._zeros[:steps]

    @cached_property
    def _zeros(self) -> Floats:
        return np.zeros((self.steps, len(self.states.older)))

    @cached_property
    def is_live(self) -> Mask:
        """By spell state."""
        return self.space.is_live[self.states.unit_state]

    @cached_property
    def copies(self) -> int:
        """How many copies the unit stream has."""
        return len(self.space.unit_states) // self.space.carried

    @cached_property
    def _one_copy(self) -> SpellStates:
        space = self.space
        return SpellStates.of(StateSpace(space.names, space.live, space.carried, merged=True), self.limits, self.step)

    @cached_property
    def groups(self) -> Groups:
        """The numbering of the groups."""
        one_copy = self._one_copy
        lags = np.maximum(np.bincount(one_copy.unit_state) - 1 - FIRST_LAG, 0)
        further = len(one_copy.unit_state) + np.arange(self.space.carried)
        entering = np.where(lags > 0, one_copy.first_spell + ENTERING, further)
        rows = rows_needed(self.copies, self.space.carried)
        return Groups(
            first_spell=one_copy.first_spell, lags=lags, entering=entering, rows=rows, size=int(further[-1]) + 1
        )

    @cached_property
    def runs(self) -> Runs:
        """Each copy's unit states, and then each copy's further spell states."""
        states = self.space.carried
        length = np.repeat([states, len(self._one_copy.unit_state) - states], self.copies).astype(np.uint64)
        return Runs(
            copy=np.tile(np.arange(self.copies), 2),
            first_spell_state=length.cumsum() - length,
            first_group=np.repeat([0, states], self.copies).astype(np.uint64),
            length=length,
        )


class UnitSteps(NamedTuple):
    """The fields of `Spells` with these names, and means over each step (step, spell state)."""

    stay: Floats
    converted: Floats
    first_moves: Floats
    paid_before_moving: Floats
    arrival_states: Floats
    arrival_payments: Floats
    unit_reserve: Floats
    probability: Floats
    mean_probability: Floats
    mean_unit_reserve: Floats
    mean_modified: Floats
    """p^ρ. Merged copies are added up."""
    mean_reserve: Floats
    """Ṽ* or Ṽ*⁺, by copy. For merged copies it is their mean by p^ρ."""
    node_modified: Floats
    """This and the next are the same two at each step's opening. They have no steps where the copies are merged."""
    node_reserve: Floats


class TransitionMemory(NamedTuple):
    """Working memory for `fill_arrivals` and `fill_transition`."""

    arrivals: Floats
    """For one copy. Axes: each state at the step's close and then each end's payment, state of arrival."""
    passing: Floats
    converts: Floats
    """By spell state. It stays 0 in the last copy."""
    share: Floats


@compiled
def transition_memory(states: int, spell_states: int) -> TransitionMemory:
    """Room for the steps of a product with so many carried states."""
    return TransitionMemory(
        arrivals=np.zeros((states + STEP_ENDS, states)),
        passing=np.zeros((states, states)),
        converts=np.zeros(spell_states),
        share=np.zeros(spell_states),
    )


def empty_unit_steps(layout: SpellLayout, steps: int, scratch: Scratch | None) -> UnitSteps:
    """Room for a unit's steps. Means that are in a `scratch` last only until the next policy."""
    spell_states, unit_states = len(layout.states.older), len(layout.states.landing)
    nodes = 0 if layout.copies == 1 else steps
    means = np.empty((4, steps, spell_states)) if scratch is None else scratch.empty("means", 4, steps, spell_states)
    return UnitSteps(
        stay=np.empty((steps, spell_states)),
        converted=layout.never_converted(steps) if layout.copies == 1 else np.zeros((steps, spell_states)),
        first_moves=np.empty((steps, unit_states, spell_states)),
        paid_before_moving=np.empty((steps, STEP_ENDS, spell_states)),
        arrival_states=np.zeros((steps, unit_states, unit_states)),
        arrival_payments=np.empty((steps, STEP_ENDS, unit_states)),
        unit_reserve=np.empty((steps, spell_states)),
        probability=np.empty((steps + 1, spell_states)),
        mean_probability=means[0],
        mean_unit_reserve=means[1],
        mean_modified=means[2],
        mean_reserve=means[3],
        node_modified=np.empty((nodes, spell_states)),
        node_reserve=np.empty((nodes, spell_states)),
    )


@compiled_in_place
def fill_arrivals(out: UnitSteps, k: int, by_group: Floats, entering: Ints, memory: TransitionMemory) -> None:
    """Fill `arrival_states` and `arrival_payments` in the step k, from its sums `by_group` (row, group).

    Of those who arrive, only those who are then in the first state at the step's close may convert.
    """
    arrival_states, arrival_payments = out.arrival_states[k], out.arrival_payments[k]
    arrivals, passing = memory.arrivals, memory.passing
    states = len(entering)
    copies = len(arrival_states) // states
    for copy in range(copies):
        rows, first = unit_rows(copy, states), copy * states
        for state in range(states):
            for target in range(states):
                arrivals[target, state] = by_group[rows + STAYS, entering[state]] if target == state else 0.0
                passing[state, target] = by_group[rows + FIRST_MOVE + target, entering[state]]
            for end in range(STEP_ENDS):
                arrivals[states + end, state] = by_group[rows + UNIT_PAID + end, entering[state]]
        solve_passing(passing, arrivals)
        for state in range(states):
            for target in range(states):
                arrival_states[first + target, first + state] = arrivals[target, state]
            for end in range(STEP_ENDS):
                arrival_payments[end, first + state] = arrivals[states + end, state]
    if copies > 1:
        converts = -math.expm1(-by_group[CONVERTING, entering[FIRST_STATE]])
        for state in range(states):
            arrival_states[states + FIRST_STATE, state] = converts * arrival_states[FIRST_STATE, state]
            arrival_states[FIRST_STATE, state] *= 1 - converts


@compiled_in_place
def fill_transition(
    out: UnitSteps, k: int, by_group: Floats, runs: Runs, states: int, memory: TransitionMemory
) -> None:
    """Fill `stay`, `converted`, `first_moves` and `paid_before_moving` in the step k, from its sums `by_group`.

    The premium-paying copy's rows are without conversion. Of its units the share c = 1 − exp(−∫φ) converts, and c/2
    counts as a free policy all through the step. So wherever the copies can be merged, they add up to the merged one.
    """
    stay, converted, first_moves, paid = out.stay, out.converted, out.first_moves, out.paid_before_moving
    converts, share = memory.converts, memory.share
    copies = first_moves.shape[1] // states
    for end in range(STEP_ENDS):
        fill_zeros(paid[k, end])
    for run in range(len(runs.copy)):
        own_copy, x, group = runs.copy[run], runs.first_spell_state[run], runs.first_group[run]
        length = runs.length[run]
        can_convert = own_copy < copies - 1
        for i in range(length if can_convert else np.uint64(0)):
            converts[x + i] = -math.expm1(-by_group[CONVERTING, group + i])
        for copy in range(copies):
            rows = unit_rows(copy, states)
            for i in range(length):
                share[i] = 1 - converts[x + i] / 2 if copy == own_copy else converts[x + i] / 2
            for end in range(STEP_ENDS):
                for i in range(length):
                    paid[k, end, x + i] += share[i] * by_group[rows + UNIT_PAID + end, group + i]
            for state in range(states):
                into, row = copy * states + state, rows + FIRST_MOVE + state
                for i in range(length):
                    first_moves[k, into, x + i] = share[i] * by_group[row, group + i]
            for i in range(length if can_convert else np.uint64(0)):
                converted[k, x + i] += converts[x + i] / 2 * by_group[rows + STAYS, group + i]
        row = unit_rows(own_copy, states) + STAYS
        for i in range(length):
            stay[k, x + i] = (1 - converts[x + i]) * by_group[row, group + i]


@compiled_in_place
def fill_probability(out: UnitSteps, node: int, by_group: Floats, runs: Runs) -> None:
    """Fill `probability` at a node, from the sums `by_group` of the step that opens there."""
    probability = out.probability
    for run in range(len(runs.copy)):
        row, x, group = OPENING + PLAIN + runs.copy[run], runs.first_spell_state[run], runs.first_group[run]
        for i in range(runs.length[run]):
            probability[node, x + i] = by_group[row, group + i]


@compiled_in_place
def fill_values(
    out: UnitSteps, k: int, by_group: Floats, runs: Runs, groups: Groups, time_in_term: float, premium_scale: float
) -> None:
    """Fill the reserves and the means of the step k, of which `time_in_term` lies within the policy's term.

    In `by_group`, each state with no duration takes in the occupancy of those who enter it.
    """
    unit_reserve, node_modified, node_reserve = out.unit_reserve, out.node_modified, out.node_reserve
    mean_probability, mean_unit_reserve = out.mean_probability, out.mean_unit_reserve
    mean_modified, mean_reserve = out.mean_modified, out.mean_reserve
    is_merged = out.first_moves.shape[1] == len(groups.lags)
    per_time = 1 / time_in_term
    for state in range(len(groups.lags)):
        if groups.lags[state] == 0:
            for row in range(OCCUPANCY, OCCUPANCY + PROBABILITIES):
                by_group[row, state] += by_group[row, groups.entering[state]]
    for run in range(len(runs.copy)):
        copy, x, group, length = runs.copy[run], runs.first_spell_state[run], runs.first_group[run], runs.length[run]
        has_paying = 1.0 if copy == PREMIUM_PAYING else 0.0
        has_free = 1.0 if copy == FREE_POLICY or is_merged else 0.0
        for i in range(length):
            unit_reserve[k, x + i] = by_group[OPENING_RESERVE + UNIT, group + i]
        for i in range(length):
            mean_probability[k, x + i] = by_group[OCCUPANCY + PLAIN + copy, group + i] * per_time
        for i in range(length):
            open_time = by_group[OPEN_TIME, group + i]
            unit = by_group[RESERVE_INTEGRAL + UNIT, group + i]
            mean_unit_reserve[k, x + i] = unit / open_time if open_time > 0 else 0.0
        for i in range(length):
            paying = has_paying * by_group[OCCUPANCY + MODIFIED + PREMIUM_PAYING, group + i]
            both = paying + has_free * by_group[OCCUPANCY + MODIFIED + FREE_POLICY, group + i]
            paying_share = paying / both if both > 0 else has_paying
            premiums = paying_share * premium_scale * by_group[RESERVE_INTEGRAL + PREMIUM, group + i]
            reserve = by_group[RESERVE_INTEGRAL + BENEFIT, group + i] - premiums
            open_time = by_group[OPEN_TIME, group + i]
            mean_reserve[k, x + i] = reserve / open_time if open_time > 0 else 0.0
            mean_modified[k, x + i] = both * per_time
        for i in range(np.uint64(0) if is_merged else length):
            premiums = has_paying * premium_scale * by_group[OPENING_RESERVE + PREMIUM, group + i]
            node_reserve[k, x + i] = by_group[OPENING_RESERVE + BENEFIT, group + i] - premiums
            node_modified[k, x + i] = by_group[OPENING + MODIFIED + copy, group + i]
