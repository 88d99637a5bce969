"""Slips in the assets and the management rules, of the request or of a sensitivity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.planning.slips.estimate import Estimate
from withprofit.planning.slips.notices import as_fraction, slip
from withprofit.planning.slips.policies import has_bonus
from withprofit.schema import formula
from withprofit.schema.management import (
    Affine,
    Dividends,
    ExcessShare,
    FixedRate,
    Investment,
    Management,
    Mix,
    NoDividends,
    Participation,
    RateFormula,
)
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice

ASSETS_CODE = "assets_out_of_scale"


@dataclass(frozen=True)
class Liabilities:
    """Roughly, today's technical reserve, and the greater of the benefits' and the premiums' value."""

    reserve: float
    size: float

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> Self:
        """From each product's estimate on its technical basis."""
        reserve = size = 0.0
        for estimate in estimates:
            policies, benefits = estimate.sample.cohort.policies, estimate.total("benefit")
            premiums = np.where(policies.solve_premium, benefits, estimate.total("premium"))
            benefits = benefits + policies.bonus_units * estimate.unit_value
            reserve += float(estimate.sample.weight @ (benefits - premiums))
            size += float(estimate.sample.weight @ np.maximum(benefits, premiums))
        return cls(reserve, size)


def _is_unfunded_by_choice(management: Management) -> bool:
    """Assets of 0 are a way to value the guarantees alone, or a bonus that does not depend on the assets."""
    return management.initial_assets == 0 and isinstance(management.dividends, NoDividends | FixedRate)


def asset_slips(where: str, management: Management, owed: Liabilities) -> Iterator[Notice]:
    """Assets that are missing, or in another unit than the amounts. The margins allow for the estimate's error."""
    assets, where = management.initial_assets, f"{where}/initial_assets"
    has_reserve = owed.reserve > 0.05 * owed.size > 0
    advice = "Give the market value of the assets that back these policies, in the unit of their amounts."
    reserve = f"the technical reserve is roughly {float(f'{owed.reserve:.2g}'):,.10g}"
    if "initial_assets" not in management.model_fields_set:
        if has_reserve and not isinstance(management.dividends, NoDividends):
            yield slip("assets_missing", where, f"is left out and so is 0, but {reserve}", advice)
    elif has_reserve and assets < 0.15 * owed.reserve and not _is_unfunded_by_choice(management):
        yield slip(ASSETS_CODE, where, f"is {assets:,.10g}, but {reserve}", advice)
    elif assets > 30 * owed.size > 0 and not isinstance(management.dividends, NoDividends):
        doubt = f"is {assets:,.10g}, about {assets / owed.size:,.0f} times the value of all benefits"
        yield slip(ASSETS_CODE, where, doubt, f"{advice} Check `count` too.")


def shortfall_slips(management: Management, reserve: float, guaranteed: float) -> Iterator[Notice]:
    """After the run, when the liabilities are known: assets below half of both their measures."""
    assets, owed = management.initial_assets, min(reserve, guaranteed)
    if (
        owed > 0.05 * max(reserve, guaranteed) > 0
        and 0 < assets < owed / 2
        and not isinstance(management.dividends, NoDividends)
    ):
        doubt = (
            f"is {assets:,.10g}, under half of both the technical reserve, {reserve:,.0f}, and the guaranteed value, "
            f"{guaranteed:,.0f}"
        )
        advice = "Give all the assets that back these policies, and not only the surplus."
        yield slip(ASSETS_CODE, "/management/initial_assets", doubt, advice)


def _usually(text: float | str, owed: Liabilities, **own: float) -> float:
    """A rule's formula in an ordinary year, with assets 10% above the reserve. NaN if it reads a policy."""
    reserve = max(owed.size, 1.0)
    shape = {"t": 1.0, "short_rate": 0.03, "asset_return": 0.04, "assets": 1.1 * reserve}
    shape |= {"technical_reserve": reserve, "guaranteed_value": reserve, **own}
    return float(formula.evaluate(formula.parse(text), lambda name: np.float64(shape.get(name, np.nan))))


