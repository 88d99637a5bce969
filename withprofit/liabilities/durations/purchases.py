"""What crediting the reserve buys in one policy's spell states, and the `Spells` that the engines take.

The purchases are those of `liabilities.solve`, with the spell state for the state.
"""

import numpy as np

from withprofit.arrays import Floats, Ints, ratio
from withprofit.jit import compiled
from withprofit.liabilities.durations.unit_steps import SpellLayout, UnitSteps
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.liabilities.spells.states import Spells, SpellStates, SpellValues


def as_spells(policy: int, layout: SpellLayout, unit: UnitSteps, bonus_units: float, state_dependent: bool) -> Spells:
    """A unit's steps with their purchases. In the sums, k is the step and x the spell state."""
    states = layout.states
    late_payments = unit.unit_payments[:, LATE]
    paid_per_unit = np.einsum("kx,kx->k", unit.probability[:-1], late_payments)
    if state_dependent:
        purchase = bonus_units * layout.space.is_live[states.unit_state] * unit.probability[1:]
        bought = _add_bought(purchase, unit, states.older, states.free_twin, states.landing)
        paid = np.einsum("kx,kx->k", bought, late_payments) + bonus_units * paid_per_unit
    else:
        price = np.einsum("kx,kx->k", unit.mean_probability, unit.mean_unit_reserve)
        units_per_insured = ratio(np.einsum("kx,kx->k", unit.mean_modified, unit.mean_reserve), price) + bonus_units
        purchase = units_per_insured[:, None] * unit.probability[1:]
        paid = units_per_insured * paid_per_unit
    return Spells(
        policy=policy,
        states=states,
        stay=unit.stay,
        converted=unit.converted,
        moves=unit.moves,
        unit_payments=unit.unit_payments,
        unit_reserve=unit.unit_reserve,
        probability=unit.probability,
        purchase=purchase,
        purchase_paid=paid,
        means=None,
        nodes=None,
    )


@compiled
def _add_bought(purchase: Floats, unit: UnitSteps, older: Ints, free_twin: Ints, landing: Ints) -> Floats:
    """Returns p^ρ·Ṽ / V*†, and adds it to `purchase` as half bought at each end. Both arrays: step, spell state."""
    stay, converted, moves = unit.stay, unit.converted, unit.moves
    modified, reserve, price = unit.mean_modified, unit.mean_reserve, unit.mean_unit_reserve
    steps, unit_states, spell_states = moves.shape
    can_convert = (free_twin != np.arange(spell_states)).any()
    bought = np.empty((steps, spell_states))
    for k in range(steps):
        for x in range(spell_states):
            bought[k, x] = modified[k, x] * reserve[k, x] / price[k, x] if price[k, x] > 0 else 0.0
        for x in range(spell_states):
            purchase[k, np.uint64(older[x])] += bought[k, x] * (1 + stay[k, x]) / 2
        for x in range(spell_states if can_convert else 0):
            purchase[k, older[free_twin[x]]] += bought[k, x] * converted[k, x] / 2
        for m in range(unit_states):
            moved = 0.0
            for x in range(spell_states):
                moved += bought[k, x] * moves[k, m, x]
            purchase[k, landing[m]] += moved / 2
    return bought


def step_means(unit: UnitSteps) -> SpellValues:
    """The `means` of `Spells`."""
    return SpellValues(
        probability=unit.mean_probability,
        modified=unit.mean_modified,
        reserve=unit.mean_reserve,
        unit_reserve=unit.mean_unit_reserve,
    )


def node_values(unit: UnitSteps) -> SpellValues:
    """The `nodes` of `Spells`, where the copies are not merged."""
    return SpellValues(
        probability=unit.probability[:-1],
        modified=unit.node_modified,
        reserve=unit.node_reserve,
        unit_reserve=unit.unit_reserve,
    )


def has_bonus_without_reserve(states: SpellStates, unit: UnitSteps, last_unit_reserve: Floats) -> bool:
    """Whether the policy can be in a spell state with no V*†, from which the market basis leads to bonus payments.

    `last_unit_reserve` is V*† at node K, by unit state.
    """
    is_closed = (unit.mean_probability > 0) & (unit.mean_unit_reserve == 0) & (unit.unit_reserve == 0)
    if not is_closed.any():
        return False
    step, x = np.nonzero(is_closed)
    ahead = np.vstack([unit.unit_reserve[1:], last_unit_reserve[states.unit_state]])
    expected = unit.stay[step, x] * ahead[step, states.older[x]] + unit.unit_payments[step, LATE, x]
    expected += (unit.moves[step, :, x] * ahead[:, states.landing][step]).sum(axis=1)
    return bool((expected > 0).any())
