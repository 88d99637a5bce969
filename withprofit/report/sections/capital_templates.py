"""The capital requirement's figures by their cells in Solvency II's reporting templates. Only the workbook has this.

The codes are those of EIOPA's taxonomy 2.8.2.
"""

from collections.abc import Iterator
from typing import NamedTuple

from withprofit.report.capital_parts import FIGURE_TITLES, MODULE_TITLES
from withprofit.report.content import ReportTable, Section, TableColumn
from withprofit.report.sections.capital import diversification
from withprofit.report.valuation import ReportInput
from withprofit.schema.capital import Capital
from withprofit.schema.result.capital import CapitalResult


class _Cell(NamedTuple):
    """A row of the sheet."""

    item: str
    table: str
    row: str
    column: str
    value: float


class _ModuleTable(NamedTuple):
    """A template's table with a net and a gross column: its rows by the name of the module, and its last two."""

    code: str
    net_column: str
    gross_column: str
    rows: dict[str, str]
    diversification_row: str
    total_row: str


_MODULE_TABLES = {
    "basic": _ModuleTable(
        code="S.25.01.01.01",
        net_column="C0030",
        gross_column="C0040",
        rows={"market": "R0010", "default": "R0020", "life": "R0030"},
        diversification_row="R0060",
        total_row="R0100",
    ),
    "market": _ModuleTable(
        code="S.26.01.01.02",
        net_column="C0060",
        gross_column="C0080",
        rows={
            "interest": "R0100",
            "interest_down": "R0110",
            "interest_up": "R0120",
            "equity": "R0200",
            "equity_type_1": "R0210",
            "equity_type_2": "R0250",
            "property": "R0300",
            "spread": "R0400",
            "concentration": "R0500",
            "currency": "R0600",
        },
        diversification_row="R0700",
        total_row="R0800",
    ),
    "life": _ModuleTable(
        code="S.26.03.01.04",
        net_column="C0060",
        gross_column="C0080",
        rows={
            "mortality": "R0100",
            "longevity": "R0200",
            "disability": "R0300",
            "lapse": "R0400",
            "lapse_up": "R0410",
            "lapse_down": "R0420",
            "lapse_mass": "R0430",
            "expense": "R0500",
            "catastrophe": "R0700",
        },
        diversification_row="R0800",
        total_row="R0900",
    ),
}
_CODES = [TableColumn(title) for title in ("Item", "Table", "Row", "Column")]


def template_section(valuation: ReportInput) -> list[Section]:
    """The sheet, if the job has a capital requirement."""
    capital, stated = valuation.result.capital, valuation.request.capital
    if capital is None or stated is None:
        return []
    cells = [
        *_provisions(capital),
        *_modules(capital, "basic"),
        *_requirement(capital),
        *_modules(capital, "market"),
        *_modules(capital, "life"),
        *_operational(capital, stated),
        *_minimum(capital),
    ]
    note = "The MCR of R0400 is the larger of R0340 and your absolute floor. Deferred tax and add-ons are left out."
    own_funds = ReportTable(
        "Not in these templates",
        [TableColumn("Item"), TableColumn("Own funds", "amount"), TableColumn(FIGURE_TITLES["ratio"], "rate")],
        [["The fund alone, after the risk margin", capital.own_funds, capital.ratio]],
        "The company's own funds are reported by tier, which is not computed here.",
    )
    lead = "Each figure with its cell in Solvency II's templates (taxonomy 2.8.2), as if the fund were the company."
    by_cell = ReportTable("Cells", [*_CODES, TableColumn("Value", "amount")], cells, note)
    return [Section("Reporting templates", lead, [by_cell, own_funds])]


def _cells(table: str, column: str, rows: dict[str, tuple[str, float]]) -> Iterator[_Cell]:
    """One column of a table. `rows` has each item and its value by the row's code."""
    return (_Cell(item, table, row, column, value) for row, (item, value) in rows.items())


