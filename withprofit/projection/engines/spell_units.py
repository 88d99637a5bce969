"""The statewise engine's work on one policy's first K steps, while its units are in spell states.

The equations are those of `statewise`, with the spell state for the state. `liabilities.spells.states` describes
the spell states, and what the batch's own grids hold meanwhile.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.liabilities.spells.states import Spells
from withprofit.liabilities.spells.transition import carry_back, carry_forward, fold
from withprofit.projection.readings import DUE, PAID, READINGS, TECHNICAL, WORTH


def spell_readings(grids: Grids, spells: Spells, batch_readings: Floats, discount: Floats, weights: Floats) -> Floats:
    """The `unit_readings` of one policy's spell states, from its batch's. Axes: node up to K, row, spell state.

    The recursion is that of `statewise._tabulate_worth`: over the unit states back to node K, and then over the spell
    states. `cash_flow` is a_j(k, n)·D[n], with axes state j, node n ≥ k.
    """
    policy, unit_state = spells.policy, spells.states.unit_state

    def from_step_on(step: int, later: Floats, payments: Floats) -> Floats:
        cash_flow = np.column_stack([payments[EARLY] * discount[step], later])
        cash_flow[:, 1] += payments[LATE] * discount[step + 1]
        return cash_flow

    steps, unit_states, _ = grids.purchase.shape
    cash_flow = np.zeros((unit_states, 1))
    for k in reversed(range(spells.steps, steps)):
        cash_flow = from_step_on(k, grids.transition[k, ..., policy] @ cash_flow, grids.unit_payments[k, ..., policy])

    readings = np.zeros((spells.steps + 1, batch_readings.shape[2], len(unit_state)))
    readings[-1] = batch_readings[spells.steps, policy][:, unit_state]
    readings[:-1, DUE] = spells.unit_payments[:, EARLY]
    readings[:-1, TECHNICAL] = spells.unit_reserve
    cash_flow = cash_flow[unit_state]
    for k in reversed(range(spells.steps)):
        cash_flow = from_step_on(k, carry_back(spells, k, cash_flow), spells.unit_payments[k])
        readings[k, WORTH:] = (cash_flow @ weights[: cash_flow.shape[1]]).T / discount[k]
    return readings


class SpellReadings(NamedTuple):
    """One policy's part of the `held` and the `full_purchase` of `RateEngine`. Axes: row, scenario."""

    held: Floats
    full_purchase: Floats


@dataclass
class SpellBonus:
    """The bonus that one policy has bought since time 0, in a block of scenarios, until node K."""

    spells: Spells
    readings: Floats
    """Its `spell_readings`."""
    earns_dividends: Mask
    """By spell state: whether the units in it are credited."""
    units: Floats
    """q, with axes spell state, scenario. It is changed in place."""

    def advance(self, step: int, factors: Floats) -> SpellReadings:
        """Carry the units over a step, and read them at its end. `factors` has axes key term, scenario."""
        spells, readings = self.spells, self.readings[step + 1]
        paid = spells.unit_payments[step, LATE] @ self.units
        self.units[:] = carry_forward(spells, step, self.units)
        held = _reading(readings @ self.units, paid, factors)
        bought = _reading(readings @ spells.purchase[step, :, None], spells.purchase_paid[step], factors)
        return SpellReadings(held=held, full_purchase=held + bought)

    def credit(self, step: int, fraction: Floats) -> None:
        """q ← q + f·(q + c), or q + f·c in a state that earns no dividends. `fraction` is f, by scenario."""
        bought = self.earns_dividends[:, None] * self.units
        bought += self.spells.purchase[step, :, None]
        bought *= fraction
        self.units += bought

    def add_run_off(self, cash_flow: Floats, node: int) -> Floats:
        """Add what the units held at a node pay in each step before K, summed over the scenarios.

        Returns that sum of units as it stands at node K, by unit state.
        """
        spells = self.spells
        units = self.units.sum(axis=1, keepdims=True)
        for k in range(node, spells.steps):
            cash_flow[k] += (spells.unit_payments[k] @ units).sum()
            units = carry_forward(spells, k, units)
        return fold(spells.states, units[:, 0])

    def by_state(self, node: int, units: Floats, bonus_units: float) -> Floats:
        """This policy's part of `StatewiseEngine.by_state`, for `units` in some scenarios. `bonus_units` is Q(0)."""
        spells = self.spells
        all_units = units + bonus_units * spells.probability[node, :, None]
        payments = units * spells.unit_payments[node].sum(axis=0)[:, None]
        return np.array([fold(spells.states, all_units), fold(spells.states, payments)])


def _reading(by_key_term: Floats, paid: Floats | float, factors: Floats) -> Floats:
    """A reading (row, scenario), from its row `PAID` and one with a row for each key term."""
    reading = np.empty((READINGS, factors.shape[1]))
    reading[:WORTH] = by_key_term[:WORTH]
    reading[PAID] = paid
    reading[WORTH] = paid + (by_key_term[WORTH:] * factors).sum(axis=0)
    return reading
