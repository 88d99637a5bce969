"""The paper's procedure: step the Q-modified probabilities of every policy in every scenario."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.economy.base import Market
from withprofit.jit import compiled, compiled_sums
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.projection.engines.base import RateEngine
from withprofit.projection.readings import DUE, PAID, READINGS, TECHNICAL, WORTH

_TILE = 256  # scenarios at a time: a policy's states then stay in the first-level cache


def unit_readings(grids: Grids, discount: Floats, weights: Floats) -> Floats:
    """The reading of one bonus unit, with `WORTH` spread over the terms. Axes: node, policy, row, state.

    This takes the paper's integral V̄^g out of the loop over scenarios.
    """
    steps, states, _, policies = grids.transition.shape
    readings = np.zeros((steps + 1, policies, WORTH + weights.shape[1], states))
    readings[:-1, :, DUE] = grids.unit_payments[:, EARLY].transpose(0, 2, 1)
    readings[:, :, TECHNICAL] = grids.unit_reserve.transpose(0, 2, 1)
    _tabulate_worth(readings, grids.transition, grids.unit_payments, discount, np.ascontiguousarray(weights.T))
    return readings


@dataclass
class Holding:
    """The bonus of a batch of policies. `units` is p^Q less Q(0)·p, with axes policy, state, scenario."""

    grids: Grids
    readings: Floats
    rate: int
    grows: Mask
    units: Floats
    worth: Floats
    share: Floats

    def is_running(self, step: int) -> bool:
        """Whether the batch has payments in or after a step."""
        return step < len(self.grids.transition)


class StatewiseEngine(RateEngine):
    """Costs policies × scenarios. The state-independent model is the same steps with other purchases."""

    def __init__(
        self,
        batches: Sequence[tuple[Grids, Floats, int]],
        rates: int,
        scenarios: int,
        steps: int,
        state_dependent: bool,
    ) -> None:
        super().__init__(rates, scenarios)
        self.steps, self.step = steps, 0
        self.deflator = np.ones(scenarios)
        self.holdings = []
        self.running_rates: set[int] = set()
        for grids, readings, rate in batches:
            states, policies = grids.purchase.shape[1:]
            # An insured who has died buys no more, unless Q is the same in every state.
            grows = grids.space.is_live | (not state_dependent)
            units, worth = np.zeros((policies, states, scenarios)), np.zeros((policies, scenarios))
            self.holdings.append(Holding(grids, readings, rate, grows, units, worth, np.zeros(policies)))

    def advance(self, step: int, market: Market) -> Floats:
        """Kolmogorov's forward equation for p^Q, over one step."""
        self.step, self.deflator = step, market.deflator
        cleared = set()
        for batch in self.running(step):
            grids = batch.grids
            _advance(
                batch.units, grids.transition[step], grids.unit_payments[step, LATE], batch.readings[step + 1],
                grids.purchase[step], grids.purchase_paid[step], market.factors, self.held[batch.rate],
                self.gain[batch.rate], batch.worth, batch.rate not in cleared,
            )  # fmt: skip
            cleared.add(batch.rate)
        for rate in self.running_rates - cleared:
            self.held[rate] = self.gain[rate] = 0
        self.running_rates = cleared
        return self.total_held()

    def running(self, step: int) -> list[Holding]:
        """The batches with payments in or after a step."""
        return [batch for batch in self.holdings if batch.is_running(step)]

    def _credit(self, fraction: Floats) -> None:
        for batch in self.running(self.step):
            purchase = batch.grids.purchase[self.step]
            _credit(batch.units, batch.grows, purchase, fraction[batch.rate], self.deflator, batch.worth, batch.share)

    def future_cash_flow(self, node: int) -> Floats:
        """What the bonus held now will pay in each step, summed over the scenarios."""
        flows = np.zeros(self.steps)
        for batch in self.holdings:
            _run_off(flows, batch.units.sum(axis=2), batch.grids.transition, batch.grids.unit_payments, node)
        return flows

    def shares(self) -> list[Floats]:
        """Each policy's discounted purchases, summed over the scenarios."""
        return [batch.share for batch in self.holdings]

    def by_state(self, node: int, columns: Ints) -> list[Floats]:
        """For each batch, p^Q and what the bonus pays in the next step. Axes: those two, state, scenario."""
        details = []
        for batch in self.holdings:
            grids, units = batch.grids, batch.units[:, :, columns]
            detail = np.zeros((2, *units.shape[1:]))
            detail[0] = (
                units.sum(axis=0) + (grids.probability[min(node, len(grids.transition))] @ grids.bonus_units)[:, None]
            )
            if batch.is_running(node):
                detail[1] = np.einsum("pjn,jp->jn", units, grids.unit_payments[node].sum(axis=0))
            details.append(detail)
        return details


