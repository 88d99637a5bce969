"""Slips in the final bonus, the tax and the owners' terms.

`where` is the pointer to a `management`, the request's or a sensitivity's. A formula is tried on plausible shapes.
It is an amount if it grows with the size of the business, and a rate or a ratio if it does not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from withprofit.management.dividends.registry import dividend_definition
from withprofit.management.slips import OrdinaryYear
from withprofit.planning.slips.policies import has_bonus
from withprofit.planning.slips.sample import can_surrender
from withprofit.portfolio.product import Tariff
from withprofit.schema.management import Management
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import OtherManagement
from withprofit.schema.slips import as_fraction, slip

IDLE_CODE = "setting_without_effect"

_LOWEST_TAX, _HIGHEST_TAX = 0.01, 0.6
_HIGHEST_FINAL_BONUS = 1.0
_LOWEST_FEE, _HIGHEST_FEE = 2e-4, 0.05  # of the reserve, in a year
_LOWEST_FLOOR, _HIGHEST_FLOOR = 0.25, 1.5  # of the reserve


def term_slips(
    where: str,
    management: Management,
    year: OrdinaryYear,
    tariffs: Sequence[Tariff],
    stated: OtherManagement | None = None,
) -> Iterator[Notice]:
    """The slips in all of them. Of a sensitivity's `management`, only in those that it has `stated` itself."""
    terms, owners = stated or management, management.owners
    owners_terms = terms.owners.model_fields_set if terms.owners else set()
    if terms.final_bonus is not None:
        yield from _final_bonus_slips(f"{where}/final_bonus", terms.final_bonus, year, tariffs)
    if terms.tax:
        yield from _tax_slips(f"{where}/tax/rate", terms.tax.rate)
    if "share" in owners_terms:
        yield from _share_slips(f"{where}/owners/share", management)
    if "fee" in owners_terms:
        yield from _fee_slips(f"{where}/owners/fee", owners.fee, year)
    if "floor" in owners_terms and owners.floor is not None:
        yield from _floor_slips(f"{where}/owners/floor", owners.floor, year, management.initial_assets)


def _final_bonus_slips(
    where: str, text: float | str, year: OrdinaryYear, tariffs: Sequence[Tariff]
) -> Iterator[Notice]:
    """A percentage, a factor or an amount for the share; a negative one; and one with no payment to add to."""
    if text == 0:
        return
    share = year.value(text)
    if share >= _HIGHEST_FINAL_BONUS:
        doubt = f"comes to {share:.4g} in an ordinary year, which adds {share:,.0%} to each payment"
        if _grows_with_business(text, year):
            advice = "It is a share of each payment, and not an amount: divide it by max(technical_reserve, 1)."
        elif 1 < share < 2:
            advice = f"If it is a factor, write {share - 1:.4g}. {as_fraction(share, 1)}"
        else:
            advice = as_fraction(share, 1)
        yield slip("final_bonus_implausible", where, doubt, advice)
    if _is_always_negative(text, year):
        doubt = f"is {text!r:.80}, which is negative and so counts as 0"
        yield slip(IDLE_CODE, where, doubt, "To pay less than the reserve on surrender, give a `surrender_charge`.")
    elif not any(has_bonus(tariff) or can_surrender(tariff) for tariff in tariffs):
        doubt = f"is {text!r:.80}, but no payment is part of the bonus stream and nobody surrenders, so none is paid"
        yield slip(IDLE_CODE, where, doubt, 'Set "bonus": true on the benefits that it increases.')


def _tax_slips(where: str, rate: float) -> Iterator[Notice]:
    if rate > _HIGHEST_TAX:
        doubt = f"is {rate:g}, a tax of {rate:.1%} of the return"
        advice = f"If that is the share that is kept, write {1 - rate:.4g}. {as_fraction(rate, _HIGHEST_TAX)}"
        yield slip("tax_implausible", where, doubt, advice)
    elif 0 < rate < _LOWEST_TAX:
        doubt = f"is {rate:g}, a tax of only {rate:.3%} of the return"
        advice = f"If it was divided by 100 twice, write {100 * rate:.4g}. It is no tax on the assets themselves."
        yield slip("tax_implausible", where, doubt, advice)


