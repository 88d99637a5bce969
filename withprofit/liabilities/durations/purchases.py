"""What crediting the reserve buys in one policy's spell states, and the `Spells` that the engines take.

The purchases are those of `liabilities.solve`, with the spell state for the state.
"""

import numpy as np

from withprofit.arrays import Floats, Ints, ratio
from withprofit.jit import compiled_sums
from withprofit.liabilities.durations.unit_steps import SpellLayout, UnitSteps
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.liabilities.spells.states import Spells, SpellValues


def as_spells(policy: int, layout: SpellLayout, unit: UnitSteps, bonus_units: float, state_dependent: bool) -> Spells:
    """A unit's steps with their purchases. In the sums, k is the step, x the spell state, m the unit state."""
    states = layout.states
    if state_dependent:
        purchase, paid = _state_dependent_purchases(
            unit,
            np.where(layout.is_live, bonus_units, 0.0),
            bonus_units,
            states.older,
            states.free_twin,
            states.landing,
        )
    else:
        price = np.einsum("kx,kx->k", unit.mean_probability, unit.mean_unit_reserve)
        units_per_insured = ratio(np.einsum("kx,kx->k", unit.mean_modified, unit.mean_reserve), price) + bonus_units
        purchase = units_per_insured[:, None] * unit.probability[1:]
        after_moving = np.einsum("km,kmx->kx", unit.arrival_payments[:, LATE], unit.first_moves)
        late_payments = unit.paid_before_moving[:, LATE] + after_moving
        paid = units_per_insured * np.einsum("kx,kx->k", unit.probability[:-1], late_payments)
    return Spells(
        policy=policy,
        states=states,
        stay=unit.stay,
        converted=unit.converted,
        first_moves=unit.first_moves,
        paid_before_moving=unit.paid_before_moving,
        arrival_states=unit.arrival_states,
        arrival_payments=unit.arrival_payments,
        unit_reserve=unit.unit_reserve,
        probability=unit.probability,
        purchase=purchase,
        purchase_paid=paid,
        means=None,
        nodes=None,
    )


@compiled_sums
def _state_dependent_purchases(
    unit: UnitSteps, earning_units: Floats, bonus_units: float, older: Ints, free_twin: Ints, landing: Ints
) -> tuple[Floats, Floats]:
    """The `purchase` and `purchase_paid` of `Spells`: p^ρ·Ṽ / V*†, as half bought at each end, and Q(0)·p.

    `earning_units` is Q(0) in the spell states that earn dividends, and 0 in the others.
    """
    stay, converted, first_moves, payments = unit.stay, unit.converted, unit.first_moves, unit.paid_before_moving
    modified, reserve, price = unit.mean_modified, unit.mean_reserve, unit.mean_unit_reserve
    probability, arrival_states, arrival_payments = unit.probability, unit.arrival_states, unit.arrival_payments
    steps, unit_states, spell_states = first_moves.shape
    can_convert = unit.node_reserve.size > 0  # the copies are not merged
    purchase, paid = np.empty((steps, spell_states)), np.empty(steps)
    bought = np.empty(spell_states)
    for k in range(steps):
        for x in range(spell_states):
            bought[x] = modified[k, x] * reserve[k, x] / price[k, x] if price[k, x] > 0 else 0.0
        late = 0.0
        for x in range(spell_states):
            late += (bought[x] + bonus_units * probability[k, x]) * payments[k, LATE, x]
        paid[k] = late
        for x in range(spell_states):
            purchase[k, x] = earning_units[x] * probability[k + 1, x]
        for x in range(spell_states):
            purchase[k, np.uint64(older[x])] += bought[x] * (1 + stay[k, x]) / 2
        for x in range(spell_states if can_convert else 0):
            purchase[k, older[free_twin[x]]] += bought[x] * converted[k, x] / 2
        for m in range(unit_states):
            moved = accrued = 0.0
            for x in range(spell_states):
                moved += bought[x] * first_moves[k, m, x]
                accrued += probability[k, x] * first_moves[k, m, x]
            paid[k] += (moved + bonus_units * accrued) * arrival_payments[k, LATE, m]
            for target in range(unit_states):
                purchase[k, landing[target]] += moved / 2 * arrival_states[k, target, m]
    return purchase, paid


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


def has_bonus_without_reserve(spells: Spells, unit: UnitSteps, last_unit_reserve: Floats) -> bool:
    """Whether the policy can be in a spell state with no V*†, from which the market basis leads to bonus payments.

    `last_unit_reserve` is V*† at node K, by state.
    """
    is_closed = (unit.mean_probability > 0) & (unit.mean_unit_reserve == 0) & (unit.unit_reserve == 0)
    if not is_closed.any():
        return False
    states = spells.states
    step, x = np.nonzero(is_closed)
    ahead = np.vstack([unit.unit_reserve[1:], last_unit_reserve[states.unit_state % len(last_unit_reserve)]])
    expected = unit.stay[step, x] * ahead[step, states.older[x]] + spells.unit_payments[step, LATE, x]
    expected += (spells.moves[step, :, x] * ahead[:, states.landing][step]).sum(axis=1)
    return bool((expected > 0).any())
