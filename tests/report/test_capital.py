"""The capital requirement on the page, in the workbook and in the terminal."""

import csv
import json
from dataclasses import replace

import pytest

from app.cli import terminal
from tests.report.reading import Page, valued, workbook_of
from tests.requests import HULL_WHITE, MIX
from tests.support import load_case, shared_file
from withprofit.report.html import bars
from withprofit.report.html.page import render_page
from withprofit.report.sections.capital import capital_section
from withprofit.report.valuation import ReportInput

CAPITAL = {
    "regime": 2027,
    "deaths": [{"to": "dead"}],
    "disablements": [{"to": "=1+1<b>"}],
    "recoveries": [{"from": "=1+1<b>", "to": "active"}],
    "equity_type_2": 0.25,
    "asset_losses": {"property": 90_000, "spread": 70_000, "currency": 30_000, "concentration": 10_000},
    "default": 40_000,
    "earned_premiums": [300_000, 200_000],
}


@pytest.fixture(scope="module")
def valuation() -> ReportInput:
    case = json.dumps(load_case("portfolio_deterministic", scenarios=40, step=0.5))
    request = json.loads(case.replace('"disabled"', '"=1+1<b>"'))
    curve = HULL_WHITE["curve"] | {"extrapolation": {"first_smoothing_point": 20, "ufr": 0.033, "alpha": 0.11}}
    management = {"initial_assets": 8e6, "dividends": {"rule": "excess_share", "kappa": 0.02}, "investment": MIX}
    return valued(request | {"economy": HULL_WHITE | {"curve": curve}, "management": management, "capital": CAPITAL})


def with_capital(valuation, **changes):
    """The valuation with other figures, or with `capital=None` without any."""
    capital = changes.get("capital", valuation.result.capital.model_copy(update=changes))
    return replace(valuation, result=valuation.result.model_copy(update={"capital": capital}))


def shown(amount):
    return f"{amount:z,.0f}".replace("-", "−")


def test_the_page_leads_with_the_ratio_and_lists_each_risk(valuation):
    capital, page = valuation.result.capital, Page(render_page(valuation))
    headline = [
        f"{capital.ratio:,.2%}",
        *map(shown, (capital.own_funds, capital.scr, capital.mcr, capital.risk_margin)),
    ]
    figures = [text for text in page.texts["dd"] if text in headline]
    assert figures[-5:] == headline
    for title, name in (("Equity", "equity"), ("Longevity", "longevity"), ("Mass lapse", "lapse_mass")):
        row = capital.module(name)
        gross, net, error = page.row(title)
        assert (gross, net) == (shown(row.gross), shown(row.net))
        assert float(error.replace(",", "")) == pytest.approx(row.standard_error, abs=0.5)
    assert page.row("Solvency capital requirement")[0] == shown(capital.scr)
    assert ["recoveries", "=1+1<b> → active"] in page.rows
    assert ["curve.extrapolation.alpha", "0.11"] in page.rows
    assert any("transcriptions" in text for text in page.texts["p"])


def test_the_pictures_steps_end_at_its_totals(valuation):
    capital = valuation.result.capital
    [section] = capital_section(valuation)
    drawn = {row.name: row.lines[0][0] for row in bars.step_bars(section.steps).rows}
    assert drawn["Diversification"].end == pytest.approx(capital.basic)
    assert drawn["Operational risk"].end == pytest.approx(capital.scr)
    assert drawn["Solvency capital requirement"][:2] == (0, capital.scr)
    assert drawn["Absorbed by future bonus"].start == capital.basic > drawn["Absorbed by future bonus"].end
    parts = ("interest", "equity", "mortality", "longevity", "disability", "expense", "lapse", "catastrophe")
    assert drawn["Diversification"].start == pytest.approx(sum(capital.module(name).gross for name in parts) + 240_000)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"own_funds": 150e3, "scr": 100e3}, "cover it, with 50,000 to spare"),
        ({"own_funds": 60e3, "scr": 100e3, "mcr": 25e3}, "fall short of it by 40,000."),
        ({"own_funds": -10e3, "scr": 100e3}, "by 110,000, and are below the minimum"),
        (
            {"basic": 100, "net_basic": 80, "future_bonus": 10, "adjustment": -10},
            "10% of the basic requirement. That is",
        ),
        ({"own_funds": 5e4, "scr": 0, "basic": 0, "adjustment": 0, "ratio": None}, "with 50,000 to spare"),
        ({"scr_standard_error": None, "ratio_standard_error": None}, "Standard error unknown"),
    ],
)
def test_the_page_says_how_the_fund_stands(valuation, changes, words):
    assert words in render_page(with_capital(valuation, **changes))


