"""The reserves as one HTML page, with no script and nothing to fetch."""

from collections.abc import Mapping

import polars as pl

from withprofit.report.content import ASSETS, GREY, GUARANTEED, RED, RESERVE, Figure
from withprofit.report.formats import one_line
from withprofit.report.html.page import templates
from withprofit.report.reserves.scatter import differences_by_age
from withprofit.report.reserves.sections import patterns_table, reserve_sections, summary
from withprofit.schema.result.portfolio_reserves import PortfolioReserves


def render_reserves(
    reserves: PortfolioReserves,
    table: pl.DataFrame,
    links: Mapping[str, str] | None = None,
    policy_page: str | None = None,
) -> str:
    """The page. `table` has every policy's row, and the last two arguments are those of `render_page`."""
    reconciliation = reserves.reconciliation
    template = templates().get_template("reserves.html")
    return template.render(
        name=one_line(reserves.name or ""),
        summary=summary(reserves),
        reserves=reserves,
        figures=_figures(reserves),
        patterns=patterns_table(reconciliation) if reconciliation and reconciliation.patterns else None,
        scatters=differences_by_age(table) if reconciliation else [],
        sections=reserve_sections(reserves, table),
        links=links or {},
        policy_page=policy_page,
    )


def _figures(reserves: PortfolioReserves) -> list[Figure]:
    """The headline."""
    if reserves.reconciliation is None:
        total = reserves.total
        return [
            Figure("Policies", total.policies, GREY, style="count"),
            Figure("Technical reserve", total.technical_reserve, RESERVE),
            Figure("Of which bonus", total.bonus_reserve, GUARANTEED, "The bonus units held today"),
            Figure("Surrender value", total.surrender_value, ASSETS, "After any charge"),
        ]
    agreement = reserves.reconciliation.total
    blank = f"And {agreement.blank:,} with a blank" if agreement.blank else ""
    return [
        Figure("Within tolerance", agreement.within, ASSETS, style="count"),
        Figure("Outside tolerance", agreement.outside, RED, blank, "count"),
        Figure("System's reserve", agreement.system_reserve, RESERVE),
        Figure("Difference", agreement.difference, GREY, "Ours less the system's", "error"),
    ]
