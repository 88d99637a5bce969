"""Dynamic surrender in the loop over time (docs/method.md, "Dynamic surrender").

A step on the static intensities stands between two halves of its extra surrenders. The first half is made at the
opening node, by the shape there. The second is made at the closing node, by the shape that is foreseen there. So the
scheme stays second order. Every array has the one axis scenario, but for the readings.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import Market
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.management.dividends import DividendRule
from withprofit.management.shape import Shape
from withprofit.projection.balance import Carried, FundBalance
from withprofit.projection.final_bonus import BehaviourPayments
from withprofit.projection.fund_payments import FundPayments
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import DUE, PAID, TECHNICAL, WORTH
from withprofit.projection.recorder import Recorder
from withprofit.projection.unpooled.engine import UnpooledEngine
from withprofit.projection.unpooled.leavers import Surrendered


class DynamicSurrender:
    """The extra surrenders of one block. Each step calls `open_step`, then `foresee`, and then `close_step`."""

    def __init__(
        self,
        engine: UnpooledEngine,
        rule: DividendRule[Any],
        guarantees: Guarantees,
        recorder: Recorder,
        payments: FundPayments | None,
    ) -> None:
        self.engine = engine
        self.rule = rule
        self.recorder = recorder
        self.payments = payments
        self.has_reserve_after = guarantees.rates.has_reserve_after
        # Of the step at hand.
        self._opening_shape: Shape
        self._foreseen_shape: Shape
        self._opening_rate: Callable[[float], Any]
        self._opening_change: Floats
        self._opening_deflator: Floats
        self._due: Floats
        self.bonus_paid: Floats
        """The surrender values of the bonus bought since time 0."""

    def open_step(self, step: int, balance: FundBalance, declared: Any, market: Market) -> FundBalance:
        """The fund after the extra surrenders at the opening node, where the rule has `declared` for the step."""
        self._opening_shape, self._opening_deflator = balance.shape, market.deflator
        self._opening_rate = partial(self.rule.second_order_rate, declared, balance.shape)
        surrendered = self.engine.surrender(step, EARLY, balance.shape, self._opening_rate, market)
        self.bonus_paid = surrendered.bonus[PAID]
        self._opening_change = surrendered.guaranteed + surrendered.bonus
        balance = self._settle(step, EARLY, balance, surrendered, market)
        assert balance.behaviour is not None
        self._due = balance.behaviour[DUE]
        return balance

    def step_payments(self, step: int) -> BehaviourPayments:
        """What the behaviour pays in the step at hand, once the engine has advanced."""
        net = np.array([self._due, self.engine.behaviour[PAID]])
        has_final_bonus = self.payments and self.payments.final_bonus
        return BehaviourPayments(net, self.engine.behaviour_with_final_bonus(step) if has_final_bonus else 0 * net)

    def foresee(self, shape: Shape) -> Shape:
        """A `shape` that is foreseen at the closing node, with the extra surrenders there.

        They are taken to be those of the opening node, times the share of the technical reserve that is left.
        """
        share_left = ratio(shape.technical_reserve, self._opening_shape.technical_reserve).clip(0, 1)
        self._foreseen_shape = _changed(shape, share_left * self._opening_change)
        return self._foreseen_shape

    def close_step(self, step: int, balance: FundBalance, carried: Carried, declared: Any) -> FundBalance:
        """The fund after the extra surrenders at the closing node, up to which the rule has `declared`."""
        assert carried.behaviour is not None
        self.recorder.record_behaviour(step, self._due, self._opening_deflator)
        self.recorder.record_behaviour(step, carried.behaviour[PAID], carried.market.deflator)
        shape, rate = self._opening_shape, self._opening_rate
        if self.has_reserve_after[step]:  # else a formula may divide by what is only rounding
            shape = self._foreseen_shape
            rate = partial(self.rule.second_order_rate, declared, shape)
        surrendered = self.engine.surrender(step, LATE, shape, rate, carried.market)
        self.bonus_paid = self.bonus_paid + surrendered.bonus[PAID]
        return self._settle(step, LATE, balance, surrendered, carried.market)

    def _settle(
        self, step: int, end: int, balance: FundBalance, surrendered: Surrendered, market: Market
    ) -> FundBalance:
        """Record some surrenders, pay their final bonus, and return the fund without them."""
        guaranteed, bonus, with_final_bonus = surrendered
        self.recorder.record_surrenders(step, guaranteed, bonus, market.deflator)
        shape = _changed(balance.shape, guaranteed + bonus)
        if self.payments and self.payments.final_bonus:
            final_bonus = self.payments.final_bonus
            theta = final_bonus.after(balance.shape) if end == EARLY else final_bonus.theta[LATE]
            self.engine.weigh_final_bonus_of_leavers(theta * market.deflator)
            taken = self.payments.pay(step, theta * with_final_bonus, np.zeros_like(theta), market.deflator)
            shape = replace(shape, assets=shape.assets - taken)
        return FundBalance(
            shape=shape,
            due=balance.due + guaranteed[DUE] + bonus[DUE],
            bonus_due=balance.bonus_due + bonus[DUE],
            bonus_reserve=balance.bonus_reserve + bonus[TECHNICAL],
            behaviour=guaranteed if balance.behaviour is None else balance.behaviour + guaranteed,
        )


def _changed(shape: Shape, change: Floats) -> Shape:
    """The shape after some surrenders. `change` is the sum of their two readings."""
    return replace(
        shape,
        assets=shape.assets - change[PAID],
        technical_reserve=shape.technical_reserve + change[TECHNICAL],
        guaranteed_value=shape.guaranteed_value + (change[WORTH] - change[PAID]),
    )
