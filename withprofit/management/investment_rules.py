"""The investment rules that a request can name: their checks, their slips and what they hold.

A new rule gets a class in `schema.management`, and here a definition and a line in `_DEFINITIONS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

from withprofit.errors import Problem
from withprofit.management.definition import RuleDefinition, SettingsT
from withprofit.management.investment import ALL_OF_THE_ASSETS, Investments
from withprofit.management.python_rules import PythonRules
from withprofit.management.shape import Shape
from withprofit.management.slips import NotAFraction, OrdinaryYear, RuleSlip
from withprofit.schema import formula
from withprofit.schema.management import Hedge, Investment, Mix

_DOUBTFUL_SHARE = 3
_DOUBTFUL_BOND_TERM = 60  # years


class InvestmentDefinition(RuleDefinition[SettingsT], ABC):
    """All that is known about an investment rule."""

    section = "investment"
    equity_field: ClassVar[str]
    """The setting that is the share in equity."""

    @abstractmethod
    def shares(self) -> dict[str, float | str]:
        """The settings that are shares, by name."""

    @abstractmethod
    def build(self, python_rules: PythonRules, step: float) -> Investments:
        """The rule's behaviour in a new block of scenarios."""

    def problems(self, has_equity: bool) -> Iterator[Problem]:
        """Constant shares that cannot be meant, and equity in an economy without any."""
        total = 0.0
        for field, text in self.shares().items():
            share = formula.parse(text)
            if field == self.equity_field and share != 0 and not has_equity:
                message = "The economy has no equity. Add `equity` to it, or an equity column to the scenario file."
                yield Problem(pointer=self.where(field), message=message)
            if isinstance(share, float):
                total += share
                if share < 0 or total > ALL_OF_THE_ASSETS:
                    message = "Shares are not negative and add up to 1 at most; 25% is 0.25."
                    yield Problem(pointer=self.where(field), message=message)

    def slips(self, year: OrdinaryYear) -> Iterator[RuleSlip]:
        """Percent inside a share's formula."""
        for field, text in self.shares().items():
            share = year.value(text)
            if share >= _DOUBTFUL_SHARE:
                doubt = f"comes to {share:.4g} in an ordinary year, a share of {share:.0%}"
                yield RuleSlip("share_too_high", (field,), doubt, NotAFraction(share, largest=1))


class HedgeDefinition(InvestmentDefinition[Hedge]):
    """`hedge`: replicate the guaranteed cash flow, as in the paper's Section 5.1. The surplus may hold equity."""

    equity_field = "surplus_equity"

    def shares(self) -> dict[str, float | str]:
        return {"surplus_equity": self.settings.surplus_equity}

    def build(self, python_rules: PythonRules, step: float) -> Investments:
        equity = self.shape_formula("surplus_equity")

        def shares(shape: Shape) -> tuple[Any, Any]:
            return equity.after(shape), 0.0

        holds_equity = equity.node != 0
        return Investments(
            hedges=True, shares=shares if holds_equity else None, bond_term=self.settings.longest_bond, step=step
        )


class MixDefinition(InvestmentDefinition[Mix]):
    """`mix`: shares of the assets in equity and in bonds. A caller's Python rule takes the place of its formulas."""

    equity_field = "equity"

    def shares(self) -> dict[str, float | str]:
        return {"equity": self.settings.equity, "bonds": self.settings.bonds}

    def slips(self, year: OrdinaryYear) -> Iterator[RuleSlip]:
        """Percent inside a share's formula, and a bond term in months."""
        yield from super().slips(year)
        if self.settings.bonds != 0 and self.settings.longest_bond >= _DOUBTFUL_BOND_TERM:
            doubt = f"is {self.settings.longest_bond:g} years, longer than bonds are"
            advice = f"If it is in months, write {self.settings.longest_bond / 12:.4g}."
            yield RuleSlip("term_not_in_years", ("bond_term",), doubt, advice=advice)

    def build(self, python_rules: PythonRules, step: float) -> Investments:
        equity = self.shape_formula("equity")
        bonds = self.shape_formula("bonds")

        def by_formula(shape: Shape) -> tuple[Any, Any]:
            return equity.after(shape), bonds.after(shape)

        shares = python_rules.shares() if python_rules.investment else by_formula
        return Investments(hedges=False, shares=shares, bond_term=self.settings.longest_bond, step=step)


_DEFINITIONS: dict[str, type[InvestmentDefinition[Any]]] = {"hedge": HedgeDefinition, "mix": MixDefinition}


def investment_definition(settings: Investment) -> InvestmentDefinition[Investment]:
    """The definition of the rule that a request names."""
    return _DEFINITIONS[settings.rule](settings)


def build_investments(settings: Investment, python_rules: PythonRules, step: float) -> Investments:
    """The behaviour of the rule that a request names, in a new block of scenarios."""
    return investment_definition(settings).build(python_rules, step)
