"""Requests whose policies or scenarios need an option or another layout, valued from end to end."""

from pathlib import Path

import pytest

import withprofit
from tests.readers.forms import portfolio
from tests.support import shared_file

SAMPLES = Path(__file__).parent / "samples"


@pytest.mark.parametrize(
    ("name", "figure", "expected"),
    [
        ("age_from_columns", "guaranteed", 4.37179705),
        ("scenarios_in_months", "bonus", 0.0190249056),
        ("scenarios_wide", "bonus", 0.0190249056),
    ],
)
def test_the_value(name, figure, expected):
    result = withprofit.value(SAMPLES / f"{name}.json")
    assert getattr(result.values, figure) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "age", "pension", "index", "expected"),
    [
        (
            "lifelib_BasicTerm_SE_10000.xlsx",
            "age_at_entry + duration_mth / 12",
            "sum_assured / 1000",
            0,
            (47 + 1 / 12, 622),
        ),
        ("lifelib_disability_de.csv", "entry_age + duration_init_months / 12", "12 * bu_rente_mth", 5, (45, 18_000)),
    ],
)
def test_published_portfolios(name, age, pension, index, expected):
    found = portfolio(
        shared_file(f"data/policies/{name}").read_bytes(),
        columns={"age": age, "pension": pension},
        defaults={"product": "Life Annuity", "retirement_age": 67},
    )
    policies = found.cohorts[0].policies
    assert (policies.age[index], policies.numbers["pension"][index]) == pytest.approx(expected)