def test_the_lead_names_the_largest_risk_before_and_after_absorption(valuation):
    changes = {"spread": {"gross": 1e9}, "default": {"net": 1e8}}
    modules = [row.model_copy(update=changes.get(row.name, {})) for row in valuation.result.capital.modules]
    [section] = capital_section(with_capital(valuation, modules=modules, future_bonus=1e9))
    assert "The largest risk is spread." in section.lead
    assert section.lead.endswith("the largest risk is counterparty default.")


def cells_of(valuation):
    rows = workbook_of(valuation)["Reporting templates"].iter_rows(values_only=True)
    cells = [row for row in rows if str(row[1]).startswith("S.")]
    assert len(cells) == len({row[1:4] for row in cells})
    return {row[1:4]: row[4] for row in cells}


def test_the_cells_add_up_as_the_templates_require(valuation):
    capital, cells = valuation.result.capital, cells_of(valuation)

    def total(table, column, *rows):
        return sum(cells[table, f"R{row:04}", column] for row in rows)

    for table, columns, parts, whole, module in (
        ("S.26.01.01.02", ("C0060", "C0080"), (100, 200, 300, 400, 500, 600, 700), 800, 10),
        ("S.26.03.01.04", ("C0060", "C0080"), (100, 200, 300, 400, 500, 700, 800), 900, 30),
    ):
        for column, in_basic in zip(columns, ("C0030", "C0040"), strict=True):
            assert total(table, column, *parts) == pytest.approx(total(table, column, whole))
            assert total(table, column, whole) == total("S.25.01.01.01", in_basic, module)
    assert total("S.25.01.01.01", "C0030", 10, 20, 30, 60) == pytest.approx(capital.net_basic)
    basic = total("S.25.01.01.01", "C0040", 10, 20, 30, 60)
    assert basic + total("S.25.01.01.02", "C0100", 130, 140) == pytest.approx(total("S.25.01.01.02", "C0100", 220))
    assert total("S.25.01.01.02", "C0100", 220) == pytest.approx(capital.scr)
    assert total("S.26.01.01.02", "C0080", 110) == pytest.approx(capital.module("interest_down").gross)
    assert total("S.26.06.01.01", "C0020", 260) == pytest.approx(0.04 * (300_000 + 300_000 - 1.2 * 200_000))
    assert total("S.28.01.01.05", "C0070", 320) == pytest.approx(0.45 * capital.scr)


def test_each_code_is_eiopas_for_that_figure(valuation):
    text = shared_file("data/regulation/template_cells.csv").read_text(encoding="utf-8")
    labels = {(row["table"], row["code"]): row["label"] for row in csv.DictReader(text.splitlines())}
    by_label = {
        (labels[table, row], labels[table, column]): value
        for (table, row, column), value in cells_of(valuation).items()
    }
    capital = valuation.result.capital
    for label, name in {
        "Counterparty default risk": "default",
        "interest rate down shock": "interest_down",
        "interest rate up shock": "interest_up",
        "type 1 equities": "equity_type_1",
        "type 2 equities": "equity_type_2",
        "Property risk": "property",
        "Spread risk": "spread",
        "Market risk concentrations": "concentration",
        "Currency risk": "currency",
        "Mortality risk": "mortality",
        "Longevity risk": "longevity",
        "Disability-morbidity risk": "disability",
        "risk of increase in lapse rates": "lapse_up",
        "risk of decrease in lapse rates": "lapse_down",
        "mass lapse risk": "lapse_mass",
        "Life expense risk": "expense",
        "Life catastrophe risk": "catastrophe",
    }.items():
        sides = [by_label[label, f"{side} solvency capital requirement"] for side in ("Gross", "Net")]
        assert sides == pytest.approx([capital.module(name).gross, capital.module(name).net])
    assert by_label["Loss-absorbing capacity of technical provisions", "Value"] == pytest.approx(capital.adjustment)
    assert by_label["Combined MCR", "Value"] == pytest.approx(capital.mcr)


def test_the_terminal_prints_the_summary(valuation, capsys):
    capital, equity = valuation.result.capital, valuation.result.capital.module("equity")
    terminal.show(valuation.result.model_dump(mode="json"))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert f"Equity {equity.gross:,.2f} {equity.net:,.2f} {equity.standard_error:,.2f}" in lines
    assert f"Solvency capital requirement {capital.scr:,.2f} {capital.scr_standard_error:,.2f}" in lines
    assert f"Solvency ratio {capital.ratio:,.1%} {capital.ratio_standard_error:.1%}" in lines
    assert f"Risk margin {capital.risk_margin:,.2f}" in lines


def test_a_result_without_capital_shows_none(valuation, capsys):
    plain = with_capital(valuation, capital=None)
    terminal.show(plain.result.model_dump(mode="json", exclude={"capital"}))  # as an older service sends it
    assert "Solvency" not in capsys.readouterr().out + render_page(plain)
    assert set(workbook_of(valuation).sheetnames) - set(workbook_of(plain).sheetnames) == {
        "Capital",
        "Reporting templates",
    }
