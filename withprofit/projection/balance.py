"""The fund's balance at a node, and the arithmetic that takes it over one step (docs/method.md, "The projection").

A step's payments are split between its two nodes. At a node, those of the step that ends there have been *paid*, and
those of the step that begins are still *due*. So the assets and the guaranteed value at a node include what is due.

Three readings (see `withprofit.projection.readings`) describe a step's closing node:

    guaranteed_today   of the payments that were guaranteed at time 0; axis: row
    held               of the bonus bought from time 0 to the step's opening; axes: row, scenario
    bought             of the bonus that the step's dividend buys; axes: row, scenario

With dynamic surrender there is a fourth, `behaviour`, of what the extra surrenders so far add to the first. It has the
axes of `held`.

Any other array has the one axis scenario, unless its function says otherwise. D is the deflator, and a prime marks the
closing node.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled
from withprofit.management.investment import BONDS, EQUITY, Gains
from withprofit.management.shape import Shape
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import DUE, PAID, TECHNICAL, WORTH


@dataclass(slots=True)
class FundBalance:
    """The fund at a node."""

    shape: Shape
    """U, V̄* and V̄^g, as the management rules see them."""
    due: Floats
    """All the payments that are due."""
    bonus_due: Floats
    """The part of `due` that comes from the bonus bought since time 0."""
    bonus_reserve: Floats
    """The part of V̄* that comes from that bonus."""
    behaviour: Floats | None = None
    """The reading of what dynamic surrender has added to today's guarantees, if there is any."""


@dataclass(slots=True)
class Carried:
    """The fund at a step's closing node, before the step's dividend and before the payments at that node."""

    time: float
    valuation_year: float | None
    market: Market
    guaranteed_today: Floats
    held: Floats
    behaviour: Floats | None
    assets: Floats
    worth_of_guaranteed_today: Floats
    """The market value, in each scenario, of what is left of the payments that were guaranteed at time 0."""
    guarantee_gain: Floats
    """The step's deflated gain on the guaranteed cash flow, which the assets share if they replicate it."""
    growth: Floats
    """The factor by which the investments grew over the step."""
    mean_reserve: Floats
    """The mean of V̄* over the step."""


def initial_balance(
    guarantees: Guarantees, market: Market, asset_return: Callable[[], Floats], valuation_year: float | None
) -> FundBalance:
    """The fund at time 0, when no bonus has been bought."""
    scenarios = len(market.deflator)
    guaranteed_today = guarantees.readings[0]
    shape = Shape(
        t=0.0,
        short_rate=market.short_rate,
        assets=np.full(scenarios, guarantees.opening_assets, dtype=np.float64),
        technical_reserve=np.full(scenarios, guaranteed_today[TECHNICAL]),
        guaranteed_value=guaranteed_today[WORTH:] @ market.factors,
        _asset_return=asset_return,
        _bond=market.bond,
        valuation_year=valuation_year,
    )
    return FundBalance(
        shape=shape,
        due=np.full(scenarios, guaranteed_today[DUE]),
        bonus_due=np.zeros(scenarios),
        bonus_reserve=np.zeros(scenarios),
    )


def carry(
    balance: FundBalance,
    guarantees: Guarantees,
    step: int,
    closing_time: float,
    opening: Market,
    closing: Market,
    held: Floats,
    gains: Gains,
    hedges: bool,
    behaviour: Floats | None,
) -> Carried:
    """Make the payments that are due, and let the assets earn their return until the closing node."""
    shape = balance.shape
    due = balance.due
    guaranteed_today = guarantees.readings[step + 1]
    worth = _price(guaranteed_today[WORTH:], closing.factors)
    in_scenario = _with_behaviour(held, behaviour)
    guarantee_gain = _guarantee_gain(
        shape.guaranteed_value, due, worth, in_scenario, opening.deflator, closing.deflator
    )
    assets = _assets_with_return(
        shape.assets, due, gains.held, hedges, guarantee_gain, opening.deflator, closing.deflator
    )
    growth = _growth(
        shape.assets,
        shape.guaranteed_value,
        due,
        gains.target,
        hedges,
        guarantee_gain,
        opening.deflator,
        closing.deflator,
    )
    opening_reserve, opening_due = balance.bonus_reserve, balance.bonus_due
    if balance.behaviour is not None:
        opening_reserve, opening_due = (
            opening_reserve + balance.behaviour[TECHNICAL],
            opening_due + balance.behaviour[DUE],
        )
    mean_reserve = _mean_reserve(guarantees.totals.mean_reserve[step], opening_reserve, opening_due, in_scenario)
    return Carried(
        time=closing_time,
        valuation_year=shape.valuation_year,
        market=closing,
        guaranteed_today=guaranteed_today,
        held=held,
        behaviour=behaviour,
        assets=assets,
        worth_of_guaranteed_today=worth,
        guarantee_gain=guarantee_gain,
        growth=growth,
        mean_reserve=mean_reserve,
    )


