"""One policy's bonus units while durations matter, as the engines carry them (docs/method.md, "Durations").

A *spell* is one stay in a state. (State, step of entry) is Markov, so a unit is carried through *spell states*:

    0 … U − 1      the unit states of `StateSpace`. One with a duration holds those who have reached its limit.
    then, for each of those with a duration:
      today's      those who have been in the state since before time 0
      entering     those who enter in the step at hand. It is empty at every node, but can buy units over a step.
      lag 0, 1, …  those who entered that many steps before the step that has just ended

Over step k, whoever stays grows one lag older, and whoever moves lands in a new spell. So the transition is a shift
plus a few entries, and is never formed as a matrix. For a row vector q over the spell states,

    q′[older[x]]            += q[x] · stay[k, x]
    q′[older[free_twin[x]]] += q[x] · converted[k, x]
    q′[landing[m]]          += Σ_x q[x] · moves[k, m, x]

`moves` and `unit_payments` are kept in two factors, up to a unit's first move and after it. Most of the first factor is
0, which the kernels make use of.

Durations matter to a policy for its first K = `steps` steps. At node K each spell state x is added to the unit state
`unit_state[x]`, and the batch's `Grids` go on from there. Before node K those grids hold nothing of this policy's
units: its transition there is the identity, and its unit payments, reserves, probabilities and purchases are 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.solver.states import StateSpace

TODAYS, ENTERING, FIRST_LAG = range(3)
"""The order of a state's spell states."""


@dataclass(frozen=True)
class SpellStates:
    """How the spell states of a tariff are numbered. The first three arrays have the axis spell state."""

    unit_state: Ints
    """The unit state that it is a part of."""
    older: Ints
    """Where those who stay stand one step later. A unit state, and today's spell, lead to themselves."""
    free_twin: Ints
    """The same spell in the free-policy copy; itself in that copy, or where the copies are merged."""
    landing: Ints
    """By unit state: where those who enter it during a step stand at the step's end."""
    first_spell: Ints
    """By unit state: the number of its `TODAYS`, or its own number if it has no duration."""

    @classmethod
    def of(cls, space: StateSpace, durations: dict[str, float], step: float) -> Self:
        """The spell states for some limits, in years, by the name of the state."""
        unit_states = len(space.unit_states)
        unit_state, older = list(range(unit_states)), list(range(unit_states))
        landing, first_spell = np.arange(unit_states), np.arange(unit_states)
        for state in range(unit_states):
            name = space.names[state % space.carried]
            if name in durations and state % space.carried < space.live:
                first, lags = len(unit_state), lag_count(durations[name], step)
                first_spell[state], landing[state] = first, first + FIRST_LAG
                unit_state += [state] * (FIRST_LAG + lags)
                older += [first + TODAYS, *range(first + FIRST_LAG, first + FIRST_LAG + lags), state]
        of_state = np.array(unit_state)
        twin_state = np.where(of_state + space.carried < unit_states, of_state + space.carried, of_state)
        numbers = np.arange(len(of_state))
        twin = np.where(numbers < unit_states, twin_state, numbers - first_spell[of_state] + first_spell[twin_state])
        return cls(unit_state=of_state, older=np.array(older), free_twin=twin, landing=landing, first_spell=first_spell)


def lag_count(limit: float, step: float) -> int:
    """The lags at which someone can still be short of a duration's limit."""
    return max(1, math.ceil(limit / step - 1e-9))


@dataclass(frozen=True)
class SpellValues:
    """What an affine rule reads, as in `StateValues`. Axes: step or node, spell state."""

    probability: Floats
    modified: Floats
    reserve: Floats
    unit_reserve: Floats


@dataclass(frozen=True)
class Spells:
    """The fields that `Grids` also has mean the same, with the spell state for the unit state and no policy axis."""

    policy: int
    """Its index in the batch."""
    states: SpellStates
    stay: Floats
    """Axes: step, spell state."""
    converted: Floats
    """Axes: step, spell state. It is 0 where the copies are merged."""
    first_moves: Floats
    """The probability that a unit's first move in the step is to a unit state. Axes: step, unit state, spell state."""
    paid_before_moving: Floats
    """What a unit is paid until then. Axes: step, end, spell state."""
    arrival_states: Floats
    """Where a unit that arrives during the step stands at its close. Axes: step, unit state, unit state of arrival."""
    arrival_payments: Floats
    """What that unit is paid in the rest of the step. Axes: step, end, unit state of arrival."""
    unit_reserve: Floats
    """Axes: node before K, spell state."""
    probability: Floats
    """Axes: node up to K, spell state."""
    purchase: Floats
    """Axes: step, spell state at the step's close."""
    purchase_paid: Floats
    """By step."""
    means: SpellValues | None
    """By step. Left out where the detail is "sums"."""
    nodes: SpellValues | None
    """By node before K. Left out where the detail is "sums"."""

    @property
    def steps(self) -> int:
        """K, which is at least 1."""
        return len(self.stay)

    @cached_property
    def moves(self) -> Floats:
        """Axes: step, unit state moved to, spell state."""
        return self.arrival_states @ self.first_moves

    @cached_property
    def unit_payments(self) -> Floats:
        """Axes: step, end, spell state at the step's opening."""
        return self.paid_before_moving + self.arrival_payments @ self.first_moves
