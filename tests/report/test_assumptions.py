"""A contract's terms among the assumptions, on the page and in the workbook."""

import pytest

from tests.edits import example
from tests.report.reading import Page, valued, workbook_of
from withprofit.report.html.page import render_page

MONTHLY = "a yearly amount, monthly in"
ROWS = {
    "german_endowment": [
        [
            "endowment",
            "premium_with_beta",
            "premium",
            f"{MONTHLY} advance while alive, with an instalment at entry_age",
            "12 * monthly_premium",
            "0.04",
        ],
        ["endowment", "gamma", "loading with bonus"],
        [
            "endowment",
            "Surrender charge, as a share of the surrender value",
            "min(0.05, 0.002 * (entry_age + term - age))",
        ],
    ],
    "danish_pension": [
        ["pension", "premium", "premium", f"{MONTHLY} arrears while active, until retirement_age", "premium", "0.05"],
        ["pension", "Bonus basis", "new_half_pct"],
        ["pension", "Consolidation: the share on the bonus basis today, k(0)", "consolidated"],
        ["pension", "Years in disabled at which time_in_state stops growing", "3"],
        ["new_half_pct", "log(1.005)"],
    ],
}


@pytest.mark.parametrize("name", ROWS)
def test_the_terms_of_a_contract_are_shown(name):
    valuation = valued(example(name, {"/run/step": 0.25}))
    cells = workbook_of(valuation)["Assumptions"].iter_rows(values_only=True)
    in_workbook = [[str(cell) for cell in row if cell is not None] for row in cells]
    for rows in (Page(render_page(valuation)).rows, in_workbook):
        for expected in ROWS[name]:
            assert expected in [row[: len(expected)] for row in rows]