def closing_shape(carried: Carried, bought: Floats, asset_return: Callable[[], Floats]) -> Shape:
    """The shape at the closing node, if the step's dividend buys `bought`."""
    scenarios = len(carried.assets)
    assets, technical_reserve, guaranteed_value = np.empty(scenarios), np.empty(scenarios), np.empty(scenarios)
    _fill_shape(
        carried.assets,
        carried.worth_of_guaranteed_today,
        carried.guaranteed_today,
        _with_behaviour(carried.held, carried.behaviour),
        bought,
        assets,
        technical_reserve,
        guaranteed_value,
    )
    return Shape(
        t=carried.time,
        short_rate=carried.market.short_rate,
        assets=assets,
        technical_reserve=technical_reserve,
        guaranteed_value=guaranteed_value,
        _asset_return=asset_return,
        _bond=carried.market.bond,
        valuation_year=carried.valuation_year,
    )


def closing_balance(carried: Carried, bought: Floats, asset_return: Callable[[], Floats]) -> FundBalance:
    """The fund at the closing node, once the step's dividend has bought `bought`."""
    scenarios = len(carried.assets)
    due, bonus_due, bonus_reserve = np.empty(scenarios), np.empty(scenarios), np.empty(scenarios)
    _fill_bonus(carried.guaranteed_today, carried.held, bought, due, bonus_due, bonus_reserve)
    if carried.behaviour is not None:
        due += carried.behaviour[DUE]
    return FundBalance(closing_shape(carried, bought, asset_return), due, bonus_due, bonus_reserve, carried.behaviour)


def _with_behaviour(held: Floats, behaviour: Floats | None) -> Floats:
    """The reading of all that was guaranteed at the step's opening, and is not in `guaranteed_today`."""
    return held if behaviour is None else held + behaviour


@compiled
def _price(amounts: Floats, factors: Floats) -> Floats:
    """Σ_m amount_m·factor_m: the integral in the paper's (2.26), for a cash flow that is mapped onto the key terms.

    `amounts` has the axis key term, and `factors` the axes key term, scenario. The first factor is always 1.
    """
    price = np.full(factors.shape[1], amounts[0])
    for m in range(1, len(amounts)):
        for i in range(len(price)):
            price[i] += amounts[m] * factors[m, i]
    return price


@compiled
def _guarantee_gain(
    guaranteed_value: Floats,
    due: Floats,
    closing_worth: Floats,
    held: Floats,
    opening_deflator: Floats,
    closing_deflator: Floats,
) -> Floats:
    """G = D′·(the closing worth of what was guaranteed at the opening) − D·(V̄^g − due). Its mean is 0."""
    gain = np.empty(len(due))
    for i in range(len(due)):
        owed = guaranteed_value[i] - due[i]
        gain[i] = (closing_worth[i] + held[WORTH, i]) * closing_deflator[i] - owed * opening_deflator[i]
    return gain


