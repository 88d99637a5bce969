"""`formula`: r^δ is any formula of the shape, the paper's Φ in (2.31)."""

from collections.abc import Iterator

from withprofit.errors import Problem
from withprofit.management.dividends.base import CreditingBasis, FractionDefinition
from withprofit.management.dividends.second_order_rate import SecondOrderRate, declared_rate_slips, percent_problems
from withprofit.management.python_rules import PythonRules
from withprofit.management.slips import OrdinaryYear, RuleSlip
from withprofit.schema.management import RateFormula
from withprofit.schema.request import Request


class RateFormulaDefinition(FractionDefinition[RateFormula]):
    """A caller's Python rule takes the place of the formula."""

    def problems(self, request: Request) -> Iterator[Problem]:
        return percent_problems("rate", self.settings.rate, self.where("rate"))

    def slips(self, year: OrdinaryYear, lowest_technical_rate: float) -> Iterator[RuleSlip]:
        return declared_rate_slips(year.value(self.settings.rate))

    def build(self, basis: CreditingBasis, step: float, python_rules: PythonRules) -> SecondOrderRate:
        if python_rules.dividends:
            return SecondOrderRate(python_rules.rate(), basis, step, remembers=True)
        return SecondOrderRate(self.shape_formula("rate").around, basis, step)
