"""From the losses in the shocked runs to the modules, and to the basic requirement (Articles 136, 142, 164, 165)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self, get_args

import numpy as np

from withprofit.capital.regulation import Correlations, Regulation
from withprofit.schema.result.capital import InterestScenario, LapseScenario

LAPSE_SHOCKS: tuple[LapseScenario, ...] = get_args(LapseScenario)
LIFE_SHOCKS = ("mortality", "longevity", "disability", "expense", *LAPSE_SHOCKS, "catastrophe")
LIFE_RISKS = ("mortality", "longevity", "disability", "expense", "lapse", "catastrophe")
EQUITY_TYPES = ("equity_type_1", "equity_type_2")
STATED_RISKS = ("property", "spread", "currency", "concentration")
"""The market risks whose loss a request states."""
MARKET_RISKS = ("interest", "equity", *STATED_RISKS)
SHOCKS = (*LIFE_SHOCKS, "interest_up", "interest_down", *EQUITY_TYPES, *STATED_RISKS, "default")
"""Each is one run, if it has anything to act on."""
MODULES = (
    *("mortality", "longevity", "disability", "expense", *LAPSE_SHOCKS, "lapse", "catastrophe", "life"),
    *("interest_up", "interest_down", *MARKET_RISKS, "market", "default"),
)
"""The rows of a result's `modules`, in order."""


class CapitalLoss(NamedTuple):
    """A fall in own funds, without and with the changes in future bonus and tax."""

    gross: float = 0.0
    net: float = 0.0

    def floored(self) -> "CapitalLoss":
        """A gain counts as no loss: Article 83(5)."""
        return CapitalLoss(gross=max(0.0, self.gross), net=max(0.0, self.net))


@dataclass(frozen=True)
class Binding:
    """The shocks that the modules `lapse` and `interest` take, gross as well as net."""

    lapse: LapseScenario
    interest: InterestScenario

    @classmethod
    def of(cls, losses: Mapping[str, CapitalLoss]) -> Self:
        """Those with the largest net loss (Articles 142(7) and 165(2)); among equals, the largest gross loss.

        If the two interest shocks are still equal it is the down shock, whose correlations are the higher.
        """

        def severity(name: str) -> tuple[float, float]:
            loss = losses.get(name, CapitalLoss()).floored()
            return loss.net, loss.gross

        is_up = severity("interest_up") > severity("interest_down")
        return cls(lapse=max(LAPSE_SHOCKS, key=severity), interest="interest_up" if is_up else "interest_down")


def correlated_sum(amounts: Mapping[str, float], correlations: Correlations) -> float:
    """√(Σ_ij Corr_ij·amount_i·amount_j). `correlations` has each pair of different names once."""
    squares = sum(amount**2 for amount in amounts.values())
    products = sum(
        correlation * amounts[row] * amounts[column]
        for row, entries in correlations.items()
        for column, correlation in entries.items()
    )
    return float(np.sqrt(squares + 2 * products))


def all_modules(losses: Mapping[str, CapitalLoss], binding: Binding, rules: Regulation) -> dict[str, CapitalLoss]:
    """Each of `SHOCKS` and of `MODULES`, and `basic`. A shock that is not among the `losses` gives 0."""
    modules = {name: losses.get(name, CapitalLoss()).floored() for name in SHOCKS}

    def together(names: tuple[str, ...], correlations: Correlations) -> CapitalLoss:
        return CapitalLoss(
            gross=correlated_sum({name: modules[name].gross for name in names}, correlations),
            net=correlated_sum({name: modules[name].net for name in names}, correlations),
        )

    modules["lapse"] = modules[binding.lapse]
    modules["interest"] = modules[binding.interest]
    modules["equity"] = together(EQUITY_TYPES, {"equity_type_2": {"equity_type_1": rules.equity_correlation}})
    modules["life"] = together(LIFE_RISKS, rules.life_correlations)
    modules["market"] = together(MARKET_RISKS, _market_correlations(rules, binding.interest))
    modules["basic"] = together(("market", "default", "life"), rules.basic_correlations)
    return modules


def _market_correlations(rules: Regulation, scenario: InterestScenario) -> Correlations:
    """The matrix of Article 164(3), with its parameter A."""
    with_shares, with_spread = rules.interest_down_correlation, rules.interest_down_spread_correlation
    if scenario == "interest_up":
        with_shares = with_spread = rules.interest_up_correlation
    return rules.market_correlations | {
        "interest": {"equity": with_shares, "property": with_shares, "spread": with_spread}
    }
