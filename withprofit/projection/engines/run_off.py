"""The later payments of what is held at a node, if no more is bought: a part of Ā^g in Proposition 3.1."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled
from withprofit.liabilities.solver.cash_flows import EARLY, LATE


@compiled
def add_run_off(cash_flow: Floats, units: Floats, transition: Floats, unit_payments: Floats, node: int) -> None:
    """Add what `units` (policy, state), held at a node, pay in each later step k if no more are bought.

        cash_flow[k] += Σ_policy Σ_ji units[j] · p_ji(node, k) · (a unit's payments in step k from state i)

    This is equation (2.15), weighted by the units. `transition` has axes step, from state, to state, policy, and
    `unit_payments` step, end, state, policy.
    """
    policies, states = units.shape
    for p in range(policies):
        opening = units[p].copy()
        closing = np.empty(states)
        for k in range(node, len(transition)):
            for i in range(states):
                cash_flow[k] += opening[i] * (unit_payments[k, EARLY, i, p] + unit_payments[k, LATE, i, p])
                closing[i] = 0.0
                for j in range(states):
                    closing[i] += opening[j] * transition[k, j, i, p]
            opening, closing = closing, opening
