"""`fixed_rate`: r^δ is a constant."""

from collections.abc import Iterator

from withprofit.management.dividends.base import CreditingBasis, FractionDefinition
from withprofit.management.dividends.second_order_rate import SecondOrderRate, declared_rate_slips
from withprofit.management.python_rules import PythonRules
from withprofit.management.slips import OrdinaryYear, RuleSlip
from withprofit.schema.management import FixedRate

_CLEARLY_BELOW = 1e-3


class FixedRateDefinition(FractionDefinition[FixedRate]):
    """The schema bounds the rate, so there is nothing more to check."""

    needs_assets = False

    def slips(self, year: OrdinaryYear, lowest_technical_rate: float) -> Iterator[RuleSlip]:
        """A rate in percent, or one that was meant to come on top of the technical rate."""
        rate, lowest = self.settings.rate, lowest_technical_rate
        yield from declared_rate_slips(rate)
        if 0 < rate < lowest - _CLEARLY_BELOW:
            doubt = f"is {rate:g}, below every technical rate, so the bonus is 0"
            advice = f"It is the whole rate credited: for that much on top of {lowest:.4g}, write {lowest + rate:.4g}."
            yield RuleSlip("rate_below_guarantee", ("rate",), doubt, advice=advice)

    def build(self, basis: CreditingBasis, step: float, python_rules: PythonRules) -> SecondOrderRate:
        return SecondOrderRate(self.shape_formula("rate").around, basis, step)
