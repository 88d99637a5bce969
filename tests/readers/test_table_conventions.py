"""Tables by calendar year and by policy year, and the publishers' rules of improvement, against products of years."""

import math
from itertools import pairwise

import pytest

import withprofit
from tests.readers.forms import faults
from tests.readers.test_valuing import endowment

DATE, TODAY = "2021-04-11", 2021 + 100 / 365
AGES, YEARS = list(range(60, 70)), list(range(2021, 2029))
BY_YEAR = {
    "kind": "probability",
    "ages": AGES,
    "years": YEARS,
    "values": [[0.02 * (age - 59) + 0.1 * (year % 3) for year in YEARS] for age in AGES],
}
LAPSES = {"kind": "probability", "by": "policy_year", "ages": [0, 1, 2, 3], "values": [0.3, 0.05, 0.2, 0.1]}
BASE = {"kind": "probability", "ages": AGES, "values": [0.03 * (age - 59) for age in AGES]}


def survival(q, age, entry_age=0):
    """For 6.3 years, where q(age, year) is constant between birthdays, New Years and anniversaries of entry."""
    cuts = {0, 6.3, *(n - start % 1 for n in range(9) for start in (age, TODAY, age - entry_age))}
    pieces = pairwise(sorted(cut for cut in cuts if 0 <= cut <= 6.3))
    return math.prod((1 - q(age + (a + b) / 2, TODAY + (a + b) / 2)) ** (b - a) for a, b in pieces)


def valued(table, date=DATE, **policy):
    result = withprofit.value(endowment(table, policy, date=date))
    return result.values.guaranteed, {notice.code for notice in result.warnings}


@pytest.mark.parametrize("age", [60, 61.37])
def test_a_table_by_calendar_year_steps_at_birthdays_and_new_years(age):
    expected = survival(lambda x, y: BY_YEAR["values"][int(x) - 60][int(y) - 2021], age)
    value, codes = valued(BY_YEAR, age=age)
    assert value == pytest.approx(expected, rel=1e-8)
    assert "year_above_table" not in codes


def test_intensities_by_calendar_year_are_linear_in_age_and_the_last_year_continues():
    table = {"kind": "intensity", "ages": [60, 70], "years": [2021, 2022], "values": [[0.01, 0.02], [0.03, 0.06]]}
    first = 2022 - TODAY
    hazard = 0.01 * first + 0.001 * first**2 + 0.02 * (6.3 - first) + 0.002 * (6.3**2 - first**2)
    value, codes = valued(table, age=60)
    assert value == pytest.approx(math.exp(-hazard), rel=1e-8)
    assert "year_above_table" in codes


def test_a_table_by_calendar_year_must_reach_the_valuation_date():
    assert faults(valued, BY_YEAR, date=None, age=60)[0].pointer == "/valuation_date"
    assert faults(valued, BY_YEAR, date="2020-12-30", age=60)[0].pointer == "/tables/q"
    assert valued(BY_YEAR, "2020-12-31", age=60)[0] == pytest.approx(valued(BY_YEAR, "2021-01-01", age=60)[0], rel=1e-3)


@pytest.mark.parametrize(("age", "entry_age"), [(60, 60), (45.2, 43.65), (40.7, 41)])
def test_a_table_by_policy_year_counts_from_the_entry_age(age, entry_age):
    expected = survival(lambda x, _: LAPSES["values"][min(3, int(max(0, x - entry_age)))], age, entry_age)
    value, codes = valued(LAPSES, age=age, entry_age=entry_age)
    assert value == pytest.approx(expected, rel=1e-8)
    assert "policy_year_above_table" in codes
    assert not codes & {"age_above_table", "duration_for_age"}


@pytest.mark.parametrize("policy", [{}, {"entry_age": 2019}, {"entry_age": -1}])
def test_a_table_by_policy_year_needs_a_possible_entry_age(policy):
    assert "entry_age" in faults(valued, LAPSES, age=60, **policy)[0].message


@pytest.mark.parametrize(("method", "factor"), [("yearly", lambda i: 1 - i), ("exponential", lambda i: math.exp(-i))])
@pytest.mark.parametrize("years", [None, [2019, 2020, 2021, 2022, 2023]])
def test_a_publishers_method_improves_q_by_whole_years(method, factor, years):
    def rate(age, year):
        return 0.01 * (age - 58) + (0.02 * (min(year, 2023) % 2) if years else 0)

    def q(age, year):
        steps = range(2019, int(year) + 1)
        return BASE["values"][int(age) - 60] * math.prod(factor(rate(int(age), step)) for step in steps)

    rates = [[rate(age, year) for year in years] if years else rate(age, 0) for age in AGES]
    scale = {"base_year": 2018, "method": method, "rates": rates, "years": years}
    assert valued(BASE | {"improvement": scale}, age=61.37)[0] == pytest.approx(survival(q, 61.37), rel=1e-8)


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        (BY_YEAR | {"years": None}, "`years`"),
        (BASE | {"years": [2021]}, "`years`"),
        (BY_YEAR | {"improvement": {"base_year": 2020, "rates": [0.01] * 10}}, "already holds its improvement"),
        (LAPSES | {"ages": [1, 2, 3, 4]}, "0 for the first year"),
        (
            BASE | {"kind": "intensity", "improvement": {"base_year": 2020, "rates": [0] * 10, "method": "yearly"}},
            "Remove `method`",
        ),
    ],
)
def test_parts_that_do_not_go_together_are_refused(table, advice):
    assert advice in faults(valued, table, age=60, entry_age=60)[0].message
