"""Instalments are exact at their dates, whatever the step."""

import numpy as np
import pytest

import withprofit
from tests.validation.contracts.requests import move, one_product, pension, random_policies
from tests.validation.products import with_run

INTEREST = 0.02
START, END = 60.25, 70.25


def survival(age, later_age):
    """Under the intensity 0.0005 + exp(0.1·age − 10.4)."""
    return np.exp(-0.0005 * (later_age - age) - 10 * (np.exp(0.1 * later_age - 10.4) - np.exp(0.1 * age - 10.4)))


def sum_over_dates(age, frequency, timing, anchor_age):
    """A growing annuity between the ages START and END."""
    dates = np.round(anchor_age + np.arange(-30 * frequency, 30 * frequency) / frequency, 9)
    start = max(START, age)
    dates = dates[(start <= dates) & (dates < END) if timing == "advance" else (start < dates) & (dates <= END)]
    return np.sum(1.03 ** (dates - 60) / frequency * survival(age, dates) * np.exp(-INTEREST * (dates - age)))


@pytest.mark.parametrize("step", [1, 1 / 12, 0.07])
@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize(("frequency", "anchor_age"), [(1, None), (2, 58.9), (4, None), (12, None), (12, 71.03)])
def test_reserve_is_the_sum_over_the_dates(frequency, anchor_age, timing, step):
    """The ages put today before the first date, on it, on a later one, between two and in the last period.

    `reserves` takes `report_step` for its step.
    """
    ages = [55.37, START, 63.25, 64.111, 70.2]
    annuity = {"name": "annuity", "type": "benefit", "in": "alive", "amount": "1.03^(age - 60)", "from_age": START}
    annuity |= {"frequency": frequency, "timing": timing, "anchor_age": anchor_age}
    request = one_product(
        {"interest": INTEREST, "transitions": [move("alive", "dead", "0.0005 + exp(0.1*age - 10.4)")]},
        {},
        {"states": ["alive", "dead"], "max_age": END, "payments": [annuity]},
        [{"age": age} for age in ages],
    )
    reserves = [row.technical_reserve for row in withprofit.reserves(with_run(request, report_step=step)).policies]
    assert reserves == pytest.approx(
        [sum_over_dates(age, frequency, timing, anchor_age or START) for age in ages], 1e-8
    )


def test_reserves_of_a_pension_do_not_depend_on_the_step():
    request = pension(random_policies(8, seed=1), "instalments", "loadings", "indexation", "bonus_basis")
    request["policies"][0] |= {"solve_premium": True}
    monthly = withprofit.value(request).policy_table()
    for step in (1, 0.2, 0.01):
        rows = withprofit.value(with_run(request, step=step)).policy_table()
        for name in ("technical_reserve", "premium_factor"):
            assert rows[name].to_list() == pytest.approx(monthly[name].to_list(), rel=1e-8), (name, step)
