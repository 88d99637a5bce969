"""Management rules: how dividends are declared, and how the assets are invested. A new one gets a line here."""

from withprofit.arrays import Floats
from withprofit.management import dividends
from withprofit.management.investment import Investments
from withprofit.management.python_rules import PythonRules
from withprofit.management.shape import ShapeFormula
from withprofit.schema import management as spec


def build_dividend_rule(
    rule: spec.RateDividends, own: PythonRules, basis: dividends.CreditingBasis, step: float
) -> dividends.DividendRule[Floats]:
    """The rule that a request names, for one block of scenarios."""
    where = "/management/dividends/"
    if own.dividends:
        return dividends.SecondOrderRate(own.rate(), basis, step, remembers=True)
    match rule:
        case spec.NoDividends():
            return dividends.ExcessShare(ShapeFormula(0.0, where), basis)
        case spec.ExcessShare():
            return dividends.ExcessShare(ShapeFormula(rule.kappa, where + "kappa"), basis)
        case spec.FixedRate() | spec.RateFormula():
            return dividends.SecondOrderRate(ShapeFormula(rule.rate, where + "rate").around, basis, step)
        case spec.Participation():
            share = ShapeFormula(rule.share, where + "share")
            return dividends.SecondOrderRate(dividends.participation(share), basis, step)


def build_investments(rule: spec.Investment, own: PythonRules, step: float) -> Investments:
    """The investment rule that a request names, for one block of scenarios."""
    where = "/management/investment/"
    match rule:
        case spec.Hedge():
            share = ShapeFormula(rule.surplus_equity, where + "surplus_equity")
            return Investments(True, None if share.node == 0 else lambda shape: (share.after(shape), 0.0), 0.0, step)
        case spec.Mix():
            equity, bonds = ShapeFormula(rule.equity, where + "equity"), ShapeFormula(rule.bonds, where + "bonds")
            shares = own.shares() if own.investment else lambda shape: (equity.after(shape), bonds.after(shape))
            return Investments(False, shares, rule.bond_term, step)
