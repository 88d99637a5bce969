"""`none`: no dividends, and so no future bonus."""

from withprofit.management.dividends.base import CreditingBasis, FractionDefinition
from withprofit.management.dividends.excess_share import ExcessShareRule
from withprofit.management.python_rules import PythonRules
from withprofit.management.shape import ShapeFormula
from withprofit.schema.management import NoDividends


class NoDividendsDefinition(FractionDefinition[NoDividends]):
    """It behaves as `excess_share` with κ = 0, so the r^δ that it reports is the mean technical rate."""

    credits_all_alike = True
    declares_rate = False
    pays_dividends = False
    needs_assets = False

    def build(self, basis: CreditingBasis, step: float, python_rules: PythonRules) -> ExcessShareRule:
        return ExcessShareRule(ShapeFormula(0.0, self.where()), basis)
