"""The fund's parts on the page, in the workbook and in the terminal."""

import numpy as np
import pytest

from app.cli import terminal
from tests.edits import edited
from tests.report.reading import Page, valued, workbook_of
from tests.requests import VASICEK, savings
from tests.support import load_case
from withprofit.report.content import Balance, Figure
from withprofit.report.html import bars
from withprofit.report.html.page import render_page
from withprofit.report.valuation import ReportInput

EXTRA = "2 * max(0, zero_rate(10) - second_order_rate)"
SHOCKS = [
    {"name": "Static", "dynamic_surrender": 0},
    {"name": "No floor", "curve_shift": 0.01, "management": {"owners": {"floor": None}}},
    {"name": "Taxed more", "management": {"tax": {"rate": 0.3}}, "transitions": [{"to": "dead", "factor": 0.9}]},
]
ITEMS = {
    "Dynamic surrender": "behaviour",
    "Of which final bonus": "final_bonus",
    "Tax": "tax",
    "Transfers to owners": "transfers",
    "Injections by owners": "injections",
}


def fund_request(**run):
    request = load_case("fund", scenarios=40, step=0.25, **run)
    (basis,) = request["market_bases"].values()
    basis["dynamic_surrender"] = [{"rate": EXTRA, "until_age": "stop - 3"}]
    return request


@pytest.fixture(scope="module")
def fund() -> ReportInput:
    return valued(fund_request() | {"sensitivities": SHOCKS})


def rows_of(valuation: ReportInput, sheet: str) -> list[list]:
    rows = workbook_of(valuation)[sheet].iter_rows(values_only=True)
    return [[cell for cell in row if cell is not None] for row in rows]


def printed(valuation: ReportInput, capsys: pytest.CaptureFixture[str]) -> list[str]:
    terminal.show(valuation.result.model_dump(mode="json"))
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_the_balance_sheet_has_each_part_with_its_error_and_adds_up(fund):
    values, page = fund.result.values, Page(render_page(fund))
    rows = {row[0]: row[1:] for row in rows_of(fund, "Balance sheet") if row}
    for item, field in ITEMS.items():
        assert rows[item] == pytest.approx([getattr(values, field), getattr(values, f"{field}_standard_error")])
        assert page.row(item)[0] == f"{getattr(values, field):,.0f}".replace("-", "−")
    uses = [
        "Total liabilities",
        "Tax",
        "Transfers to owners",
        "Residual",
        "Unexplained",
        "Offset by variance reduction",
    ]
    assert sum(rows[item][0] for item in uses) == pytest.approx(660_000 + values.injections)
    assert rows["Total liabilities"] == pytest.approx([values.total, values.total_standard_error])
    assert rows["Own funds"] == pytest.approx([660_000 - values.total - values.tax, values.own_funds_standard_error])


def test_injections_continue_the_assets_in_the_waterfall():
    assets, injections, *parts = (Figure("", amount, "") for amount in (100, 10, 90, 20))
    plot = bars.waterfall(Balance(assets, parts, added=[injections]))
    assert [row.lines[0][0][:2] for row in plot.rows] == [(0, 100), (100, 110), (0, 90), (90, 110)]


def test_the_cash_flows_are_drawn_and_the_final_bonus_counts_once(fund):
    flows = fund.result.cash_flows
    sheet = workbook_of(fund)["Cash flows"]
    columns = {column[0]: np.array(column[1:]) for column in sheet.iter_cols(min_row=5, values_only=True)}
    paid = [flows.premiums, flows.benefits, flows.surrenders, flows.expenses, flows.behaviour, flows.bonus]
    assert columns["Net"] == pytest.approx(np.sum(paid, axis=0))
    assert columns["Bought with dividends"] + columns["Final bonus"] == pytest.approx(flows.bonus)
    assert columns["Tax"] == pytest.approx(flows.tax)
    assert columns["Transfers to owners"] == pytest.approx(flows.transfers)
    assert -columns["Injections by owners"] == pytest.approx(flows.injections)
    assert {"Dynamic surrender", "Future bonus, by kind", "Tax and owners"} <= set(Page(render_page(fund)).texts["h3"])