def _share_slips(where: str, management: Management) -> Iterator[Notice]:
    """The policyholders' part, or the ratio of the two parts, for the owners'; and a share of nothing."""
    share = management.owners.share
    if share > 0.5:
        doubt = f"is {share:g}, so the owners take {share / (1 - share):.3g} times what the policyholders get"
        advice = f"It is the owners' part: for {100 * share:.4g}:{100 * (1 - share):.4g}, write {1 - share:.4g}."
        yield slip("owners_share", where, doubt, advice)
    elif abs(share - 1 / 9) < 2e-4:
        doubt = f"is {share:.4g}, so the owners take an eighth of what the policyholders get, and not a ninth"
        yield slip("owners_share", where, doubt, "It is the owners' part of the whole: for 90:10, write 0.1.")
    if share and management.final_bonus == 0 and not dividend_definition(management.dividends).pays_dividends:
        doubt = f"is {share:g}, but there is no dividend and no final bonus, so the owners take nothing"
        yield slip(IDLE_CODE, where, doubt, "For a payment that does not depend on bonus, give `owners.fee`.")


def _fee_slips(where: str, text: float | str, year: OrdinaryYear) -> Iterator[Notice]:
    """A rate for the amount, a rate in percent, and a negative fee. A fee may well take much of a surplus."""
    fee = year.value(text)
    without_surplus = year.value(text, assets=year.reserve) / year.reserve
    if 0 < fee <= min(5, _LOWEST_FEE * year.reserve) and not _grows_with_business(text, year):
        doubt = f"comes to {fee:.4g}, which is an amount of money a year and not a rate"
        rate = fee if fee <= _HIGHEST_FEE else fee / 100
        yield slip(
            "fee_implausible", where, doubt, f'For {100 * rate:.4g}% of the assets, write "{rate:.4g} * assets".'
        )
    elif without_surplus > _HIGHEST_FEE:
        doubt = f"comes to {without_surplus:,.0%} of the assets each year, even with no surplus"
        advice = 'Write 0.5% as "0.005 * assets", and an amount in the unit of the policies\' amounts.'
        yield slip("fee_implausible", where, doubt, advice)
    if _is_always_negative(text, year):
        doubt = f"is {text!r:.80}, which is negative and so counts as 0"
        yield slip(IDLE_CODE, where, doubt, "What the owners take is positive. What they pay in is set by `floor`.")


def _floor_slips(where: str, text: float | str, year: OrdinaryYear, initial_assets: float) -> Iterator[Notice]:
    """A ratio or a margin for the amount, and a floor that the assets can hardly, or never, be above."""
    floor, grows = year.value(text), _grows_with_business(text, year)
    code, ratio = "floor_implausible", floor / year.reserve
    advice = 'It is the least amount of assets: for 104% of the reserve, write "1.04 * technical_reserve".'
    if not grows and 0 < floor <= min(200, 0.05 * year.reserve):
        yield slip(code, where, f"comes to {floor:.4g}, which is an amount of money and not a ratio", advice)
    elif grows and 0 < ratio < _LOWEST_FLOOR:
        yield slip(code, where, f"comes to only {ratio:.1%} of the reserve, as a margin above it would", advice)
    elif floor > _HIGHEST_FLOOR * max(year.reserve, 0 if grows else initial_assets):
        size = f"{ratio:,.3g} times the reserve" if grows else f"{floor:,.10g}, with assets of {initial_assets:,.10g}"
        yield slip(code, where, f"comes to {size}, so the owners pay in the difference after a year", advice)
    elif year.value(text, assets=100 * year.reserve) > 100 * year.reserve:
        yield slip(code, where, f"is {text!r:.80}, which is above the assets however large they are", advice)


def _grows_with_business(text: float | str, year: OrdinaryYear) -> bool:
    """Whether a formula is in proportion to the size of the business, when that is doubled."""
    return abs(replace(year, reserve=2 * year.reserve).value(text)) > 1.9 * abs(year.value(text))


def _is_always_negative(text: float | str, year: OrdinaryYear) -> bool:
    """Early and late, in a small business and a large one, poor and rich, after a bad year and a good one."""
    sizes = [replace(year, reserve=factor * year.reserve) for factor in (0.01, 1, 100)]
    return all(
        size.value(text, t=t, assets=funding * size.reserve, asset_return=past_return, short_rate=rate) < 0
        for size, t, funding, past_return, rate in product(sizes, (0, 10, 100), (0.5, 3), (-0.3, 0.3), (-0.02, 0.1))
    )
