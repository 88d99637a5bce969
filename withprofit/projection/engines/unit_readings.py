"""The readings of one bonus unit in each state, which the statewise engine needs before the scenarios."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled_sums
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.projection.engines.spell_units import spell_readings
from withprofit.projection.readings import DUE, TECHNICAL, WORTH


def unit_readings(grids: Grids, discount: Floats, weights: Floats) -> Floats:
    """The reading of one bonus unit, with a row for each key term. Axes: node, policy, row, state.

    This takes the integral (2.26) for V̄^g out of the loop over scenarios. The row `PAID` is 0, and no part of the
    market value, since that payment goes by the state at the node before.

    `discount` is today's discount factor at each node. `weights` are the interpolation weights that map a payment
    onto the key terms, with axes steps until the payment, key term.

    For a batch with spells the array is flat: these numbers, and then each policy's `spell_readings`.
    """
    readings = tabulate_readings(grids.transition, grids.unit_payments, grids.unit_reserve, discount, weights)
    if not grids.spells:
        return readings
    of_spells = [spell_readings(grids, spells, readings, discount, weights) for spells in grids.spells]
    return np.concatenate([readings, *of_spells], axis=None)


def tabulate_readings(
    transition: Floats, payments: Floats, reserve: Floats, discount: Floats, weights: Floats
) -> Floats:
    """The same for any stream. Its first three arguments have the axes of those that `Grids` has for a unit."""
    steps, states, _, policies = transition.shape
    readings = np.zeros((steps + 1, policies, WORTH + weights.shape[1], states))
    readings[:-1, :, DUE] = payments[:, EARLY].transpose(0, 2, 1)
    readings[:, :, TECHNICAL] = reserve.transpose(0, 2, 1)
    _tabulate_worth(readings, transition, payments, discount, np.ascontiguousarray(weights.T))
    return readings


def split_readings(grids: Grids, readings: Floats) -> tuple[Floats, list[Floats]]:
    """The parts of `unit_readings`, each with its axes: the batch's own, and those of its spells."""
    if not grids.spells:
        return readings, []
    steps, states, policies = grids.purchase.shape
    numbers_per_row = np.array([(steps + 1) * policies * states, *(spells.probability.size for spells in grids.spells)])
    rows = readings.size // numbers_per_row.sum()
    of_batch, *of_spells = np.split(readings, rows * numbers_per_row.cumsum()[:-1])
    return of_batch.reshape(steps + 1, policies, rows, states), [
        part.reshape(spells.steps + 1, rows, -1) for spells, part in zip(grids.spells, of_spells, strict=True)
    ]


@compiled_sums
def _tabulate_worth(
    readings: Floats, transition: Floats, unit_payments: Floats, discount: Floats, interpolation_weights: Floats
) -> None:
    """Fill the rows from `WORTH` on of `readings` (node, policy, row, state).

    Let a_j(k, n) be what a unit that is in state j at node k is expected to pay at node n, equation (2.15). With D for
    `discount`, and w for `interpolation_weights` (key term, steps until the payment):

        a_j(k, ·) = the payments of step k in state j + Σ_i p_ji(over step k) · a_i(k + 1, ·)
        readings[k, policy, WORTH + m, j] = Σ_{n ≥ k} a_j(k, n) · w[m, n − k] · D[n] / D[k]

    `transition` has axes step, from state, to state, policy, and `unit_payments` step, end, state, policy.
    """
    steps, states, _, policies = transition.shape
    for p in range(policies):
        current = np.zeros((states, steps + 1))  # a_j(k, n)·D[n], with axes j, n
        following = np.zeros((states, steps + 1))  # the same for k + 1
        for k in range(steps - 1, -1, -1):
            current, following = following, current
            for j in range(states):
                cash_flow = current[j, k:]
                for s in range(len(cash_flow)):
                    cash_flow[s] = 0.0
                for i in range(states):
                    later_cash_flow = following[i, k:]
                    probability = transition[k, j, i, p]
                    if probability != 0:
                        for s in range(len(cash_flow)):
                            cash_flow[s] += probability * later_cash_flow[s]
                cash_flow[0] = unit_payments[k, EARLY, j, p] * discount[k]
                cash_flow[1] += unit_payments[k, LATE, j, p] * discount[k + 1]
                for m in range(len(interpolation_weights)):
                    total = 0.0
                    for s in range(len(cash_flow)):
                        total += cash_flow[s] * interpolation_weights[m, s]
                    readings[k, p, WORTH + m, j] = total / discount[k]
