"""The projection of one block of scenarios, from time 0 to the horizon.

This is the procedure of the paper's Sections 3.3 and 4.4, in the three steps of docs/method.md, "The projection":

1. The payments at the opening node are made, and the assets earn their return.
2. The step's dividend is foreseen from what was declared at its opening. That gives the shape at its end, from which
   the rule declares again.
3. The dividend is settled from both declarations, and the payments at the closing node are made.

That is second order in the step. Step k runs from node k to node k + 1. The arithmetic is in `balance`.
`fund_payments` adds the final bonus and the owners' share and fee to each of the three. At a year's end `year_end` then
takes the tax and applies the floor, and the rule declares on what is left. `unpooled.behaviour` makes the extra
surrenders, before step 1 and after step 3.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.management.dividends import Declared, DividendRule
from withprofit.management.fund_rules import FundRules
from withprofit.management.investment import BONDS, EQUITY, Gains, Investments
from withprofit.projection.balance import Carried, carry, closing_balance, closing_shape, initial_balance
from withprofit.projection.engines.base import Engine
from withprofit.projection.fund_payments import FundPayments
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import PAID
from withprofit.projection.recorder import Recorder
from withprofit.projection.returns import ReturnHistory
from withprofit.projection.series import OverStep
from withprofit.projection.unpooled.behaviour import DynamicSurrender
from withprofit.projection.unpooled.engine import UnpooledEngine
from withprofit.projection.year_end import YearEnds
from withprofit.timeline import Timeline


def project_block(
    guarantees: Guarantees,
    timeline: Timeline,
    markets: Iterator[Market],
    engine: Engine[Any],
    rule: DividendRule[Any],
    investments: Investments,
    recorder: Recorder,
    tick: Callable[[float], None],
    fund_rules: FundRules,
    by_policy: bool,
) -> None:
    """Run a block, and leave its outcome in the `recorder`.

    `markets` gives the market at each node in turn. `tick` is told the fraction of the steps that are done.
    Without `by_policy`, the engine's bonus weights leave the final bonus out.
    """
    fund = _Fund(guarantees, timeline, next(markets), engine, rule, investments, recorder, fund_rules, by_policy)
    for step in range(timeline.steps):
        fund.record_node(step)
        carried = fund.earn_return(step, closing=next(markets))
        declared = fund.foresee_dividend(step, carried)
        fund.settle(step, carried, declared)
        tick((step + 1) / timeline.steps)
    fund.record_node(timeline.steps)
    recorder.finish(
        residual=fund.balance.shape.assets * fund.market.deflator,
        borrows=investments.borrows,
        rate_too_high=rule.rate_too_high,
    )


class _Fund:
    """The fund in each scenario of a block.

    `market`, `balance` and `declared_at_opening` are those of the opening node of the step at hand. Only `settle`
    moves them on to the next node.
    """

    def __init__(
        self,
        guarantees: Guarantees,
        timeline: Timeline,
        market: Market,
        engine: Engine[Any],
        rule: DividendRule[Any],
        investments: Investments,
        recorder: Recorder,
        fund_rules: FundRules,
        by_policy: bool,
    ) -> None:
        self.guarantees = guarantees
        self.timeline = timeline
        self.engine = engine
        self.rule = rule
        self.investments = investments
        self.recorder = recorder
        self.returns = ReturnHistory(market.short_rate, timeline.step)
        zeros = np.zeros((len((EQUITY, BONDS)), len(market.deflator)))
        self.no_gains = Gains(held=zeros, target=zeros)
        self.payments = None
        if fund_rules.pays_in_steps:
            self.payments = FundPayments(fund_rules, guarantees, timeline, engine, recorder, by_policy)
        self.year_ends = YearEnds(fund_rules, timeline, recorder) if fund_rules.has_year_ends else None
        self.surrender = None
        if isinstance(engine, UnpooledEngine) and engine.surrendering:
            self.surrender = DynamicSurrender(engine, rule, guarantees, recorder, self.payments)

        self.market = market
        self.balance = initial_balance(guarantees, market, self._asset_return(node=0), fund_rules.valuation_year)
        if self.payments:
            self.balance.shape = self.payments.on_mass_surrender(self.balance.shape, market)
        self.declared_at_opening = rule.declare(self.balance.shape).after

    def earn_return(self, step: int, closing: Market) -> Carried:
        """Step 1: pay what is due, invest the rest, and carry the assets and the bonus to the closing node."""
        if self.surrender:
            self.balance = self.surrender.open_step(step, self.balance, self.declared_at_opening, self.market)
        if self.payments:
            self.payments.before_advance(step)
        held = self.engine.advance(step, closing)
        balance, other_payments = self.balance, None
        if self.payments:
            behaviour = self.surrender.step_payments(step) if self.surrender else None
            other_payments = self.payments.open_step(step, balance, held, self.market, behaviour)
            balance = replace(balance, shape=replace(balance.shape, assets=balance.shape.assets - other_payments))
        gains = self._invest(step, closing, other_payments) if self.investments.shares else self.no_gains
        carried = carry(
            balance,
            self.guarantees,
            step,
            closing_time=(step + 1) * self.timeline.step,
            opening=self.market,
            closing=closing,
            held=held,
            gains=gains,
            hedges=self.investments.hedges,
            behaviour=self.surrender.engine.behaviour if self.surrender else None,
        )
        self.returns.add(carried.growth)
        if self.year_ends:
            self.year_ends.add_return(step, balance.shape.assets - balance.due, carried.assets, self.market, closing)
        if self.investments.shares:
            self.recorder.controls.add(gains.held, carried.guarantee_gain)
        return carried

    def foresee_dividend(self, step: int, carried: Carried) -> Declared:
        """Step 2: what the rule declares at the closing node, had its opening declaration held all through the step."""
        credit = self.rule.credit(step, self.declared_at_opening, self.declared_at_opening, carried.mean_reserve)
        quoted = self.engine.quote(credit)
        foreseen = closing_shape(carried, quoted, self._asset_return(step + 1))
        if self.payments:
            foreseen = self.payments.foresee(carried, foreseen, quoted)
        if self.surrender:
            foreseen = self.surrender.foresee(foreseen)
        if self.year_ends and self.year_ends.closes(step):  # what holds after the node is declared in `_end_year`
            return Declared(before=self.rule.declare_before(foreseen), after=None)
        return self.rule.declare(foreseen)

    def settle(self, step: int, carried: Carried, declared: Declared) -> None:
        """Step 3: buy bonus with the dividend that both declarations give, and make the closing node's payments."""
        credit = self.rule.credit(step, self.declared_at_opening, declared.before, carried.mean_reserve)
        if self.payments:
            self.payments.before_buy(credit, carried.market.deflator)
        bought, bonus_due = self.engine.buy(credit), self.balance.bonus_due
        self.recorder.record_bonus(
            step,
            due=bonus_due,
            held=carried.held,
            bought=bought,
            opening_deflator=self.market.deflator,
            closing_deflator=carried.market.deflator,
        )
        if self.payments:
            taken = self.payments.settle(carried, bought)
            carried.assets -= taken.total
            if self.year_ends:
                self.year_ends.deduct(taken.interest)
        self.balance = closing_balance(carried, bought, self._asset_return(step + 1))
        if self.surrender:
            self.balance = self.surrender.close_step(step, self.balance, carried, declared.before)
        if self._is_reported(step):
            bonus_paid = bonus_due + carried.held[PAID] + (self.surrender.bonus_paid if self.surrender else 0.0)
            self.recorder.record_step_series(step, OverStep(length=self.timeline.step, bonus_paid=bonus_paid))
        self.declared_at_opening = declared.after
        if self.year_ends and self.year_ends.closes(step):
            self._end_year(self.year_ends, step, carried.market)
        self.market = carried.market

    def record_node(self, node: int) -> None:
        """Give the recorder what it keeps of the node that the fund is at."""
        if self._is_reported(node):
            shape = self.balance.shape
            creditable = self.guarantees.creditable[node][:, None] + self.engine.reserves()
            step = min(node, self.timeline.steps - 1)
            dividends, second_order_rate = self.rule.report(step, self.declared_at_opening, shape, creditable)
            if node == self.timeline.steps:  # no step begins at the horizon
                dividends = dividends * 0.0
            self.recorder.record_node_series(node, shape, dividends, second_order_rate)
        self.recorder.record_future_cash_flow(node, self.engine)
        self.recorder.record_prices(node, self.market)

    def _end_year(self, year_ends: YearEnds, step: int, closing: Market) -> None:
        """The tax, the floor, and then the new rate."""
        self.balance.shape = year_ends.settle(step, self.balance.shape, self.market.deflator, closing.deflator)
        self.declared_at_opening = self.rule.declare(self.balance.shape).after
        if self.payments:
            self.payments.after_year_end()

    def _invest(self, step: int, closing: Market, other_payments: Floats | None) -> Gains:
        """Rebalance at the opening node, and return what equity and bonds gain over the step."""
        self.investments.rebalance(self.balance.shape, self.balance.due, self.market.trades, other_payments)
        if self.market.trades:
            self.recorder.controls.trade(step, self.balance.shape)
        return self.investments.gains(self.market, closing)

    def _asset_return(self, node: int) -> Callable[[], Floats]:
        """The past year's return at a node, as a function, since few rules ask for it."""
        return partial(self.returns.past_year, node)

    def _is_reported(self, node: int) -> bool:
        return node % self.timeline.steps_per_period == 0
