"""One unit over each step, from what the forward equation noted of each group of slots (`step_sums`).

A group's rows follow a unit until it first leaves. Where it arrives, it goes on as those who enter that state during
the step do. With M their first moves and s what stays of them, an arrival ends the step in the states (I − M)⁻¹·diag s.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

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
    RESERVE_INTEGRAL,
    STAYS,
    UNIT_PAID,
    Groups,
    rows_needed,
    unit_rows,
)
from withprofit.liabilities.solver.cash_flows import STEP_ENDS
from withprofit.liabilities.solver.coefficient_arrays import fill_zeros
from withprofit.liabilities.solver.states import FIRST_STATE, FREE_POLICY, PREMIUM_PAYING, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT
from withprofit.liabilities.spells.states import ENTERING, FIRST_LAG, SpellStates


class Numbering(NamedTuple):
    """What each spell state is in the sums of the forward equation. Axis: spell state."""

    copy: Ints
    group: Ints
    """For `ENTERING`, the group of those who enter its state."""
    has_no_duration: Mask
    """Whether it is a state with no duration, which also takes the group of those who enter it."""


@dataclass(frozen=True)
class SpellLayout:
    """A tariff's spell states, and their groups."""

    space: StateSpace
    limits: dict[str, float]
    step: float

    @cached_property
    def states(self) -> SpellStates:
        """The spell states of the unit stream."""
        return SpellStates.of(self.space, self.limits, self.step)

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
        entering = len(one_copy.unit_state) + np.arange(self.space.carried)
        return Groups(
            first_spell=one_copy.first_spell,
            lags=lags,
            entering=entering,
            rows=rows_needed(self.copies, self.space.carried),
        )

    @cached_property
    def numbering(self) -> Numbering:
        """Each spell state's copy and group."""
        states, groups = self.states, self.groups
        copy, state = np.divmod(states.unit_state, self.space.carried)
        numbers = np.arange(len(state))
        is_spell = numbers >= len(states.landing)
        place = numbers - states.first_spell[states.unit_state]
        is_entering = is_spell & (place == ENTERING)
        group = np.where(is_spell, groups.first_spell[state] + place, state)
        return Numbering(
            copy=copy,
            group=np.where(is_entering, groups.entering[state], group),
            has_no_duration=groups.lags[state] == 0,
        )

    def empty_sums(self, steps: int) -> Floats:
        """Room for the `by_group` of the forward equation."""
        return np.zeros((steps + 1, unit_rows(self.copies, self.space.carried), int(self.groups.entering[-1]) + 1))


class UnitSteps(NamedTuple):
    """The fields of `Spells` with these names, and means over each step (step, spell state)."""

    stay: Floats
    converted: Floats
    moves: Floats
    unit_payments: Floats
    unit_reserve: Floats
    probability: Floats
    mean_probability: Floats
    mean_unit_reserve: Floats
    mean_modified: Floats
    """p^ρ. Merged copies are added up."""
    mean_reserve: Floats
    """Ṽ* or Ṽ*⁺, by copy. For merged copies it is their mean by p^ρ."""


def unit_steps(layout: SpellLayout, by_group: Floats, time_in_term: Floats, premium_scale: float) -> UnitSteps:
    """A unit's steps, from `by_group` (node, row, group). `time_in_term` is each step's part within the term."""
    steps, spell_states, unit_states = len(by_group) - 1, len(layout.states.older), len(layout.states.landing)
    out = UnitSteps(
        stay=np.zeros((steps, spell_states)),
        converted=np.zeros((steps, spell_states)),
        moves=np.zeros((steps, unit_states, spell_states)),
        unit_payments=np.zeros((steps, STEP_ENDS, spell_states)),
        unit_reserve=np.zeros((steps, spell_states)),
        probability=np.zeros((steps + 1, spell_states)),
        mean_probability=np.zeros((steps, spell_states)),
        mean_unit_reserve=np.zeros((steps, spell_states)),
        mean_modified=np.zeros((steps, spell_states)),
        mean_reserve=np.zeros((steps, spell_states)),
    )
    _fill_transitions(out, by_group, layout.numbering, layout.groups.entering)
    _fill_values(out, by_group, layout.numbering, layout.groups.entering, time_in_term, premium_scale)
    return out


@compiled
def _fill_arrivals(arrivals: Floats, passing: Floats, sums: Floats, entering: Ints) -> None:
    """What becomes of a unit that arrives in a state during a step, without conversion.

    `arrivals` has the axes copy; each state at the step's close, and then each end's payment; state of arrival.
    """
    states = len(entering)
    fill_zeros(arrivals.reshape(-1))
    for copy in range(len(arrivals)):
        rows = unit_rows(copy, states)
        for state in range(states):
            arrivals[copy, state, state] = sums[rows + STAYS, entering[state]]
            for end in range(STEP_ENDS):
                arrivals[copy, states + end, state] = sums[rows + UNIT_PAID + end, entering[state]]
            for target in range(states):
                passing[state, target] = sums[rows + FIRST_MOVE + target, entering[state]]
        solve_passing(passing, arrivals[copy])


