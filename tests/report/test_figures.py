"""What the page and the workbook say of the leakage, of tests that cannot tell, and of the two rates."""

from dataclasses import replace

import pytest

from tests.report.reading import Page, valued, workbook_of
from tests.requests import VASICEK, savings
from withprofit.report.html.page import render_page
from withprofit.report.valuation import ReportInput
from withprofit.schema.result import Result

ADDING_UP = ("Total liabilities", "Residual", "Unexplained", "Offset by variance reduction")
NEWER_FIELDS = {"too_few_to_tell", "leakage_too_few_to_tell", "credited_rate", "quantile_rank_error"}
FUND_FIELDS = ("behaviour", "final_bonus", "tax", "transfers", "injections")
NEWER_FIELDS |= {*FUND_FIELDS, *(f"{field}_standard_error" for field in FUND_FIELDS), "sampling_error", "sample"}


@pytest.fixture(scope="module")
def few() -> ReportInput:
    request = savings(10, VASICEK, {"rule": "formula", "rate": -0.05}, scenarios=20, step=0.25)
    return valued(request | {"sensitivities": [{"name": "Equity", "equity_shock": -0.2}]})


def number(text: str) -> float:
    return float(text.replace(",", "").replace("−", "-"))


def test_unexplained_is_the_leakage_and_the_rows_add_up() -> None:
    valuation = valued(savings(10, VASICEK, {"rule": "excess_share", "kappa": 0.2}, scenarios=400, step=0.25))
    checks, page = valuation.result.checks, Page(render_page(valuation))
    leakage = [checks.leakage, checks.leakage_standard_error]
    assert abs(checks.leakage) > 0.02
    assert list(map(number, page.row("Unexplained"))) == pytest.approx(leakage, abs=0.005)
    assert sum(number(page.row(name)[0]) for name in ADDING_UP) == pytest.approx(110, abs=0.02)
    rows = {row[0]: row[1:3] for row in workbook_of(valuation)["Balance sheet"].iter_rows(values_only=True)}
    assert rows["Unexplained"] == pytest.approx(leakage)
    assert sum(rows[name][0] for name in ADDING_UP) == pytest.approx(110)
    assert page.texts["a"][0] == "All checks passed"


def test_too_few_to_tell_is_not_shown_as_passed(few: ReportInput) -> None:
    checks, page = few.result.checks, Page(render_page(few))
    too_few = sum(test.too_few_to_tell for test in checks.martingale)
    assert page.texts["a"][0] == "Checks: too few to tell"
    assert f"Martingale tests: {12 - too_few} of 12 passed, {too_few} too few to tell" in page.texts["h3"]
    cells = [cell for row in workbook_of(few)["Checks"].iter_rows(values_only=True) for cell in row]
    for texts in (page.texts["span"], cells):
        assert texts.count("Too few to tell") == too_few + checks.leakage_too_few_to_tell


def test_the_declared_and_the_credited_rate_are_told_apart(few: ReportInput) -> None:
    assert {"Declared second-order rate", "Credited rate"} <= set(Page(render_page(few)).texts["h3"])
    book = workbook_of(few)
    means = {column[0]: column[2:] for column in book["Projected shape"].iter_cols(min_row=4, values_only=True)}
    path = {column[0]: column[1:] for column in book["One scenario"].iter_cols(min_row=5, values_only=True)}
    for columns in (means, path):
        assert columns["Declared second-order rate"] == pytest.approx([-0.05] * 11)
        assert columns["Credited rate"] == pytest.approx([0.01] * 11)


def test_a_result_stored_without_the_newer_fields_opens(few: ReportInput) -> None:
    def older(item):
        if isinstance(item, dict):
            return {key: older(value) for key, value in item.items() if key not in NEWER_FIELDS}
        return list(map(older, item)) if isinstance(item, list) else item

    result = older(few.result.model_dump(mode="json"))
    for run in (result, *result["sensitivities"]):
        del run["values"]["own_funds"]
    stored = replace(few, result=Result.model_validate(result))
    page = Page(render_page(stored))
    assert number(page.row("Base")[3]) == pytest.approx(few.result.values.own_funds, abs=0.005)
    titles = page.texts["h3"]
    assert "Declared second-order rate" in titles and "Credited rate" not in titles
    assert len(workbook_of(stored)["Charts"]._charts) == len(workbook_of(few)["Charts"]._charts) - 1
