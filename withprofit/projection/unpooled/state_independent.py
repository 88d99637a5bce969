"""What a dividend buys in the state-independent model, with Q and k for each policy and scenario.

A policy's dividend buys units for all its states alike, as in (4.3): q_j gains dQ·p_j. The statewise engine carries q
and reads it, but credits nothing. In a product without consolidation k and the gap are 0.

Every mean of a step is linear in the policy's *insured*: the vector x where it has dynamic surrender, and else the one
number 1, whose amounts are those of the static probabilities.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.liabilities.in_force import by_in_force_state
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.management.shape import Shape
from withprofit.projection.engines.statewise import BatchBonus, StatewiseEngine
from withprofit.projection.readings import READINGS, TECHNICAL
from withprofit.projection.unpooled.batches import UnpooledBatch
from withprofit.projection.unpooled.consolidating import Bought, MeanReserves, part_dividend
from withprofit.projection.unpooled.engine import UnpooledEngine
from withprofit.projection.unpooled.in_force import InForce
from withprofit.projection.unpooled.leavers import Surrendered
from withprofit.projection.unpooled.tables import add_product, closing_table, read

_ROUNDING = 1e-12  # of the static V̄*†: with less than that in force, no bonus is bought


class _Step(NamedTuple):
    """A batch over the step at hand."""

    means: MeanReserves
    closing_gap: Floats
    """Axes: policy, scenario."""
    units: Floats
    """p at the close, which dQ = 1 adds to q. Axes: policy, unit state, insured."""
    table: Floats
    """Of those units."""


class _Policies:
    """One batch's `share` k and `units` Q, each with the axes policy, scenario."""

    def __init__(self, batch: UnpooledBatch, bonus: BatchBonus, in_force: InForce | None) -> None:
        policies, _, scenarios = bonus.units.shape
        self.batch = batch
        self.bonus = bonus
        self.in_force = in_force
        self.insured = in_force.insured if in_force else np.ones((policies, 1, scenarios))
        self.gap = batch.features.gap
        self.share = np.zeros((policies, scenarios)) + (self.gap.share[:, None] if self.gap else 0.0)
        self.units = np.zeros((policies, scenarios)) + batch.grids.bonus_units[:, None]
        self.step: _Step

    def begin(self, step: int) -> None:
        """Work out `step`."""
        self.step = self._step_in_force(step, self.in_force) if self.in_force else self._static_step(step)

    def gap_at(self, node: int) -> Floats:
        """The gap at the current node. Axes: policy, scenario."""
        if self.gap and self.in_force:
            return self.in_force.total(by_in_force_state(modified=self.gap.by_state[node]))
        return np.zeros_like(self.share) + (self.gap.expected[node, :, None] if self.gap else 0.0)

    def consolidated(self, gap: Floats) -> Floats:
        """Σ (k − k(0))·gap over the policies: what the dividends have added to the reserve. Axis: scenario."""
        assert self.gap is not None
        reserve: Floats = np.einsum("pi,pi->i", self.share, gap) - self.gap.share @ gap
        return reserve

    def high_at(self, node: int) -> Floats:
        """V̄_high at the current node. Axes: policy, and scenario or 1."""
        nodes = self.batch.nodes
        if self.in_force:
            return self.in_force.total(by_in_force_state(modified=nodes.reserve[node]))
        high: Floats = (nodes.modified[node] * nodes.reserve[node]).sum(axis=0)
        for spells in (bonus.spells for bonus in self.bonus.in_spells):
            assert spells.nodes is not None
            high[spells.policy] = spells.nodes.modified[node] @ spells.nodes.reserve[node]
        return high[:, None]

    def part(self, credit: Floats) -> Bought:
        """What the fractions `credit` (pool, scenario) add to k and Q."""
        on_high, on_low = np.log1p(credit[[self.batch.rate_pool, self.batch.bonus_pool]])
        return part_dividend(self.step.means, self.share, self.units, on_high, on_low)

    def amounts(self, bought: Bought) -> Floats:
        """dQ times the insured: the amounts of a purchase, for `step.table`."""
        amounts: Floats = bought.units[:, None] * self.insured
        return amounts

    def reading(self, bought: Bought, amounts: Floats, factors: Floats) -> Floats:
        """Of a purchase. Consolidation adds to the technical reserve, and to no payment."""
        reading = read(self.step.table, amounts, factors)
        reading[TECHNICAL] += np.einsum("pi,pi->i", bought.share, self.step.closing_gap)
        return reading

    def add(self, step: int, bought: Bought, amounts: Floats) -> None:
        """Make a purchase."""
        bonus = self.bonus
        self.share += bought.share
        self.units += bought.units
        add_product(bonus.units, self.step.units, amounts, np.ones(amounts.shape[-1]))
        for in_spells in bonus.in_spells:
            in_spells.units += np.outer(in_spells.spells.probability[step + 1], bought.units[in_spells.spells.policy])
        bonus.end_spells(step + 1)

    def _step_in_force(self, step: int, in_force: InForce) -> _Step:
        grids, means, mean_matrix = self.batch.grids, self.batch.means, in_force.mean_matrix(step)

        def total(amounts: Floats, matrix: Floats) -> Floats:
            return in_force.total(np.einsum("yp,pyx->xp", amounts, matrix))

        price = total(by_in_force_state(plain=means.unit_reserve[step]), mean_matrix)
        price *= price > _ROUNDING * (means.probability[step] * means.unit_reserve[step]).sum(axis=0)[:, None]
        closing_gap = np.zeros_like(price)
        if self.gap:
            closing_gap = total(by_in_force_state(modified=self.gap.by_state[step + 1]), in_force.transition)
        units = np.ascontiguousarray(in_force.transition[:, : len(grids.space.unit_states)])
        paid = by_in_force_state(plain=grids.unit_payments[step, LATE]).T
        return _Step(
            means=MeanReserves(
                high=total(by_in_force_state(modified=means.reserve[step]), mean_matrix),
                gap=(self.gap_at(step) + closing_gap) / 2,
                price=price,
            ),
            closing_gap=closing_gap,
            units=units,
            table=closing_table(self.bonus.readings[step + 1], units, paid),
        )

    def _static_step(self, step: int) -> _Step:
        grids, means = self.batch.grids, self.batch.means
        high = (means.modified[step] * means.reserve[step]).sum(axis=0)
        price = (means.probability[step] * means.unit_reserve[step]).sum(axis=0)
        units = grids.probability[step + 1].T[:, :, None].copy()
        paid = (grids.probability[step] * grids.unit_payments[step, LATE]).sum(axis=0)[:, None]
        table = closing_table(self.bonus.readings[step + 1], units, paid)
        for bonus in self.bonus.in_spells:
            spells, policy = bonus.spells, bonus.spells.policy
            assert spells.means is not None
            high[policy] = spells.means.modified[step] @ spells.means.reserve[step]
            price[policy] = spells.means.probability[step] @ spells.means.unit_reserve[step]
            units[policy] = 0.0
            paid = np.full((1, 1), spells.probability[step] @ spells.unit_payments[step, LATE])
            table[policy] = closing_table(bonus.readings[None, step + 1], spells.probability[step + 1, :, None], paid)[
                0
            ]
        zeros, closing_gap = np.zeros_like(self.share), self.gap_at(step + 1)
        gap = (self.gap_at(step) + closing_gap) / 2
        return _Step(
            means=MeanReserves(high=zeros + high[:, None], gap=gap, price=zeros + price[:, None]),
            closing_gap=closing_gap,
            units=units,
            table=table,
        )


