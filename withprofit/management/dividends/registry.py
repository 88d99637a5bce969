"""Every dividend rule, by the name that a request gives in `rule`."""

from collections.abc import Callable
from typing import Any

from withprofit.management.dividends.affine import AffineDefinition
from withprofit.management.dividends.base import FractionDefinition
from withprofit.management.dividends.excess_share import ExcessShareDefinition
from withprofit.management.dividends.fixed_rate import FixedRateDefinition
from withprofit.management.dividends.no_dividends import NoDividendsDefinition
from withprofit.management.dividends.participation import ParticipationDefinition
from withprofit.management.dividends.rate_formula import RateFormulaDefinition
from withprofit.schema.management import Dividends

AnyDividendDefinition = FractionDefinition[Any] | AffineDefinition
"""`credit` tells the two kinds apart."""

DIVIDEND_DEFINITIONS: dict[str, Callable[[Any], AnyDividendDefinition]] = {
    "none": NoDividendsDefinition,
    "excess_share": ExcessShareDefinition,
    "fixed_rate": FixedRateDefinition,
    "participation": ParticipationDefinition,
    "formula": RateFormulaDefinition,
    "affine": AffineDefinition,
}


def dividend_definition(settings: Dividends) -> AnyDividendDefinition:
    """The definition of the rule that a request names."""
    return DIVIDEND_DEFINITIONS[settings.rule](settings)