@compiled
def _fill_transitions(out: UnitSteps, by_group: Floats, numbering: Numbering, entering: Ints) -> None:
    """Fill `stay`, `converted`, `moves` and `unit_payments`.

    The premium-paying copy's rows are without conversion. Of its units the share c = 1 − exp(−∫φ) converts, and c/2
    counts as a free policy all through the step. So wherever the copies can be merged, they add up to the merged one.
    """
    stay, converted, moves, unit_payments = out.stay, out.converted, out.moves, out.unit_payments
    copy_of, group_of = numbering.copy, numbering.group
    steps, unit_states, spell_states = moves.shape
    states = len(entering)
    copies = unit_states // states
    arrivals = np.zeros((copies, states + STEP_ENDS, states))
    passing = np.zeros((states, states))
    for k in range(steps):
        _fill_arrivals(arrivals, passing, by_group[k], entering)
        converts_on_return = -math.expm1(-by_group[k, CONVERTING, entering[FIRST_STATE]])
        for x in range(spell_states):
            group, own_copy = np.uint64(group_of[x]), copy_of[x]
            converting = by_group[k, CONVERTING, group] if own_copy < copies - 1 else 0.0
            converts = -math.expm1(-converting) if converting != 0 else 0.0
            for copy in range(own_copy, copies if converts != 0 else own_copy + 1):
                rows = unit_rows(copy, states)
                share = 1 - converts / 2 if copy == own_copy else converts / 2
                for end in range(STEP_ENDS):
                    unit_payments[k, end, x] += share * by_group[k, rows + UNIT_PAID + end, group]
                for state in range(states):
                    moving = share * by_group[k, rows + FIRST_MOVE + state, group]
                    if moving != 0:
                        for target in range(states):
                            moves[k, copy * states + target, x] += moving * arrivals[copy, target, state]
                        for end in range(STEP_ENDS):
                            unit_payments[k, end, x] += moving * arrivals[copy, states + end, state]
                converted[k, x] += converts / 2 * by_group[k, rows + STAYS, group]
            stay[k, x] = (1 - converts) * by_group[k, unit_rows(own_copy, states) + STAYS, group]
            if own_copy < copies - 1:  # those who come back to the first state may convert there
                back = moves[k, FIRST_STATE, x] * converts_on_return
                moves[k, FIRST_STATE, x] -= back
                moves[k, states + FIRST_STATE, x] += back


@compiled
def _fill_values(
    out: UnitSteps, by_group: Floats, numbering: Numbering, entering: Ints, time_in_term: Floats, premium_scale: float
) -> None:
    """Fill the probabilities, the reserves and the means."""
    probability, unit_reserve = out.probability, out.unit_reserve
    mean_probability, mean_unit_reserve = out.mean_probability, out.mean_unit_reserve
    mean_modified, mean_reserve = out.mean_modified, out.mean_reserve
    copy_of, group_of, has_no_duration = numbering.copy, numbering.group, numbering.has_no_duration
    steps, unit_states, spell_states = out.moves.shape
    is_merged = unit_states == len(entering)
    for k in range(steps + 1):
        for x in range(spell_states):
            probability[k, x] = by_group[k, OPENING + PLAIN + copy_of[x], group_of[x]]
    for k in range(steps):
        per_time = 1 / time_in_term[k]
        for x in range(spell_states):
            group, copy = group_of[x], copy_of[x]
            plain = by_group[k, OCCUPANCY + PLAIN + copy, group]
            paying = by_group[k, OCCUPANCY + MODIFIED + PREMIUM_PAYING, group]
            free = by_group[k, OCCUPANCY + MODIFIED + FREE_POLICY, group]
            if has_no_duration[x]:
                plain += by_group[k, OCCUPANCY + PLAIN + copy, entering[group]]
                paying += by_group[k, OCCUPANCY + MODIFIED + PREMIUM_PAYING, entering[group]]
                free += by_group[k, OCCUPANCY + MODIFIED + FREE_POLICY, entering[group]]
            paying = paying if copy == PREMIUM_PAYING else 0.0
            free = free if copy == FREE_POLICY or is_merged else 0.0
            unit_reserve[k, x] = by_group[k, OPENING_RESERVE + UNIT, group]
            mean_probability[k, x] = plain * per_time
            mean_modified[k, x] = (paying + free) * per_time
            if by_group[k, OPEN_TIME, group] > 0:
                per_open_time = 1 / by_group[k, OPEN_TIME, group]
                paying_share = paying / (paying + free) if paying + free > 0 else 1.0 * (copy == PREMIUM_PAYING)
                premiums = paying_share * premium_scale * by_group[k, RESERVE_INTEGRAL + PREMIUM, group]
                mean_reserve[k, x] = (by_group[k, RESERVE_INTEGRAL + BENEFIT, group] - premiums) * per_open_time
                mean_unit_reserve[k, x] = by_group[k, RESERVE_INTEGRAL + UNIT, group] * per_open_time
