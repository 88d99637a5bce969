"""Slips in the assets and the management rules, of the request or of a sensitivity.

Each rule's definition finds the slips in its settings. `where` is always the pointer to a `management`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.management.dividends.registry import dividend_definition
from withprofit.management.investment_rules import investment_definition
from withprofit.management.slips import OrdinaryYear, RuleSlip
from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.policies import has_bonus
from withprofit.portfolio.product import ALWAYS
from withprofit.schema import formula
from withprofit.schema.management import Dividends, Investment, Management
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import as_fraction, slip

ASSETS_CODE = "assets_out_of_scale"

_MATERIAL = 0.05  # of the larger measure of the liabilities: a smaller one says nothing about the assets
_FEWEST_ASSETS = 0.15  # of the estimated reserve
_MOST_ASSETS = 30  # times the estimated size


@dataclass(frozen=True)
class Liabilities:
    """A rough measure of what is owed, known before any work is done."""

    reserve: float
    """Today's technical reserve."""
    size: float
    """The sum over the policies of the greater of their benefits' and their premiums' value."""

    @classmethod
    def of(cls, estimates: Sequence[RoughValues]) -> Self:
        """From each product's estimate on its technical basis."""
        reserve = size = 0.0
        for estimate in estimates:
            policies = estimate.sample.cohort.policies
            benefits = estimate.total("benefit")
            premiums = np.where(policies.solve_premium, benefits, estimate.total("premium") - estimate.loadings)
            benefits = benefits + policies.bonus_units * estimate.unit_value
            reserve += float(estimate.sample.weight @ (benefits - premiums))
            size += float(estimate.sample.weight @ np.maximum(benefits, premiums))
        return cls(reserve=reserve, size=size)

    @property
    def ordinary_year(self) -> OrdinaryYear:
        """A plausible shape of this size."""
        return OrdinaryYear(reserve=max(self.size, 1.0))


def asset_slips(where: str, management: Management, owed: Liabilities) -> Iterator[Notice]:
    """Assets that are missing, or in another unit than the amounts. The margins allow for the estimate's error."""
    where = f"{where}/initial_assets"
    assets = management.initial_assets
    rule = dividend_definition(management.dividends)
    has_reserve = owed.reserve > _MATERIAL * owed.size > 0
    # Assets of 0 are a way to value the guarantees alone, or a bonus that does not depend on the assets.
    is_unfunded_by_choice = assets == 0 and not rule.needs_assets and not _terms_need_assets(management)
    is_shared = rule.pays_dividends or _terms_need_assets(management)
    advice = "Give the market value of the assets that back these policies, in the unit of their amounts."
    two_digits = float(f"{owed.reserve:.2g}")
    reserve = f"the technical reserve is roughly {two_digits:,.10g}"
    if "initial_assets" not in management.model_fields_set:
        if has_reserve and is_shared:
            yield slip("assets_missing", where, f"is left out and so is 0, but {reserve}", advice)
    elif has_reserve and assets < _FEWEST_ASSETS * owed.reserve and not is_unfunded_by_choice:
        yield slip(ASSETS_CODE, where, f"is {assets:,.10g}, but {reserve}", advice)
    elif assets > _MOST_ASSETS * owed.size > 0 and is_shared:
        doubt = f"is {assets:,.10g}, about {assets / owed.size:,.0f} times the value of all benefits"
        yield slip(ASSETS_CODE, where, doubt, f"{advice} Check `count` too.")


def _terms_need_assets(management: Management) -> bool:
    """Whether the tax, or what the final bonus or the owners take or pay, depends on the assets."""
    texts = (management.final_bonus, management.owners.fee)
    reads_assets = any("assets" in formula.names(formula.parse(text)) for text in texts)
    return reads_assets or management.tax.rate > 0 or management.owners.floor is not None


def shortfall_slips(management: Management, reserve: float, guaranteed: float) -> Iterator[Notice]:
    """After the run, when the liabilities are known: assets below half of both their measures."""
    assets = management.initial_assets
    owed = min(reserve, guaranteed)
    is_material = owed > _MATERIAL * max(reserve, guaranteed) > 0
    if is_material and 0 < assets < owed / 2 and dividend_definition(management.dividends).pays_dividends:
        doubt = (
            f"is {assets:,.10g}, under half of both the technical reserve, {reserve:,.0f}, and the guaranteed value, "
            f"{guaranteed:,.0f}"
        )
        advice = "Give all the assets that back these policies, and not only the surplus."
        yield slip(ASSETS_CODE, "/management/initial_assets", doubt, advice)


def dividend_slips(
    where: str, rule: Dividends, estimates: Sequence[RoughValues], owed: Liabilities
) -> Iterator[Notice]:
    """Dividends with nothing to buy, and the slips in the rule's settings."""
    where = f"{where}/dividends"
    definition = dividend_definition(rule)
    if definition.pays_dividends and not any(has_bonus(estimate.sample.tariff) for estimate in estimates):
        doubt = f"is {rule.rule!r}, but no payment is part of the bonus stream, so the bonus is 0"
        yield slip("no_bonus_benefit", f"{where}/rule", doubt, 'Set "bonus": true on the benefits that it increases.')
    lowest_technical_rate = min((_lowest_technical_rate(estimate) for estimate in estimates), default=0.0)
    for found in definition.slips(owed.ordinary_year, lowest_technical_rate):
        yield _notice(where, found)


def _lowest_technical_rate(estimate: RoughValues) -> float:
    """Of the contract's basis and of the units'."""
    unit_interest, _ = estimate.sample.read(estimate.sample.tariff.unit_basis.interest, ALWAYS)
    return float(min(estimate.interest.min(), unit_interest.min()))


def investment_slips(where: str, rule: Investment, owed: Liabilities) -> Iterator[Notice]:
    """The slips in the rule's settings."""
    for found in investment_definition(rule).slips(owed.ordinary_year):
        yield _notice(f"{where}/investment", found)


def _notice(rule_pointer: str, found: RuleSlip) -> Notice:
    advice = found.advice
    if found.not_a_fraction:
        advice = f"{as_fraction(found.not_a_fraction.value, found.not_a_fraction.largest)} {advice}".rstrip()
    return slip(found.code, rule_pointer + pointer(*found.path), found.doubt, advice)
