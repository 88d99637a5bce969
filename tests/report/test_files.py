"""What the assumptions say of files, and of the kinds of table."""

import json
from dataclasses import replace

import pytest

from tests.report.reading import valued, workbook_of
from tests.service.harness import small_request
from withprofit.report.html.page import render_page
from withprofit.report.sections.assumptions import assumptions
from withprofit.schema.result import Result

COLUMN = "=1+<b>men</b>"
INLINE = {
    "cohort": {"kind": "probability", "ages": [60, 61], "years": [2025, 2026], "values": [[0.1, 0.2], [0.3, 0.4]]},
    "lapse": {"kind": "probability", "by": "policy_year", "ages": [0, 1], "values": [0.1, 0.05]},
}


@pytest.fixture(scope="module")
def valuation(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "rates.csv"
    path.write_text(f"age,{COLUMN},women\n60,20,10\n61,30,15\n")
    table = {"file": str(path), "column": COLUMN, "kind": "probability", "unit": "per_mille"}
    return valued(small_request() | {"valuation_date": "2025-01-01", "tables": {"men": table, **INLINE}})


def tables(valuation):
    return {
        table.title: dict(map(tuple, table.rows)) for table in assumptions(valuation).tables if len(table.columns) == 2
    }


def test_what_was_taken_is_listed(valuation):
    files = tables(valuation)["Files"]
    assert files["tables.men"].endswith("rates.csv") and COLUMN in files["Columns"]
    assert "mille" in files["Unit"] and "probabilit" in files["Kind"] and "60 to 61" in files["Range"]
    assert files["age 60"] == 0.02


def test_a_columns_name_stays_text(valuation):
    page = render_page(valuation)
    assert "=1+&lt;b&gt;men&lt;/b&gt;" in page and COLUMN not in page
    cells = [cell for row in workbook_of(valuation)["Assumptions"].iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if COLUMN in str(cell.value)} == {"s"}
    assert 0.02 in [cell.value for cell in cells]


def test_tables_by_calendar_year_and_policy_year_are_told_apart(valuation):
    settings = tables(valuation)["Tables"]
    assert (settings["cohort.years"], settings["lapse.by"]) == ("2025, 2026", "policy_year")


def test_a_result_stored_without_files_read_has_no_such_table(valuation):
    stored = Result.model_validate(json.loads(valuation.result.model_dump_json(exclude={"files_read"})))
    assert "Files" not in tables(replace(valuation, result=stored))
