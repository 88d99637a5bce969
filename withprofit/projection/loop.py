"""The projection of one block of scenarios, second order in the step.

All payments fall on nodes. Over a step the assets earn their return, and the engine carries the bonus forward. The
step's dividend is first foreseen from its opening, which gives the shape at its end, and then settled from both ends.
Bonus is valued when it is bought, at its market price, which leaves far less noise than valuing it when it is paid.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled
from withprofit.management.dividends import DividendRule
from withprofit.management.investment import Gains, Investments
from withprofit.management.shape import Shape
from withprofit.projection.engines.base import Engine
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import DUE, PAID, TECHNICAL, WORTH
from withprofit.projection.recorder import Recorder
from withprofit.projection.returns import ReturnHistory
from withprofit.timeline import Timeline

_ASSETS, _TECHNICAL, _GUARANTEED, _DUE, _BONUS_DUE, _BONUS_RESERVE = range(6)


def project(
    guarantees: Guarantees,
    timeline: Timeline,
    markets: Iterator[Market],
    engine: Engine[Any],
    rule: DividendRule[Any],
    investments: Investments,
    recorder: Recorder,
    tick: Callable[[float], None],
) -> None:
    """Run a block from time 0 to the horizon, and tell the recorder of it."""
    market = next(markets)
    returns = ReturnHistory(market.short_rate, timeline.step)

    def shape_of(sheet: Floats, node: int, market: Market) -> Shape:
        past_year = partial(returns.past_year, node)
        return Shape(
            node * timeline.step, market.short_rate, sheet[_ASSETS], sheet[_TECHNICAL], sheet[_GUARANTEED], past_year
        )

    sheet = np.zeros((6, len(market.deflator)))
    sheet[_ASSETS], sheet[_GUARANTEED] = guarantees.opening_assets, guarantees.readings[0, WORTH:] @ market.factors
    sheet[_TECHNICAL], sheet[_DUE] = guarantees.readings[0, TECHNICAL], guarantees.readings[0, DUE]
    shape = shape_of(sheet, 0, market)
    opening, nothing = rule.declare(shape).after, np.zeros((2, len(market.deflator)))
    gains = Gains(held=nothing, target=nothing)
    for step in range(timeline.steps + 1):
        if step % timeline.steps_per_period == 0:
            creditable = guarantees.creditable[step][:, None] + engine.reserves()
            dividends, rate = rule.report(min(step, timeline.steps - 1), opening, shape, creditable)
            recorder.node(step, shape, dividends * (step < timeline.steps), rate)
        recorder.cash_flows(step, engine)
        recorder.market(step, market)
        if step == timeline.steps:
            break
        previous, market = market, next(markets)
        if investments.shares:
            investments.rebalance(shape, sheet[_DUE], previous.trades)
            if previous.trades:
                recorder.controls.trade(step, shape)
            gains = investments.gains(previous, market)
        fixed, held = guarantees.readings[step + 1], engine.advance(step, market)
        worth = _price(fixed[WORTH:], market.factors)
        wealth, mean_reserve, growth, revaluation = _carry(
            sheet, held, worth, gains.held, gains.target, investments.hedges, previous.deflator, market.deflator,
            guarantees.totals.mean_reserve[step],
        )  # fmt: skip
        if investments.shares:
            recorder.controls.add(gains.held, revaluation)
        returns.add(growth)
        if step % timeline.steps_per_period == 0:
            recorder.bonus_cash_flow(step, (sheet[_BONUS_DUE] + held[PAID]) / timeline.step)

        foreseen = _settle(wealth, fixed, worth, held, engine.quote(rule.credit(step, opening, opening, mean_reserve)))
        declared = rule.declare(shape_of(foreseen, step + 1, market))
        bought = engine.buy(rule.credit(step, opening, declared.before, mean_reserve))
        recorder.bonus(step, sheet[_BONUS_DUE], held, bought, previous.deflator, market.deflator)
        sheet, opening = _settle(wealth, fixed, worth, held, bought), declared.after
        shape = shape_of(sheet, step + 1, market)
        tick((step + 1) / timeline.steps)
    recorder.finish(sheet[_ASSETS] * market.deflator, investments.borrows, rule.rate_too_high)


@compiled
def _price(amounts: Floats, factors: Floats) -> Floats:
    price = np.full(factors.shape[1], amounts[0])
    for m in range(1, len(amounts)):
        for i in range(len(price)):
            price[i] += amounts[m] * factors[m, i]
    return price


@compiled
def _carry(
    sheet: Floats,
    held: Floats,
    worth: Floats,
    gains: Floats,
    target_gains: Floats,
    hedges: bool,
    opening: Floats,
    closing: Floats,
    reserve: float,
) -> Floats:
    """A step's result: the assets before its closing payments, V̄*'s mean, the investments' growth, and the deflated
    gain on the guaranteed cash flow, which the assets share if they replicate it."""
    out = np.empty((4, len(worth)))
    for i in range(len(worth)):
        owed = sheet[_GUARANTEED, i] - sheet[_DUE, i]
        out[3, i] = (worth[i] + held[WORTH, i]) * closing[i] - owed * opening[i]
    for i in range(len(worth)):
        invested, gain = sheet[_ASSETS, i] - sheet[_DUE, i], gains[0, i] + gains[1, i] + hedges * out[3, i]
        out[0, i] = (invested * opening[i] + gain) / closing[i]
    for i in range(len(worth)):
        out[1, i] = reserve + (sheet[_BONUS_RESERVE, i] - sheet[_BONUS_DUE, i] + held[PAID, i] + held[TECHNICAL, i]) / 2
    for i in range(len(worth)):
        # A hedge that the assets do not cover is bought with a loan, which is no part of the investments.
        invested = max(sheet[_ASSETS, i] - sheet[_DUE, i], hedges * abs(sheet[_GUARANTEED, i] - sheet[_DUE, i]))
        grown = invested * opening[i] + target_gains[0, i] + target_gains[1, i] + hedges * out[3, i]
        out[2, i] = (grown / invested if (invested > 0) & (grown > 0) else opening[i]) / closing[i]
    return out


@compiled
def _settle(wealth: Floats, fixed: Floats, worth: Floats, held: Floats, bought: Floats) -> Floats:
    """The balance sheet at a node, after the payments of the step that ends there."""
    sheet = np.empty((6, len(wealth)))
    for i in range(len(wealth)):
        sheet[_ASSETS, i] = wealth[i] - (fixed[PAID] + held[PAID, i] + bought[PAID, i])
    for i in range(len(wealth)):
        sheet[_GUARANTEED, i] = (
            worth[i] + held[WORTH, i] + bought[WORTH, i] - (fixed[PAID] + held[PAID, i] + bought[PAID, i])
        )
    for row, bonus, total in ((TECHNICAL, _BONUS_RESERVE, _TECHNICAL), (DUE, _BONUS_DUE, _DUE)):
        for i in range(len(wealth)):
            sheet[bonus, i] = held[row, i] + bought[row, i]
            sheet[total, i] = fixed[row] + sheet[bonus, i]
    return sheet