def _modules(capital: CapitalResult, whole: str) -> Iterator[_Cell]:
    table = _MODULE_TABLES[whole]
    title = (FIGURE_TITLES | MODULE_TITLES)[whole]
    for side, column, basic in (
        ("net", table.net_column, capital.net_basic),
        ("gross", table.gross_column, capital.basic),
    ):
        rows = {row: (MODULE_TITLES[name], getattr(capital.module(name), side)) for name, row in table.rows.items()}
        rows[table.diversification_row] = (f"Diversification in {title.lower()}", diversification(capital, whole, side))
        rows[table.total_row] = (title, basic if whole == "basic" else getattr(capital.module(whole), side))
        yield from (cell._replace(item=f"{cell.item}, {side}") for cell in _cells(table.code, column, rows))


def _provisions(capital: CapitalResult) -> Iterator[_Cell]:
    """In the column of all life business, since some products may be without bonus."""
    rows = {
        "R0030": (FIGURE_TITLES["best_estimate"], capital.best_estimate),
        "R0100": (FIGURE_TITLES["risk_margin"], capital.risk_margin),
        "R0200": ("Technical provisions", capital.best_estimate + capital.risk_margin),
    }
    return _cells("S.12.01.01.01", "C0150", rows)


def _requirement(capital: CapitalResult) -> Iterator[_Cell]:
    rows = {
        "R0130": (FIGURE_TITLES["operational"], capital.operational),
        "R0140": (FIGURE_TITLES["adjustment"], capital.adjustment),
        "R0200": ("SCR before any add-on", capital.scr),
        "R0220": (FIGURE_TITLES["scr"], capital.scr),
        "R0460": ("Future bonus", capital.future_bonus),
    }
    return _cells("S.25.01.01.02", "C0100", rows)


def _operational(capital: CapitalResult, stated: Capital) -> Iterator[_Cell]:
    parts = capital.operational_parts
    rows = {
        "R0100": (FIGURE_TITLES["best_estimate"], capital.best_estimate),
        "R0130": ("Charge on the best estimate", parts.on_provisions),
    }
    if stated.earned_premiums:
        last_year, year_before = stated.earned_premiums
        rows["R0200"] = ("Premiums earned in the last 12 months", last_year)
        rows["R0230"] = ("Premiums earned in the 12 months before", year_before)
    rows |= {
        "R0260": ("Charge on premiums", parts.on_premiums),
        "R0300": ("The larger charge", max(parts.on_premiums, parts.on_provisions)),
        "R0310": ("Limit, as a share of the basic requirement", parts.limit),
        "R0320": ("The charge within the limit", capital.operational),
        "R0340": (FIGURE_TITLES["operational"], capital.operational),
    }
    return _cells("S.26.06.01.01", "C0020", rows)


def _minimum(capital: CapitalResult) -> Iterator[_Cell]:
    parts = capital.mcr_parts
    provisions = {
        "R0210": ("Guaranteed, of products with bonus", parts.guaranteed),
        "R0220": ("Future bonus", parts.bonus),
        "R0240": ("Guaranteed, of products without bonus", parts.without_profit),
    }
    overall = {
        "R0300": ("Linear MCR", parts.linear),
        "R0310": (FIGURE_TITLES["scr"], capital.scr),
        "R0320": ("Cap on the MCR", parts.cap),
        "R0330": ("Floor of the MCR", parts.floor),
        "R0340": ("MCR, before its absolute floor", capital.mcr),
    }
    yield _Cell("Linear MCR for life business", "S.28.01.01.03", "R0200", "C0040", parts.linear)
    yield from _cells("S.28.01.01.04", "C0050", provisions)
    yield _Cell("Capital at risk", "S.28.01.01.04", "R0250", "C0060", parts.capital_at_risk)
    yield from _cells("S.28.01.01.05", "C0070", overall)
