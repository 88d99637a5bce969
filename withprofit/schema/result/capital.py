"""The Solvency II capital requirement, the risk margin and the own funds."""

from typing import Literal

from withprofit.schema.fields import Regime
from withprofit.schema.result.base import Output

LapseScenario = Literal["lapse_up", "lapse_down", "lapse_mass"]
InterestScenario = Literal["interest_up", "interest_down"]


class CapitalModule(Output):
    """The loss of own funds in one shock, or the requirement that several add up to. Neither is ever negative."""

    name: str
    """The shock or the module."""
    gross: float
    """With future bonus and tax as they are today: the change in `guaranteed` less the change in the assets."""
    net: float
    """With the changes in future bonus and tax too."""
    standard_error: float | None
    """The standard error of `net`. Null when there are too few scenarios to tell."""
    gross_standard_error: float | None
    """The standard error of `gross`, which is 0 without dynamic surrender."""


class RunOff(Output):
    """The requirement of an insurer that takes the policies over, in each year: what the risk margin pays for."""

    times: list[float]
    """The whole years t from the valuation date."""
    risks: dict[str, list[float]]
    """The net requirement for each of the six life risks."""
    life: list[float]
    """Those together."""
    operational: list[float]
    """Operational risk."""
    scr: list[float]
    """SCR(t): `life` plus `operational`."""
    discount: list[float]
    """1 / (1 + r(t+1))^(t+1), on the curve without the volatility adjustment."""
    cost: list[float]
    """The year's part of the risk margin: the cost of capital × the regime's weight × `scr` × `discount`."""


class OperationalParts(Output):
    """The terms of Article 204. Operational risk is the larger of the first two, and at most `limit`."""

    on_premiums: float
    """The charge on earned premiums."""
    on_provisions: float
    """The charge on `best_estimate`."""
    limit: float
    """A share of `basic`."""


class MinimumParts(Output):
    """The terms of Articles 248 and 251. The MCR is `linear`, kept between `floor` and `cap`."""

    guaranteed: float
    """The guaranteed value of the products with bonus, and the tax; at least 0."""
    bonus: float
    """Future bonus; at least 0."""
    without_profit: float
    """The guaranteed value of the products without bonus; at least 0."""
    capital_at_risk: float
    """What death or disablement today would add to the guaranteed value, summed over the policies that it adds to."""
    linear: float
    """The linear MCR."""
    floor: float
    """A share of `scr`."""
    cap: float
    """A larger share of `scr`."""


class CapitalResult(Output):
    """The standard formula for the fund, without deferred tax."""

    regime: Regime
    """The rules that were applied."""
    modules: list[CapitalModule]
    """The life shocks with `lapse`, then `life`; the market's with `interest`, then `market`; and `default`."""
    equity_types: list[CapitalModule]
    """`equity_type_1` and `equity_type_2`, which add up to the module `equity`."""
    lapse_scenario: LapseScenario
    """The shock with the largest net loss, which the module `lapse` takes."""
    interest_scenario: InterestScenario
    """The shock with the larger net loss, which the module `interest` takes."""
    life: float
    """The life module, gross."""
    market: float
    """The market module, gross."""
    basic: float
    """The basic requirement: market, default and life together, gross."""
    net_basic: float
    """The same from the net modules."""
    future_bonus: float
    """`values.bonus`: the most that the adjustment can take off."""
    adjustment: float
    """For the loss that future bonus absorbs. It is 0 or negative."""
    operational: float
    """Operational risk."""
    operational_parts: OperationalParts
    """What `operational` is made of."""
    scr: float
    """The solvency capital requirement: `basic` plus `adjustment` plus `operational`."""
    scr_standard_error: float | None
    """The standard error of `scr`."""
    mcr: float
    """The minimum capital requirement, without its absolute floor."""
    mcr_parts: MinimumParts
    """What `mcr` is made of."""
    assets: float
    """The market value of the assets today."""
    best_estimate: float
    """The technical provisions without the risk margin: `guaranteed`, `bonus` and `tax` of `values`."""
    risk_margin: float
    """The cost of holding `run_off.scr` until the last policy ends."""
    run_off: RunOff
    """The risk margin, year by year."""
    own_funds: float
    """`assets` less `best_estimate` and `risk_margin`."""
    own_funds_standard_error: float | None
    """The standard error of `own_funds`."""
    ratio: float | None
    """`own_funds` over `scr`: 1.5 for 150%. Null if `scr` is 0."""
    ratio_standard_error: float | None
    """The standard error of `ratio`."""

    def module(self, name: str) -> CapitalModule:
        """The row of `modules` or `equity_types` that has this name."""
        return {row.name: row for row in (*self.modules, *self.equity_types)}[name]
