"""The page and the workbook of a portfolio's reserves."""

import io

import numpy as np
import openpyxl
import polars as pl
import pytest

import withprofit
from tests.pipeline.reserve_job import books
from tests.report.reading import AWKWARD, Page
from withprofit.report.reserves.page import render_reserves
from withprofit.report.reserves.scatter import differences_by_age
from withprofit.report.reserves.workbook import write_reserves_workbook


@pytest.mark.parametrize("reconcile", [{}, {"column": "=1+1<b>"}])
def test_names_stay_text_and_figures_stay_numbers(reconcile: dict[str, str]) -> None:
    book = books.book(len(AWKWARD)).with_columns(id=pl.Series(AWKWARD), product=pl.Series(AWKWARD))
    request = books.request(books.with_system(book, pl.col("reserve") - 500, "=1+1<b>").to_dicts(), **reconcile)
    request |= {"name": AWKWARD[0], "products": dict.fromkeys(AWKWARD, request["products"]["old"])}
    reserves = withprofit.portfolio_reserves(request)

    page = Page(render_reserves(reserves, reserves.policy_table()))
    assert not {"script", "img", "r"} & {tag for tag, _ in page.elements}
    assert page.texts["h1"] == [AWKWARD[0]] and set(AWKWARD) <= {row[0] for row in page.rows if row}
    assert all(address.startswith(("#", "data:")) for address in page.values("href"))

    out = io.BytesIO()
    write_reserves_workbook(reserves, reserves.policy_table(), out)
    workbook = openpyxl.load_workbook(out)
    assert not [cell for sheet in workbook for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    titles, *rows = workbook["Policies"].values
    columns = dict(zip(titles, zip(*rows, strict=True), strict=True))
    assert list(columns["Policy"]) == AWKWARD
    assert columns["Technical reserve"] == pytest.approx(book["reserve"].to_list())
    if reconcile:
        assert columns["Difference"] == pytest.approx([500] * len(AWKWARD), abs=1e-3)
        assert set(columns["Tolerance"]) == {"Outside"} and len(workbook["Charts"]._charts) == 2
        assert page.row("Total")[:2] == ["0", str(len(AWKWARD))]


def test_100000_policies_make_few_dots_and_lose_no_outlier() -> None:
    random = np.random.default_rng(0)
    age, difference = random.uniform(20, 100, 100_000), random.normal(0, 10, 100_000)
    difference[[5, 77]] = 900, -400
    table = pl.DataFrame(
        {"age": age, "difference": difference, "system_reserve": 1e4 + age, "within_tolerance": abs(difference) < 100}
    )
    amounts, _ = differences_by_age(table)
    within, outside = amounts.dots
    assert (outside.ages.tolist(), outside.values.tolist()) == (age[[5, 77]].tolist(), [900, -400])
    assert within.name == "Within tolerance: 99,998" and 150 < len(within.ages) < 2000
