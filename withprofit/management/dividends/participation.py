"""`participation`: r^δ = share · the past year's log return on the investments."""

from collections.abc import Iterator

from withprofit.errors import Problem
from withprofit.management.dividends.base import CreditingBasis
from withprofit.management.dividends.held_rate import DeclaredRateDefinition
from withprofit.management.dividends.second_order_rate import SecondOrderRate, percent_problems
from withprofit.management.python_rules import PythonRules
from withprofit.management.shape import Declared, Shape
from withprofit.management.slips import NotAFraction, OrdinaryYear, RuleSlip
from withprofit.schema.management import Participation
from withprofit.schema.request import Request

_DOUBTFULLY_HIGH_SHARE = 1.25
_DOUBTFULLY_LOW_SHARE = 0.25


class ParticipationDefinition(DeclaredRateDefinition[Participation]):
    """The share may itself be a formula of the shape."""

    def problems(self, request: Request) -> Iterator[Problem]:
        return percent_problems("share", self.settings.share, self.where("share"))

    def slips(self, year: OrdinaryYear, lowest_technical_rate: float) -> Iterator[RuleSlip]:
        """A share in percent, or the owners' share in place of the policyholders'."""
        share = year.value(self.settings.share)
        if share > _DOUBTFULLY_HIGH_SHARE:
            doubt = f"comes to {share:.4g}, which credits {share:.0%} of the return"
            yield RuleSlip("dividend_too_high", ("share",), doubt, NotAFraction(share, largest=1))
        elif 0 < share <= _DOUBTFULLY_LOW_SHARE:
            doubt = f"comes to {share:.4g}, so the policyholders get only {share:.1%} of the return"
            advice = f"If that is the owners' share, write {1 - share:.4g}."
            yield RuleSlip("owners_share", ("share",), doubt, advice=advice)

    def build(self, basis: CreditingBasis, step: float, python_rules: PythonRules) -> SecondOrderRate:
        share_formula = self.shape_formula("share")
        if self.settings.every:
            return self.held(lambda shape: share_formula.at(shape) * shape.asset_return, basis, step)

        def rate(shape: Shape) -> Declared:
            share = share_formula.around(shape)
            return Declared(before=share.before * shape.asset_return, after=share.after * shape.asset_return)

        return SecondOrderRate(rate, basis, step)
