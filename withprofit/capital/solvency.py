"""All the figures of the standard formula, from what the runs gave."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from withprofit.capital.modules import EQUITY_TYPES, MODULES, Binding, CapitalLoss, all_modules
from withprofit.capital.regulation import Regulation
from withprofit.capital.requirement import adjustment, minimum, minimum_parts, operational, operational_parts
from withprofit.capital.risk_margin import Drivers, run_off
from withprofit.schema.result import CapitalModule, CapitalResult


@dataclass(frozen=True)
class Position:
    """The fund today, and what it loses in each shock."""

    assets: float
    guaranteed: float
    bonus: float
    tax: float
    without_profit: float
    """The part of `guaranteed` that is in products without bonus."""
    capital_at_risk: float
    earned_premiums: list[float] | None
    losses: Mapping[str, CapitalLoss]
    """By shock. A gain is negative."""
    drivers: Drivers


def solvency(position: Position, binding: Binding, rules: Regulation) -> CapitalResult:
    """The result's `capital`, with every standard error 0."""
    modules = all_modules(position.losses, binding, rules)
    basic = modules["basic"]
    best_estimate = position.guaranteed + position.bonus + position.tax
    absorbed = adjustment(basic, position.bonus)
    charges = operational_parts(basic.gross, best_estimate, position.earned_premiums, rules)
    scr = basic.gross + absorbed + operational(charges)
    mcr_parts = minimum_parts(
        scr,
        guaranteed=position.guaranteed - position.without_profit + position.tax,
        bonus=position.bonus,
        without_profit=position.without_profit,
        capital_at_risk=position.capital_at_risk,
        rules=rules,
    )
    by_year = position.drivers.best_estimate.copy()
    by_year[0] = best_estimate
    years = run_off(modules, replace(position.drivers, best_estimate=by_year), position.earned_premiums, rules)
    risk_margin = sum(years.cost)
    own_funds = position.assets - best_estimate - risk_margin

    def row(name: str) -> CapitalModule:
        loss = modules[name]
        return CapitalModule(name=name, gross=loss.gross, net=loss.net, standard_error=0, gross_standard_error=0)

    return CapitalResult(
        regime=rules.regime,
        modules=[row(name) for name in MODULES],
        equity_types=[row(name) for name in EQUITY_TYPES],
        lapse_scenario=binding.lapse,
        interest_scenario=binding.interest,
        life=modules["life"].gross,
        market=modules["market"].gross,
        basic=basic.gross,
        net_basic=basic.net,
        future_bonus=position.bonus,
        adjustment=absorbed,
        operational=operational(charges),
        operational_parts=charges,
        scr=scr,
        scr_standard_error=0,
        mcr=minimum(mcr_parts),
        mcr_parts=mcr_parts,
        assets=position.assets,
        best_estimate=best_estimate,
        risk_margin=risk_margin,
        run_off=years,
        own_funds=own_funds,
        own_funds_standard_error=0,
        ratio=own_funds / scr if scr else None,
        ratio_standard_error=0 if scr else None,
    )
