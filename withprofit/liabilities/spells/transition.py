"""The transition of `Spells` over one step, applied to a matrix with axes spell state, column.

`states` gives its equations. The columns are scenarios, or the nodes of a cash flow.
"""

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.spells.states import Spells, SpellStates


def carry_forward(spells: Spells, step: int, units: Floats) -> Floats:
    """q·P: the units at the step's close, from those at its opening."""
    states = spells.states
    closing = _age(units, spells.stay[step], spells.converted[step], states.older, states.free_twin)
    closing[states.landing] += spells.moves[step] @ units
    return closing


def carry_back(spells: Spells, step: int, values: Floats) -> Floats:
    """P·v: what is expected at the step's opening of some values at its close."""
    states = spells.states
    expected: Floats = spells.moves[step].T @ values[states.landing]
    expected += spells.stay[step, :, None] * values[states.older]
    converts = np.flatnonzero(spells.converted[step])
    expected[converts] += spells.converted[step, converts, None] * values[states.older[states.free_twin[converts]]]
    return expected


def one_step_older(states: SpellStates, units: Floats) -> Floats:
    """The units at a step's close if everyone stays."""
    count = len(states.older)
    return _age(units, np.ones(count), np.zeros(count), states.older, states.free_twin)


def fold(states: SpellStates, units: Floats) -> Floats:
    """The sums over the spell states of each unit state. The first axis becomes the unit state."""
    is_part = np.equal.outer(np.arange(len(states.landing)), states.unit_state)
    folded: Floats = is_part @ units
    return folded


@compiled
def _age(units: Floats, stay: Floats, converted: Floats, older: Ints, free_twin: Ints) -> Floats:
    """The first two lines of the transition: those who stay in their spell, as they are or as a free policy."""
    spell_states, columns = units.shape
    closing = np.zeros((spell_states, columns))
    for x in range(spell_states):
        for target, probability in ((older[x], stay[x]), (older[free_twin[x]], converted[x])):
            if probability != 0:
                for i in range(columns):
                    closing[target, i] += probability * units[x, i]
    return closing