@compiled
def _assets_with_return(
    assets: Floats,
    due: Floats,
    gains: Floats,
    hedges: bool,
    guarantee_gain: Floats,
    opening_deflator: Floats,
    closing_deflator: Floats,
) -> Floats:
    """(D·(U − due) + gains on equity and bonds + G if the fund hedges) / D′: the paper's (2.27), over one step.

    `gains` (asset, scenario) are deflated, so what is in the bank needs no entry.
    """
    grown = np.empty(len(due))
    for i in range(len(due)):
        invested = assets[i] - due[i]
        gain = gains[EQUITY, i] + gains[BONDS, i] + hedges * guarantee_gain[i]
        grown[i] = (invested * opening_deflator[i] + gain) / closing_deflator[i]
    return grown


@compiled
def _growth(
    assets: Floats,
    guaranteed_value: Floats,
    due: Floats,
    target_gains: Floats,
    hedges: bool,
    guarantee_gain: Floats,
    opening_deflator: Floats,
    closing_deflator: Floats,
) -> Floats:
    """The investments' closing value over their opening one, from which a rule's `asset_return` follows.

    This is `_assets_with_return` for each unit invested, with `target_gains` (asset, scenario). Where either value is
    not positive it is the bank's growth, D / D′.
    """
    growth = np.empty(len(due))
    for i in range(len(due)):
        # A hedge that the assets do not cover is bought with a loan, which is no part of the investments.
        invested = max(assets[i] - due[i], hedges * abs(guaranteed_value[i] - due[i]))
        deflated = invested * opening_deflator[i]
        grown = deflated + target_gains[EQUITY, i] + target_gains[BONDS, i] + hedges * guarantee_gain[i]
        # `&`, since `and` would keep the loop from being vectorised.
        growth[i] = (grown / invested if (invested > 0) & (grown > 0) else opening_deflator[i]) / closing_deflator[i]
    return growth


@compiled
def _mean_reserve(of_guaranteed_today: float, bonus_reserve: Floats, bonus_due: Floats, held: Floats) -> Floats:
    """The mean of V̄* over a step: that of the guarantees of time 0, plus that of the bonus by the trapezoid rule.

    The bonus reserve is taken just after the payments at the opening node, and just before those at the closing one.
    """
    mean = np.empty(len(bonus_due))
    for i in range(len(bonus_due)):
        mean[i] = of_guaranteed_today + (bonus_reserve[i] - bonus_due[i] + held[PAID, i] + held[TECHNICAL, i]) / 2
    return mean


@compiled
def _fill_shape(
    carried_assets: Floats,
    worth_of_guaranteed_today: Floats,
    guaranteed_today: Floats,
    held: Floats,
    bought: Floats,
    assets: Floats,
    technical_reserve: Floats,
    guaranteed_value: Floats,
) -> None:
    """Fill the last three arguments. With each sum over the three readings,

        U′ = the carried assets − Σ paid          the payments in the paper's (2.27)
        V̄^g′ = Σ worth − Σ paid                   its (2.26) and Proposition 3.1
        V̄*′ = Σ technical reserve                 its Proposition 3.2

    Each has a loop to itself, so that it is vectorised.
    """
    for i in range(len(assets)):
        paid = guaranteed_today[PAID] + held[PAID, i] + bought[PAID, i]
        assets[i] = carried_assets[i] - paid
    for i in range(len(assets)):
        paid = guaranteed_today[PAID] + held[PAID, i] + bought[PAID, i]
        guaranteed_value[i] = worth_of_guaranteed_today[i] + held[WORTH, i] + bought[WORTH, i] - paid
    for i in range(len(assets)):
        technical_reserve[i] = guaranteed_today[TECHNICAL] + (held[TECHNICAL, i] + bought[TECHNICAL, i])


@compiled
def _fill_bonus(
    guaranteed_today: Floats, held: Floats, bought: Floats, due: Floats, bonus_due: Floats, bonus_reserve: Floats
) -> None:
    """Fill the last three arguments, which are those of `FundBalance`, with sums over the readings."""
    for i in range(len(due)):
        bonus_due[i] = held[DUE, i] + bought[DUE, i]
    for i in range(len(due)):
        due[i] = guaranteed_today[DUE] + bonus_due[i]
    for i in range(len(due)):
        bonus_reserve[i] = held[TECHNICAL, i] + bought[TECHNICAL, i]