@compiled_sums
def _tabulate_worth(readings: Floats, transition: Floats, payments: Floats, discount: Floats, weights: Floats) -> None:
    steps, states = transition.shape[0], transition.shape[1]
    for p in range(transition.shape[3]):
        # Discounted a†_j(k, ·) for the current k, and for the one after.
        flows, later = np.zeros((states, steps + 1)), np.zeros((states, steps + 1))
        for k in range(steps - 1, -1, -1):
            flows, later = later, flows
            for j in range(states):
                row = flows[j, k:]
                for s in range(len(row)):
                    row[s] = 0.0
                for i in range(states):
                    source, probability = later[i, k:], transition[k, j, i, p]
                    if probability != 0:
                        for s in range(len(row)):
                            row[s] += probability * source[s]
                row[0] = payments[k, EARLY, j, p] * discount[k]
                row[1] += payments[k, LATE, j, p] * discount[k + 1]
                for m in range(len(weights)):
                    total = 0.0
                    for s in range(len(row)):
                        total += row[s] * weights[m, s]
                    readings[k, p, WORTH + m, j] = total / discount[k]


@compiled_sums
def _advance(
    units: Floats,
    transition: Floats,
    late: Floats,
    readings: Floats,
    purchase: Floats,
    purchase_paid: Floats,
    factors: Floats,
    held: Floats,
    gain: Floats,
    worth: Floats,
    is_first: bool,
) -> None:
    """Step `units`, and add to `held` and `gain`, which the first batch clears. `worth` is the gain's by policy."""
    policies, states, scenarios = units.shape
    old, price, own = np.empty((states, _TILE)), np.empty(_TILE), np.empty(_TILE)
    reading = np.empty((READINGS + 1, _TILE))  # and the worth of the purchase
    for first in range(0, scenarios, _TILE):
        lo, size = np.uint64(first), np.uint64(min(_TILE, scenarios - first))
        reading[:] = paid = due = technical = 0.0
        for p in range(policies):
            paid += purchase_paid[p]
            for i in range(size):
                own[i] = 0.0
                worth[p, lo + i] = purchase_paid[p]
            for j in range(states):
                for i in range(size):
                    old[j, i] = units[p, j, lo + i]
                    own[i] += old[j, i] * late[j, p]
            for i in range(size):
                reading[PAID, i] += own[i]
            for k in range(states):
                for i in range(size):
                    units[p, k, lo + i] = old[k, i] * transition[k, k, p]
                for j in range(states):
                    probability = transition[j, k, p]
                    if j != k and probability != 0:
                        for i in range(size):
                            units[p, k, lo + i] += old[j, i] * probability
                level, unit_due, unit_reserve = readings[p, WORTH, k], readings[p, DUE, k], readings[p, TECHNICAL, k]
                if level == 0 and unit_reserve == 0:
                    continue
                for i in range(size):
                    price[i] = level
                for m in range(1, len(factors)):
                    weight = readings[p, WORTH + m, k]
                    for i in range(size):
                        price[i] += weight * factors[m, lo + i]
                new = purchase[k, p]
                due, technical = due + new * unit_due, technical + new * unit_reserve
                for i in range(size):
                    own[i] += units[p, k, lo + i] * price[i]
                    worth[p, lo + i] += new * price[i]
                for i in range(size):
                    reading[DUE, i] += units[p, k, lo + i] * unit_due
                    reading[TECHNICAL, i] += units[p, k, lo + i] * unit_reserve
            for i in range(size):
                reading[WORTH, i] += own[i]
                reading[READINGS, i] += worth[p, lo + i]
                worth[p, lo + i] += own[i]
        for row, amount in ((PAID, paid), (DUE, due), (TECHNICAL, technical), (WORTH, 0.0)):
            priced = 1.0 if row == WORTH else 0.0
            for i in range(size if is_first else np.uint64(0)):
                held[row, lo + i] = gain[row, lo + i] = 0.0
            for i in range(size):
                held[row, lo + i] += reading[row, i]
                gain[row, lo + i] += reading[row, i] + amount + priced * reading[READINGS, i]


@compiled_sums
def _credit(
    units: Floats, grows: Mask, purchase: Floats, fraction: Floats, deflator: Floats, worth: Floats, share: Floats
) -> None:
    for p in range(len(units)):
        for j in range(units.shape[1]):
            growth, new = 1.0 if grows[j] else 0.0, purchase[j, p]
            for i in range(len(fraction)):
                units[p, j, i] += fraction[i] * (growth * units[p, j, i] + new)
        total = 0.0
        for i in range(len(fraction)):
            total += deflator[i] * fraction[i] * worth[p, i]
        share[p] += total


@compiled
def _run_off(flows: Floats, units: Floats, transition: Floats, payments: Floats, node: int) -> None:
    states = units.shape[1]
    for p in range(len(units)):
        now, then = units[p].copy(), np.empty(states)
        for k in range(node, len(transition)):
            for i in range(states):
                flows[k] += now[i] * (payments[k, EARLY, i, p] + payments[k, LATE, i, p])
                then[i] = 0.0
                for j in range(states):
                    then[i] += now[j] * transition[k, j, i, p]
            now, then = then, now
