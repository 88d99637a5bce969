"""`formula`: r^δ is any formula of the shape, the paper's Φ in (2.31)."""

from collections.abc import Iterator

from withprofit.errors import Problem
from withprofit.management.dividends.base import CreditingBasis
from withprofit.management.dividends.held_rate import DeclaredRateDefinition
from withprofit.management.dividends.second_order_rate import SecondOrderRate, declared_rate_slips, percent_problems
from withprofit.management.python_rules import PythonRules
from withprofit.management.slips import OrdinaryYear, RuleSlip
from withprofit.schema.management import RateFormula
from withprofit.schema.request import Request


class RateFormulaDefinition(DeclaredRateDefinition[RateFormula]):
    """A caller's Python rule takes the place of the formula."""

    def problems(self, request: Request) -> Iterator[Problem]:
        return percent_problems("rate", self.settings.rate, self.where("rate"))

    def slips(self, year: OrdinaryYear, lowest_technical_rate: float) -> Iterator[RuleSlip]:
        return declared_rate_slips(year.value(self.settings.rate))

    def build(self, basis: CreditingBasis, step: float, python_rules: PythonRules) -> SecondOrderRate:
        python_rate = python_rules.rate() if python_rules.dividends else None
        rate = python_rate or self.shape_formula("rate")
        if self.settings.every:
            return self.held(rate.at, basis, step)
        return SecondOrderRate(rate.around, basis, step, python_rate.on_trial if python_rate else None)
