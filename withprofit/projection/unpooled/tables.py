"""Tables: readings that are linear in some amounts which each policy holds in each scenario.

A *table* has the reading (see `withprofit.projection.readings`) of one of each amount, with a row for each key term.
Its axes are policy, row, state. Those of the *amounts* are policy, state, scenario.
"""

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled_sums
from withprofit.projection.readings import PAID, READINGS, WORTH


def closing_table(readings: Floats, matrix: Floats, paid: Floats) -> Floats:
    """The table, at a step's close, of amounts that are held at its opening.

    `matrix` (policy, to, from) takes them to the states of `readings`, which is a table without its row `PAID`.
    `paid` (policy, from) is what they pay at the close.
    """
    table: Floats = readings @ matrix
    table[:, PAID] = paid
    table[:, WORTH] += paid
    return table


def read(table: Floats, amounts: Floats, factors: Floats) -> Floats:
    """The reading of all the amounts together. Axes: row, scenario. Those of `factors` are key term, scenario."""
    by_key_term = table.transpose(1, 0, 2).reshape(table.shape[1], -1)
    return priced(by_key_term @ amounts.reshape(-1, amounts.shape[-1]), factors)


def priced(by_key_term: Floats, factors: Floats) -> Floats:
    """A reading, from one with a row for each key term. Its scenario axis may have the length 1."""
    reading = np.empty((READINGS, factors.shape[1]))
    reading[:WORTH] = by_key_term[:WORTH]
    reading[WORTH] = (by_key_term[WORTH:] * factors).sum(axis=0)
    return reading


def worth_by_policy(table: Floats, amounts: Floats, weighted_factors: Floats) -> Floats:
    """Σ_scenario weight · the market value of each policy's amounts, given weight · factors (key term, scenario)."""
    policies, states, scenarios = amounts.shape
    sums = (amounts.reshape(-1, scenarios) @ weighted_factors.T).reshape(policies, states, -1)
    worth: Floats = np.einsum("pmx,pxm->p", table[:, WORTH:], sums)
    return worth


@compiled_sums
def add_product(total: Floats, matrix: Floats, amounts: Floats, weight: Floats) -> None:
    """total[p, j, i] += weight[i] · Σ_x matrix[p, j, x] · amounts[p, x, i], where i is the scenario."""
    policies, rows, states = matrix.shape
    for p in range(policies):
        for j in range(rows):
            for x in range(states):
                entry = matrix[p, j, x]
                if entry != 0:
                    for i in range(len(weight)):
                        total[p, j, i] += weight[i] * entry * amounts[p, x, i]


@compiled_sums
def multiply_in_place(amounts: Floats, matrix: Floats) -> None:
    """amounts[p] ← matrix[p] · amounts[p], for a `matrix` with the axes policy, to, from."""
    policies, states, scenarios = amounts.shape
    before = np.empty((states, scenarios))
    for p in range(policies):
        for x in range(states):
            staying = matrix[p, x, x]
            for i in range(scenarios):
                before[x, i] = amounts[p, x, i]
                amounts[p, x, i] *= staying
        for j in range(states):
            for x in range(states):
                entry = matrix[p, j, x]
                if x != j and entry != 0:
                    for i in range(scenarios):
                        amounts[p, j, i] += entry * before[x, i]
