"""Break points in time and in the time in a state, against the roots worked out by hand."""

import math

import numpy as np
import pytest

from withprofit.liabilities.solver.breaks.break_points import break_points
from withprofit.liabilities.solver.breaks.duration_breaks import duration_breaks
from withprofit.planning.portfolio import read_portfolio
from withprofit.readers.source import Source, no_files
from withprofit.schema.request import Business

TABLE = {"ages": [0, 0.75, 38, 39, 41, 60], "values": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], "kind": "intensity"}


def cohort_of(amount, *, durations=None, payment=None, **policy):
    """Three years from age 40.3, with `amount` paid while ill."""
    paid = {"name": "annuity", "type": "benefit", "in": "ill", "amount": amount} | (payment or {})
    product = {"states": ["well", "ill"], "technical_basis": "basis", "max_age": 43.3, "payments": [paid]}
    business = Business.model_validate(
        {
            "tables": {"table": TABLE},
            "technical_bases": {"basis": {"interest": 0.02}},
            "products": {"cover": product | {"durations": durations or {}}},
            "policies": [{"id": "a", "product": "cover", "age": 40.3} | policy],
        }
    )
    return read_portfolio(business, Source(no_files), technical_only=True).cohorts[0]


def times_within_term(cohort):
    times = break_points(cohort, np.arange(37) / 12)[:, 0]
    return np.unique(times[(times > 1e-7) & (times < 3 - 1e-7)].round(10)).tolist()


@pytest.mark.parametrize(
    ("amount", "expected"),
    [
        ("1.02^floor(t + 0.5)", [0.5, 1.5, 2.5]),
        ("ceil(50 - age)", [0.7, 1.7, 2.7]),
        ("floor(52 * t)", [week / 52 for week in range(1, 156)]),
        ("floor(10 * t^2)", [math.sqrt(level / 10) for level in range(1, 90)]),
        ("floor(10 - t^2)", [math.sqrt(level) for level in range(1, 9)]),
        ("max(0, t - floor(t) - 0.3)", [0.3, 1, 1.3, 2, 2.3]),
        ("if(age < 42, 1, 2)", [1.7]),
        ("table(age - 2.1)", [0.8, 2.8]),
        ("table(age - 2.1) + table", [0.7, 0.8, 2.8]),
        ("table(floor(age))", [0.7, 1.7, 2.7]),
    ],
)
def test_jumps_in_time(amount, expected):
    assert times_within_term(cohort_of(amount)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("amount", "expected"),
    [
        ("age * (time_in_state >= wait)", [0.3, 2.5]),
        ("floor(time_in_state)", [1, 2, 2.5]),
        ("table(time_in_state)", [0.75, 2.5]),
        ("min(time_in_state^2, 2)", [math.sqrt(2), 2.5]),
        ("(time_in_state < 2.5) + (time_in_state < 7) + (time_in_state > 0)", [2.5]),
        ("floor(age - time_in_state)", [2.5]),
    ],
)
def test_jumps_in_the_time_in_a_state(amount, expected):
    cohort = cohort_of(amount, durations={"ill": 2.5, "well": 1.0}, wait=0.3)
    assert duration_breaks(cohort, "ill")[:, 0] == pytest.approx(expected, abs=1e-10)
    assert duration_breaks(cohort, "well").tolist() == [[1.0]]


def test_the_age_at_entry_jumps_for_entrants_and_for_those_at_the_limit():
    cohort = cohort_of("floor(age - time_in_state)", durations={"ill": 0.25})
    assert times_within_term(cohort) == pytest.approx([0.7, 0.95, 1.7, 1.95, 2.7, 2.75, 2.95])


def test_a_wait_breaks_today_s_spell_and_the_entries_before_each_instalment():
    cohort = cohort_of(
        "time_in_state >= 0.25",
        durations={"ill": 0.4},
        payment={"frequency": 1, "timing": "arrears"},
        state="ill",
        time_in_state=0.1,
    )
    assert times_within_term(cohort) == pytest.approx([0.15, 0.3, 0.6, 0.75, 1.6, 1.75, 2.6, 2.75])