def test_a_sensitivitys_columns_explain_its_own_funds(fund):
    change, parts, level, *shocks = (row[1:] for row in rows_of(fund, "Sensitivities") if row[:1] == ["Taxed more"])
    for guaranteed, bonus, tax, assets, own_funds, _ in (change, level):
        assert tax > 0 and own_funds == pytest.approx(assets - guaranteed - bonus - tax)
    changed = fund.result.sensitivities[2].change
    assert parts == pytest.approx([changed.behaviour, changed.final_bonus, changed.transfers, changed.injections])
    assert shocks == [["any state → dead: factor", 0.9], ["management.tax.rate", 0.3]]
    rows = Page(render_page(fund)).rows
    assert ["No floor", "curve_shift", "0.01"] in rows and ["No floor", "management.owners.floor", "none"] in rows


def test_the_assumptions_state_the_fund(fund):
    rows = Page(render_page(fund)).rows
    for setting in (["dividends.every", "1"], ["dividends.initial_rate", "0.025"], ["tax.rate", "0.153"]):
        assert setting in rows
    assert ["owners.floor", "1.02*technical_reserve"] in rows
    assert ["surrendered (dynamic, added)", "until stop - 3", EXTRA] in [row[2:] for row in rows]


def test_the_terminal_prints_the_parts(fund, capsys):
    values, lines = fund.result.values, printed(fund, capsys)
    assert f"Tax {values.tax:,.2f} {values.tax_standard_error:,.2f}" in lines
    assert f"Guaranteed {values.guaranteed:,.2f} {values.behaviour_standard_error:,.2f}" in lines
    assert f"Total {values.total:,.2f} {values.total_standard_error:,.2f}" in lines
    assert f"Own funds {values.own_funds:,.2f} {values.own_funds_standard_error:,.2f}" in lines
    assert any(line.startswith(f"Static {-values.behaviour:,.0f} ") for line in lines)


def test_a_sample_is_stated_only_where_one_was_drawn():
    request = savings(4, VASICEK, {"rule": "fixed_rate", "rate": 0.02}, scenarios=8, step=1, engine="sampled")
    request["market_bases"]["basis"]["dynamic_surrender"] = [{"rate": "4 * max(0, zero_rate(2) - 0.005)"}]
    assert "sample of" not in render_page(valued(request)).lower()

    request["policies"] = [{"id": str(number), "product": "savings", "age": 50 + number / 250} for number in range(700)]
    request["management"]["initial_assets"] = 75_000
    valuation = valued(request)
    sample, error = valuation.result.provenance.sample, valuation.result.values.sampling_error
    assert 0 < sample.policies < 700 and error > 0
    leads = Page(render_page(valuation)).texts["p"]
    assert all(f"a sample of {sample.policies} policies" in lead for lead in leads[:2])
    assert [700, sample.policies, sample.samples, pytest.approx(error)] in rows_of(valuation, "Checks")


def test_a_fund_without_them_shows_none(capsys):
    request = savings(10, VASICEK, {"rule": "excess_share", "kappa": 0.2}, scenarios=20, step=0.25)
    plain = valued(edited(request, {"/sensitivities": [{"name": "Up", "curve_shift": 0.01}]}))
    page = Page(render_page(plain))
    cells = [str(cell) for sheet in workbook_of(plain) for row in sheet.iter_rows(values_only=True) for cell in row]
    on_page = [text for tag, texts in page.texts.items() if tag != "style" for text in texts]
    for texts in (on_page, cells, printed(plain, capsys)):
        whole = " ".join(texts).lower()
        assert [word for word in ("tax", "owner", "final", "dynamic", "sample") if word in whole] == []
