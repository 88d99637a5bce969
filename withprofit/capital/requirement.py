"""From the basic requirement to the SCR and the MCR (Articles 204, 206, 248 and 251)."""

from collections.abc import Sequence

from withprofit.capital.modules import CapitalLoss
from withprofit.capital.regulation import Regulation
from withprofit.schema.result import MinimumParts, OperationalParts


def adjustment(basic: CapitalLoss, future_bonus: float) -> float:
    """−max(min(basic − net basic, future bonus), 0): Article 206(1)."""
    return 0.0 - max(min(basic.gross - basic.net, future_bonus), 0.0)


def operational_parts(
    basic: float, best_estimate: float, earned_premiums: Sequence[float] | None, rules: Regulation
) -> OperationalParts:
    """The terms of Article 204, for life insurance in which the insured bears no investment risk.

    `earned_premiums` are those of the last year and of the year before.
    """
    last_year, year_before = earned_premiums or (0.0, 0.0)
    growth = max(0.0, last_year - rules.operational_growth * year_before)
    return OperationalParts(
        on_premiums=rules.operational_premiums * (last_year + growth),
        on_provisions=rules.operational_provisions * max(0.0, best_estimate),
        limit=rules.operational_limit * basic,
    )


def operational(parts: OperationalParts) -> float:
    """Operational risk: Article 204(1) and (2)."""
    return min(parts.limit, max(parts.on_premiums, parts.on_provisions))


def minimum_parts(
    scr: float, *, guaranteed: float, bonus: float, without_profit: float, capital_at_risk: float, rules: Regulation
) -> MinimumParts:
    """The linear MCR of Article 251, and its bounds. `guaranteed` is that of the products with bonus."""
    guaranteed, bonus, without_profit = (max(0.0, value) for value in (guaranteed, bonus, without_profit))
    linear = (
        rules.mcr_guaranteed * guaranteed
        - rules.mcr_bonus * bonus
        + rules.mcr_without_profit * without_profit
        + rules.mcr_capital_at_risk * capital_at_risk
    )
    return MinimumParts(
        guaranteed=guaranteed,
        bonus=bonus,
        without_profit=without_profit,
        capital_at_risk=capital_at_risk,
        linear=linear,
        floor=rules.mcr_floor * scr,
        cap=rules.mcr_cap * scr,
    )


def minimum(parts: MinimumParts) -> float:
    """The combined MCR of Article 248(2)."""
    return min(max(parts.linear, parts.floor), parts.cap)
