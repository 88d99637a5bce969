"""The extra surrenders at a node: who leaves, and what that changes (docs/method.md, "Dynamic surrender").

With H the integral of the extra intensity over one end of a step, and H_σ that of the static one, the share

    s = 1 − exp(−max(H, −H_σ))

leaves the first state of each copy, with its bonus units. Where s is negative it takes back static surrenders.
"""

from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled_sums
from withprofit.liabilities.extra_surrenders import ONE_UNIT
from withprofit.liabilities.in_force import PARTS
from withprofit.liabilities.solver.cash_flows import EARLY
from withprofit.liabilities.solver.states import COPIES
from withprofit.projection.engines.statewise import BatchBonus
from withprofit.projection.readings import PAID, READINGS, WORTH
from withprofit.projection.unpooled.in_force import InForce

_SCENARIOS_AT_ONCE = 512  # few enough that the sums stay in the processor's first-level cache
_ALL_LEAVE = 1e6  # an H at which s is 1 to rounding


class Surrendered(NamedTuple):
    """What some extra surrenders change. The last axis of each array is the scenario.

    In the two readings `PAID` is the surrender values, and `WORTH` is those less the market value that is given up.
    """

    guaranteed: Floats
    """The change in the reading of what is guaranteed today."""
    bonus: Floats
    """The change in that of the bonus bought since time 0."""
    with_final_bonus: Floats
    """The part of both rows `PAID` on which a final bonus is paid."""

    @classmethod
    def nothing(cls, scenarios: int) -> "Surrendered":
        """All zeros."""
        return cls(np.zeros((READINGS, scenarios)), np.zeros((READINGS, scenarios)), np.zeros(scenarios))


def surrender(
    total: Surrendered, in_force: InForce, bonus: BatchBonus, step: int, end: int, integral: Floats, market: Market
) -> None:
    """Make one batch's extra surrenders at one end of a step, and add them to `total` and to each policy's values.

    `integral` is H, with the axes policy, scenario.
    """
    surrenders, states, node = in_force.dynamic.surrenders, in_force.states, step + end
    share_leaving = _share_leaving(integral, surrenders.static[step, end])
    moves_to = states - 1 if states == len(bonus.grids.space.names) else -1

    def leave(amounts: Floats, readings: Floats, leavers: list[int], change: Floats, by_policy: Floats) -> None:
        table = -np.ascontiguousarray(readings[node, :, :, ::states])
        table[:, PAID] = surrenders.paid[step, end, leavers].T
        table[:, WORTH] += table[:, PAID]
        with_final_bonus = np.ascontiguousarray(surrenders.with_final_bonus[step, end, leavers].T)
        _leave(
            amounts,
            share_leaving,
            moves_to,
            table,
            with_final_bonus,
            market.factors,
            market.deflator,
            change,
            by_policy,
            in_force.leavers_with_final_bonus,
        )

    in_force.leavers_with_final_bonus.fill(0.0)
    leave(in_force.insured, in_force.dynamic.readings, list(range(PARTS)), total.guaranteed, in_force.behaviour)
    leave(bonus.units, bonus.readings, [ONE_UNIT] * COPIES, total.bonus, bonus.bonus_weights)
    total.with_final_bonus[:] += in_force.leavers_with_final_bonus.sum(axis=0)


def bonus_paid_by_copy(in_force: InForce, units: Floats, step: int, end: int, integral: Floats) -> Floats:
    """What `surrender` will add to the step's payments on a batch's `units`. Axes: copy, scenario."""
    surrenders, first_states = in_force.dynamic.surrenders, slice(None, None, in_force.states)
    share = _share_leaving(np.ascontiguousarray(integral), surrenders.static[step, end])
    given_up = in_force.batch.grids.unit_payments[step, :, first_states].sum(axis=0) * (end == EARLY)
    per_unit = surrenders.paid[step, end, ONE_UNIT] - given_up
    paid: Floats = np.einsum("cpi,pci,cp->ci", share, units[:, first_states], per_unit)
    return paid


@compiled_sums
def _share_leaving(integral: Floats, static: Floats) -> Floats:
    """s, with the axes copy, policy, scenario, from H (policy, scenario) and H_σ (copy, policy).

    exp(|H|) is taken to its fourth power of H, which keeps it rising and lets the loop be vectorised.
    """
    policies, scenarios = integral.shape
    share = np.empty((COPIES, policies, scenarios))
    for copy in range(COPIES):
        for p in range(policies):
            least = -static[copy, p]
            for i in range(scenarios):
                bounded = min(max(integral[p, i], least), _ALL_LEAVE)
                size = abs(bounded)
                growth = size * (1 + size * (1 / 2 + size * (1 / 6 + size / 24)))
                share[copy, p, i] = growth / (1 + growth) if bounded > 0 else -growth
    return share


@compiled_sums
def _leave(
    amounts: Floats,
    share_leaving: Floats,
    moves_to: int,
    table: Floats,
    with_final_bonus: Floats,
    factors: Floats,
    deflator: Floats,
    change: Floats,
    worth_by_policy: Floats,
    leavers_with_final_bonus: Floats,
) -> None:
    """Take the share s out of the first state of each part of `amounts`, and add up what that changes.

    amounts                   policy, state, scenario. Its first part is premium-paying, and the others are free.
    share_leaving             copy, policy, scenario: s
    moves_to                  the surrender state within a part, or −1 if that is not carried
    table                     policy, row, part: the change in the reading for one leaver
    with_final_bonus          policy, part: what a final bonus is paid on, for one leaver
    factors, deflator         the market's
    change                    row, scenario: added to
    worth_by_policy           policy: gains the discounted change in `WORTH`, summed over the scenarios
    leavers_with_final_bonus  policy, scenario: added to
    """
    policies, _, parts = table.shape
    scenarios = len(deflator)
    states = amounts.shape[1] // parts
    leaving = np.empty(_SCENARIOS_AT_ONCE)
    gain = np.empty(_SCENARIOS_AT_ONCE)
    for first in range(0, scenarios, _SCENARIOS_AT_ONCE):
        # Unsigned, so that Numba need not test each index for being negative, and the loops vectorise.
        start = np.uint64(first)
        size = np.uint64(min(_SCENARIOS_AT_ONCE, scenarios - first))
        for p in range(policies):
            for part in range(parts):
                state, copy = part * states, min(part, 1)
                for i in range(size):
                    leaving[i] = share_leaving[copy, p, start + i] * amounts[p, state, start + i]
                for i in range(size):
                    amounts[p, state, start + i] -= leaving[i]
                if moves_to >= 0:
                    for i in range(size):
                        amounts[p, state + moves_to, start + i] += leaving[i]
                for row in range(WORTH):
                    entry = table[p, row, part]
                    for i in range(size):
                        change[row, start + i] += entry * leaving[i]

                for i in range(size):
                    gain[i] = table[p, WORTH, part]
                for m in range(1, len(factors)):
                    entry = table[p, WORTH + m, part]
                    for i in range(size):
                        gain[i] += entry * factors[m, start + i]
                worth = 0.0
                for i in range(size):
                    change[WORTH, start + i] += gain[i] * leaving[i]
                    worth += deflator[start + i] * gain[i] * leaving[i]
                worth_by_policy[p] += worth

                entry = with_final_bonus[p, part]
                for i in range(size):
                    leavers_with_final_bonus[p, start + i] += entry * leaving[i]
