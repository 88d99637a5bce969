"""Management rules: how dividends are declared, and how the assets are invested. A new one gets a line here."""

from withprofit.arrays import Floats
from withprofit.management import dividends
from withprofit.management.shape import ShapeFormula
from withprofit.spec import management as spec


def build_dividend_rule(
    rule: spec.RateDividends, basis: dividends.CreditingBasis, step: float
) -> dividends.DividendRule[Floats]:
    """The rule that a request names, for one block of scenarios."""
    where = "/management/dividends/"
    match rule:
        case spec.NoDividends():
            return dividends.ExcessShare(ShapeFormula(0.0, where), basis)
        case spec.ExcessShare():
            return dividends.ExcessShare(ShapeFormula(rule.kappa, where + "kappa"), basis)
        case spec.FixedRate():
            return dividends.SecondOrderRate(ShapeFormula(rule.rate, where + "rate").around, basis, step)