def dividend_slips(where: str, rule: Dividends, estimates: Sequence[Estimate], owed: Liabilities) -> Iterator[Notice]:
    """Rates and shares in percent, one share or rate for another, and dividends with nothing to buy."""
    where = f"{where}/dividends"
    if not isinstance(rule, NoDividends) and not any(has_bonus(item.sample.tariff) for item in estimates):
        doubt = f"is {rule.rule!r}, but no payment is part of the bonus stream, so the bonus is 0"
        yield slip("no_bonus_benefit", f"{where}/rule", doubt, 'Set "bonus": true on the benefits that it increases.')
    if isinstance(rule, FixedRate | RateFormula):
        rate = _usually(rule.rate, owed)
        lowest = min(float(item.interest.min()) for item in estimates)
        if rate > 0.2:
            doubt = f"comes to {rate:.4g} in an ordinary year, which credits {rate:.0%}"
            yield slip("dividend_too_high", f"{where}/rate", doubt, as_fraction(rate, 0.15))
        elif isinstance(rule, FixedRate) and 0 < rate < lowest - 1e-3:
            doubt = f"is {rate:g}, below every technical rate, so the bonus is 0"
            advice = f"It is the whole rate credited: for that much on top of {lowest:.4g}, write {lowest + rate:.4g}."
            yield slip("rate_below_guarantee", f"{where}/rate", doubt, advice)
    elif isinstance(rule, Participation):
        share = _usually(rule.share, owed)
        if share > 1.25:
            doubt = f"comes to {share:.4g}, which credits {share:.0%} of the return"
            yield slip("dividend_too_high", f"{where}/share", doubt, as_fraction(share, 1))
        elif 0 < share <= 0.25:
            doubt = f"comes to {share:.4g}, so the policyholders get only {share:.1%} of the return"
            advice = f"If that is the owners' share, write {1 - share:.4g}."
            yield slip("owners_share", f"{where}/share", doubt, advice)
    elif isinstance(rule, ExcessShare) and (kappa := _usually(rule.kappa, owed)) >= 2:
        doubt = f"comes to {kappa:.4g}, which hands out the surplus {kappa:.3g} times a year"
        advice = f"{as_fraction(kappa, 1)} To spread it over that many years, write {1 / kappa:.4g}."
        yield slip("dividend_too_high", f"{where}/kappa", doubt, advice)
    elif isinstance(rule, Affine):
        yield from _affine_slips(where, rule, owed)


def _affine_slips(where: str, rule: Affine, owed: Liabilities) -> Iterator[Notice]:
    for key, reserve in (("delta0", "reserve"), ("delta1", "free_reserve"), ("delta2", "unit_reserve")):
        delta = getattr(rule, key)
        formulas = {pointer(key, state): text for state, text in delta.items()} if isinstance(delta, dict) else None
        for place, text in (formulas or {pointer(key): delta or 0.0}).items():
            on_one, on_none = (_usually(text, owed, technical_rate=0.01, **{reserve: held}) for held in (1.0, 0.0))
            if (rate := on_one - on_none) > 0.2:
                doubt = f"credits {rate:.0%} of `{reserve}` in an ordinary year"
                yield slip("dividend_too_high", where + place, doubt, as_fraction(rate, 0.15))


def investment_slips(where: str, rule: Investment, owed: Liabilities) -> Iterator[Notice]:
    """Percent inside a share's formula, and a bond term in months."""
    for key in ("surplus_equity", "equity", "bonds"):
        if (share := _usually(getattr(rule, key, 0.0), owed)) >= 3:
            doubt = f"comes to {share:.4g} in an ordinary year, a share of {share:.0%}"
            yield slip("share_too_high", f"{where}/investment/{key}", doubt, as_fraction(share, 1))
    if isinstance(rule, Mix) and rule.bonds != 0 and rule.bond_term >= 60:
        doubt = f"is {rule.bond_term:g} years, longer than bonds are"
        advice = f"If it is in months, write {rule.bond_term / 12:.4g}."
        yield slip("term_not_in_years", f"{where}/investment/bond_term", doubt, advice)
