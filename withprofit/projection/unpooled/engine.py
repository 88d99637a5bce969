"""What the two unpooled engines share: bonus units in a `StatewiseEngine`, and the policies in force."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Market
from withprofit.liabilities.solver.cash_flows import LATE, STEP_ENDS
from withprofit.management.shape import Shape
from withprofit.projection.engines.statewise import BatchBonus, StatewiseEngine
from withprofit.projection.readings import PAID, READINGS
from withprofit.projection.recorder import PAYMENTS_BY_STATE, UNITS_BY_STATE
from withprofit.projection.unpooled.batches import UnpooledBatch
from withprofit.projection.unpooled.extra_rates import ExtraRates
from withprofit.projection.unpooled.in_force import InForce
from withprofit.projection.unpooled.leavers import Surrendered, bonus_paid_by_copy, surrender
from withprofit.projection.unpooled.tables import worth_by_policy


@dataclass(frozen=True)
class Surrendering:
    """A batch with dynamic surrender, in a block of scenarios."""

    index: int
    """Its place among all the batches."""
    in_force: InForce
    rates: ExtraRates
    bonus: BatchBonus


class _ByState(NamedTuple):
    """The arguments and the result of the last `by_state`."""

    node: int
    columns: Ints
    details: list[Floats]


class UnpooledEngine(ABC):
    """An `Engine` for a rule that credits a fraction of the reserve. Its readings are of the bonus alone.

    `statewise` has an entry for each of `batches`, in their order, and `rates` is the number of pools of a single rate.
    After `advance`, `behaviour` is the reading of what the extra surrenders so far have added to today's guarantees.
    """

    def __init__(self, statewise: StatewiseEngine, batches: Sequence[UnpooledBatch], rates: int) -> None:
        self.statewise = statewise
        self.batches = batches
        self.rates = rates
        self.scenarios = len(statewise.deflator)
        self.node = 0
        self.market: Market
        """The market at the close of the step at hand."""
        self.behaviour = np.zeros((READINGS, self.scenarios))
        self._closing_final_bonus: Floats | None = None
        """The deflator times θ at the close of the step at hand, if the bonus weights are to have the final bonus."""
        self._left: list[Surrendering] = []
        """The batches of the last extra surrenders."""
        self._recorded: _ByState | None = None
        self.surrendering: list[Surrendering] = []
        for index, batch in enumerate(batches):
            if dynamic := batch.features.dynamic:
                in_force = InForce(batch, dynamic, self.scenarios)
                rates_of_batch = ExtraRates(batch.cohort, dynamic.surrenders)
                self.surrendering.append(Surrendering(index, in_force, rates_of_batch, statewise.batches[index]))

    @property
    @abstractmethod
    def state_dependent(self) -> bool:
        """Whether each state has its own Q."""

    @abstractmethod
    def quote(self, credit: Floats) -> Floats:
        """The reading of what the fractions `credit` (pool, scenario) would buy. Axes: row, scenario."""

    @abstractmethod
    def _prepare_purchases(self, step: int) -> None:
        """Work out what a dividend would buy in a step, from the policies in force at its opening."""

    @abstractmethod
    def _buy(self, credit: Floats) -> Floats:
        """Add to the units and the bonus weights what `credit` buys, and return its reading."""

    def running(self, step: int) -> Iterator[Surrendering]:
        """The batches with dynamic surrender that have payments in or after a step."""
        return (batch for batch in self.surrendering if batch.bonus.is_running(step))

    def advance(self, step: int, market: Market) -> Floats:
        """Carry the bonus over a step, and return its reading before the step's dividend."""
        self.market = market
        self.behaviour = np.zeros((READINGS, self.scenarios))
        for batch in self.running(step):
            self.behaviour += batch.in_force.begin(step, market.factors)
        self._prepare_purchases(step)
        return self.statewise.advance(step, market)

    def buy(self, credit: Floats) -> Floats:
        """Buy bonus, and take the policies in force to the step's close."""
        bought = self._buy(credit)
        for batch in self.running(self.node):
            batch.in_force.move()
        self.node += 1
        return bought

    def surrender(
        self, step: int, end: int, shape: Shape, second_order_rate: Callable[[float], Any], market: Market
    ) -> Surrendered:
        """Make the extra surrenders at one end of a step. `second_order_rate` gives r^δ for a technical rate."""
        total = Surrendered.nothing(self.scenarios)
        self._left = []
        for batch in self.running(step):
            if batch.in_force.dynamic.surrenders.years[step, end].any():
                technical_rate = batch.in_force.batch.technical_rate[step]
                integral = batch.rates.integral(step, end, shape, second_order_rate(technical_rate), technical_rate)
                self._record_by_state(batch, step, end, integral)
                surrender(total, batch.in_force, batch.bonus, step, end, integral, market)
                self._left.append(batch)
        return total

    def behaviour_with_final_bonus(self, step: int) -> Floats:
        """What the behaviour pays in the step at hand, of that which carries a final bonus. Axes: end, scenario."""
        payments = np.zeros((STEP_ENDS, self.scenarios))
        for batch in self.running(step):
            payments += batch.in_force.with_final_bonus(step)
        return payments

    def note_payments(self, step: int) -> None:
        """As in `Engine`."""
        self.statewise.note_payments(step)

    def weigh_final_bonus(self, prices: Floats, credit: Floats) -> None:
        """As in `Engine`. `buy` adds that on what this engine's own purchases are paid at once."""
        self.statewise.weigh_final_bonus(prices, credit if self.state_dependent else np.zeros_like(credit))
        for batch in self.running(self.node):
            batch.bonus.bonus_weights += batch.in_force.final_bonus_by_policy(self.node, prices)
        self._closing_final_bonus = prices[LATE]

    def weigh_final_bonus_of_leavers(self, prices: Floats) -> None:
        """Add the final bonus of the last extra surrenders to the bonus weights. `prices` is the deflator times θ."""
        for batch in self._left:
            batch.bonus.bonus_weights += batch.in_force.leavers_with_final_bonus @ prices

    def _weigh_purchase(self, bonus: BatchBonus, table: Floats, amounts: Floats, weight: Floats) -> None:
        """Add to a batch's bonus weights the purchase of `amounts` times `weight` (scenario), and its final bonus."""
        bonus.bonus_weights += worth_by_policy(table, amounts, weight * self.market.deflator * self.market.factors)
        if self._closing_final_bonus is not None:
            bonus.bonus_weights += (table[:, PAID] * (amounts @ (weight * self._closing_final_bonus))).sum(axis=1)

    def reserves(self) -> Floats:
        """What the bonus and the behaviour add to the reserve that earns each rate. Axes: rate, scenario."""
        reserves = np.zeros((self.rates, self.scenarios))
        for batch, bonus in zip(self.batches, self.statewise.batches, strict=False):  # buyers have no units
            if bonus.is_running(self.node):
                reserves[batch.bonus_pool] += bonus.reserve(self.node)
        for surrendering in self.running(self.node):
            batch = surrendering.in_force.batch
            behaviour = surrendering.in_force.reserves(self.node, self.state_dependent)
            reserves[batch.rate_pool] += behaviour.technical
            reserves[batch.bonus_pool] += behaviour.bonus
        return reserves

    def future_cash_flow(self, node: int) -> Floats:
        """What the bonus and the behaviour add to Ā^g(t, ds), summed over the scenarios. Axis: step."""
        cash_flow = self.statewise.future_cash_flow(node)
        for batch in self.running(node):
            batch.in_force.add_run_off(cash_flow, node)
        return cash_flow

    def bonus_weights(self) -> list[Floats]:
        """Each batch's V^b(0) by policy, summed over the scenarios."""
        return self.statewise.bonus_weights()

    def behaviour_by_policy(self) -> Floats:
        """Each policy's part of `Values.behaviour`, summed over the scenarios, batch after batch."""
        by_batch = [np.zeros(len(batch.cohort.policies)) for batch in self.batches]
        for batch in self.surrendering:
            by_batch[batch.index] = batch.in_force.behaviour
        return np.concatenate(by_batch)

    def by_state(self, node: int, columns: Ints) -> list[Floats]:
        """As in `StatewiseEngine`, with today's units on the policies that are in force.

        The step's extra surrenders are not known yet. Their payments are added to these arrays as they are made.
        """
        details = self.statewise.by_state(node, columns)
        for batch in self.surrendering:
            last_node = len(batch.bonus.grids.transition)
            details[batch.index][UNITS_BY_STATE] += batch.in_force.todays_units(min(node, last_node), columns)
        self._recorded = _ByState(node, columns, details)
        return details

    def _record_by_state(self, batch: Surrendering, step: int, end: int, integral: Floats) -> None:
        if self._recorded and self._recorded.node == step:
            columns = self._recorded.columns
            paid = bonus_paid_by_copy(batch.in_force, batch.bonus.units[:, :, columns], step, end, integral[:, columns])
            self._recorded.details[batch.index][PAYMENTS_BY_STATE, :: batch.in_force.states] += paid