class StateIndependentEngine(UnpooledEngine):
    """The row `TECHNICAL` of its readings includes what the dividends have consolidated."""

    state_dependent = False

    def __init__(self, statewise: StatewiseEngine, batches: Sequence[UnpooledBatch], rates: int) -> None:
        super().__init__(statewise, batches, rates)
        in_force = {batch.index: batch.in_force for batch in self.surrendering}
        self._policies = [
            _Policies(batch, bonus, in_force.get(index))
            for index, (batch, bonus) in enumerate(zip(batches, statewise.batches, strict=True))
        ]

    def _running(self, step: int) -> Iterator[_Policies]:
        return (policies for policies in self._policies if policies.bonus.is_running(step))

    def _prepare_purchases(self, step: int) -> None:
        for policies in self._running(step):
            policies.begin(step)

    def advance(self, step: int, market: Market) -> Floats:
        held = super().advance(step, market).copy()
        for policies in self._running(step):
            if policies.gap:
                held[TECHNICAL] += policies.consolidated(policies.step.closing_gap)
        return held

    def quote(self, credit: Floats) -> Floats:
        reading = np.zeros((READINGS, self.scenarios))
        for policies in self._running(self.node):
            bought = policies.part(credit)
            reading += policies.reading(bought, policies.amounts(bought), self.market.factors)
        return reading

    def _buy(self, credit: Floats) -> Floats:
        reading = np.zeros((READINGS, self.scenarios))
        for policies in self._running(self.node):
            bought = policies.part(credit)
            amounts = policies.amounts(bought)
            reading += policies.reading(bought, amounts, self.market.factors)
            self._weigh_purchase(policies.bonus, policies.step.table, amounts, np.ones(self.scenarios))
            policies.add(self.node, bought, amounts)
        return reading

    def surrender(
        self, step: int, end: int, shape: Shape, second_order_rate: Callable[[float], Any], market: Market
    ) -> Surrendered:
        """Those who leave also give up what is consolidated for them."""
        node = step + end
        consolidating = [policies for policies in self._running(step) if policies.gap and policies.in_force]
        before = [policies.consolidated(policies.gap_at(node)) for policies in consolidating]
        total = super().surrender(step, end, shape, second_order_rate, market)
        for policies, reserve in zip(consolidating, before, strict=True):
            total.bonus[TECHNICAL] += policies.consolidated(policies.gap_at(node)) - reserve
        return total

    def reserves(self) -> Floats:
        """The share k of V̄_high earns the rate of the bonus basis, and so does k·gap."""
        reserves = super().reserves()
        for policies in self._running(self.node):
            if policies.gap:
                moved = (policies.share * policies.high_at(self.node)).sum(axis=0)
                consolidated = policies.consolidated(policies.gap_at(self.node))
                reserves[policies.batch.rate_pool] -= moved
                reserves[policies.batch.bonus_pool] += moved + consolidated
        return reserves
