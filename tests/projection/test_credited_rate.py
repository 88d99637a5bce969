"""The credited rate, against closed forms and the growth of the reserve."""

import numpy as np
import pytest

import withprofit
from tests.requests import VASICEK, savings

ENGINES = ["statewise", "pooled"]


def two_guarantees(dividends, **run):
    """Two savers with no insurance risk, at technical rates of 1% and 4%. Their reserve grows by just what they get."""
    request = savings(10, VASICEK, dividends, assets=200, scenarios=2, paths=2, **run)
    request["technical_bases"]["old"] = {"interest": 0.04}
    request["products"]["old"] = request["products"]["savings"] | {"technical_basis": "old"}
    request["policies"].append({"id": "two", "product": "old", "age": 50})
    return request


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("declared", [-0.05, 0.025, 0.06])
def test_each_policy_gets_the_greater_of_the_declared_rate_and_its_guarantee(engine, declared):
    shape = withprofit.value(two_guarantees({"rule": "formula", "rate": declared}, engine=engine)).shape
    technical, time = np.array([[0.01], [0.04]]), np.arange(10)
    rates = np.maximum(technical, declared)
    reserves = 100 * np.exp(-10 * technical + rates * time)
    assert shape.second_order_rate.mean == pytest.approx([declared] * 11)
    assert shape.credited_rate.mean[:10] == pytest.approx((rates * reserves).sum(axis=0) / reserves.sum(axis=0), 1e-6)


@pytest.mark.parametrize(
    ("dividends", "engine"),
    [
        *[
            (rule, engine)
            for engine in ENGINES
            for rule in (
                {"rule": "none"},
                {"rule": "fixed_rate", "rate": 0.03},
                {"rule": "formula", "rate": "3 * short_rate"},
                {"rule": "participation", "share": 0.8},
                {"rule": "excess_share", "kappa": 0.2},
            )
        ],
        ({"rule": "affine", "delta0": "(technical_rate < 0.02) * 10"}, "statewise"),
    ],
)
def test_the_reserve_grows_at_the_credited_rate(dividends, engine):
    for path in withprofit.value(two_guarantees(dividends, engine=engine, step=0.05, report_step=0.05)).paths:
        rate, reserve = np.array(path.credited_rate[:-1]), path.technical_reserve[:-1]
        grown = np.cumsum(rate[1:] + rate[:-1]) * 0.05 / 2
        assert grown == pytest.approx(np.log(reserve[1:]) - np.log(reserve[0]), abs=1e-4)


def test_a_reserve_with_no_bonus_ahead_gets_only_its_technical_rate():
    request = savings(10, VASICEK, {"rule": "fixed_rate", "rate": 0.05}, scenarios=2)
    with_bonus = request["products"]["savings"]
    request["products"]["plain"] = with_bonus | {"payments": [with_bonus["payments"][0] | {"bonus": False}]}
    request["policies"].append({"id": "two", "product": "plain", "age": 50, "count": 3})
    assert withprofit.value(request).shape.credited_rate.mean[0] == pytest.approx((0.05 + 3 * 0.01) / 4)
