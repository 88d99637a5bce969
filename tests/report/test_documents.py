"""The page and the workbook, made in this process."""

import re
from dataclasses import replace

import polars as pl
import pytest

from tests.report.reading import AWKWARD, Page, awkward_request, valued, workbook_of
from tests.service.harness import small_request
from withprofit.report.html.page import render_page
from withprofit.report.valuation import ReportInput

SECTIONS = ["Projected shape", "Cash flows", "One scenario", "Products", "Checks", "Warnings", "Assumptions"]


@pytest.fixture(scope="module")
def paper() -> ReportInput:
    return valued(small_request())


@pytest.fixture(scope="module")
def awkward() -> ReportInput:
    return valued(awkward_request())


def number(text: str) -> float:
    return float(text.replace(",", "").replace("−", "-"))


def test_the_page_opens_with_the_balance_sheet(paper: ReportInput) -> None:
    page, values = Page(render_page(paper)), paper.result.values
    assert page.texts["h2"] == ["Balance sheet", *SECTIONS]
    shown = [number(page.row(name)[0]) for name in ("Assets", "Guaranteed", "Future bonus, Vᵇ(0)", "Residual")]
    assert shown == pytest.approx([0, values.guaranteed, values.bonus, values.residual], abs=0.5)
    assert number(page.row("Future bonus, Vᵇ(0)")[1]) == pytest.approx(values.bonus_standard_error, rel=0.06, abs=0.01)
    assert page.row("dividends.kappa") == ["0.2"]
    assert ["best_estimate", "first state", "free policy", "until retirement_age", "0.05"] in page.rows


def test_the_page_needs_nothing_else(paper: ReportInput) -> None:
    page = Page(render_page(paper))
    assert page.values("src") == [] and "url(" not in page.texts["style"][0]
    assert set(page.values("href")) - {f"#{name}" for name in page.values("id")} == {"data:,"}


def test_the_workbook_has_the_results_numbers(paper: ReportInput) -> None:
    book, result = workbook_of(paper), paper.result
    assert book.sheetnames == ["Balance sheet", "Charts", *SECTIONS, "Policies"]
    balance = {row[0].value: row[1] for row in book["Balance sheet"].iter_rows()}
    assert balance["Guaranteed"].value == pytest.approx(result.values.guaranteed, rel=1e-14)
    assert balance["Guaranteed"].number_format == "#,##0"
    flows = {column[0]: column[1:] for column in book["Cash flows"].iter_cols(min_row=5, values_only=True)}
    assert flows["Period to year"] == pytest.approx(result.cash_flows.time)
    assert flows["Future bonus"] == pytest.approx(result.cash_flows.bonus)
    assert flows["Seen from year 10"] == pytest.approx(result.shape.guaranteed_cash_flows["10"])
    rate = next(column for column in book["Projected shape"].iter_cols(min_row=4) if column[0].value == "Short rate")
    assert [cell.value for cell in rate[2:]] == pytest.approx(result.shape.short_rate.mean)
    assert rate[2].number_format == "0.00%"
    assert len(book["Charts"]._charts) == 14


def test_text_stays_text_on_the_page(awkward: ReportInput) -> None:
    page = Page(render_page(awkward))
    assert not {tag for tag, _ in page.elements} & {"script", "img", "r", "i"}
    assert {(text, text) for text in AWKWARD} <= {tuple(row[:2]) for row in page.rows}
    assert "=2+2<i>" in page.texts["path"]  # in a legend, after its swatch
    assert AWKWARD[0] in page.row("negative_reserve")[0]


def test_text_stays_text_in_the_workbook(awkward: ReportInput) -> None:
    book = workbook_of(awkward)
    assert [row[:2] for row in book["Policies"].iter_rows(min_row=2, values_only=True)] == [(t, t) for t in AWKWARD]
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"} and not any(cell.hyperlink for cell in cells)
    assert "=2+2<i>" in [cell.value for cell in book["One scenario"][5]]
    references = [series.tx.strRef.f for chart in book["Charts"]._charts for series in chart.series]
    assert all(re.fullmatch(r"'[A-Za-z ]+'!\$[A-Z]+\$5", reference) for reference in references)


def test_policies_continue_on_further_sheets(awkward: ReportInput, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("withprofit.report.xlsx.policies.SHEET_ROWS", 4)
    sheets = [sheet for sheet in workbook_of(awkward) if sheet.title.startswith("Policies")]
    assert [(sheet.title, sheet.max_row) for sheet in sheets] == [("Policies", 4), ("Policies 2", 4), ("Policies 3", 2)]
    bonus = [row[4] for sheet in sheets for row in sheet.iter_rows(min_row=2, values_only=True)]
    assert bonus == pytest.approx(awkward.policies["bonus"].to_list())


def test_one_scenario_with_no_quantiles_and_no_bonus() -> None:
    request = small_request(scenarios=1, quantiles=[], cash_flow_times=[], report_step=100, seed=2**64 - 1)
    request["management"]["dividends"] = {"rule": "none"}
    valuation = valued(request)
    page = Page(render_page(valuation))
    assert page.row("Future bonus, Vᵇ(0)") == ["0", ""] and "Standard error unknown" in page.texts["dd"]
    assert not re.search("nan|inf", " ".join(page.values("d")))
    rows = workbook_of(valuation)["Assumptions"].iter_rows(max_col=2, values_only=True)
    assert ("seed", "18446744073709551615") in rows


def test_a_failed_check_shows_at_the_top(paper: ReportInput) -> None:
    def top(passed: bool) -> list[str]:
        tests = [
            test.model_copy(update={"passed": passed, "too_few_to_tell": False})
            for test in paper.result.checks.martingale
        ]
        checks = paper.result.checks.model_copy(
            update={"leakage_passed": True, "leakage_too_few_to_tell": False, "martingale": tests}
        )
        return Page(render_page(replace(paper, result=paper.result.model_copy(update={"checks": checks})))).texts["a"]

    assert (top(True)[0], top(False)[0]) == ("All checks passed", "A check failed")


def test_500_products_and_thousands_of_times_make_a_small_page() -> None:
    long, names = valued(small_request(scenarios=4, step=0.025, report_step=0.025)), [f"p{n}" for n in range(500)]
    valuation = ReportInput(
        long.result.model_copy(update={"products": dict.fromkeys(names, long.result.products["pension"])}),
        long.request.model_copy(update={"products": dict.fromkeys(names, long.request.products["pension"])}),
        pl.concat([long.policies] * 500).with_columns(id=pl.Series(names), product=pl.Series(names)),
    )
    html = render_page(valuation)
    assert len(long.result.shape.time) > 2800 and len(html) < 1_300_000
    assert "The first 500 of 1,500 rows" in html and Page(html).row("p499")[0] == "1"
