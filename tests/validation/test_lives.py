"""p^Q and the bonus cash flow of one stochastic scenario, against a simulation of individual lives in that scenario."""

import numpy as np
import pytest

import withprofit
from tests.support import FINE, PROJECTED, STANDARD_ERRORS, load_case
from tests.validation.continuous import Insured
from tests.validation.contract import Contract
from tests.validation.lives import Lives

LIVES = 500_000
TECHNICAL_RATE, KAPPA = 0.01, 0.2
LIVE_STATES = ["active", "disabled", "free_policy:active", "free_policy:disabled"]
ENDED_STATES = ["dead", "surrendered", "free_policy:dead", "free_policy:surrendered"]


@pytest.fixture(scope="module")
def case():
    """The paper's example some years in, with units already bought and a death sum that takes part in the bonus."""
    request = load_case("paper", engine="statewise", scenarios=2, paths=1, step=FINE, report_step=FINE, seed=7)
    product = request["products"]["pension"]
    product["max_age"] = 95
    death_sum = {"from": ["active", "disabled"], "to": "dead", "amount": 200_000, "bonus": True}
    product["payments"].append({"name": "death_sum", "type": "benefit", **death_sum})
    request["policies"][0] |= {"age": 45, "premium": 55_000, "bonus_units": 0.02}
    request["management"]["initial_assets"] = 600_000
    return request


@pytest.fixture(scope="module")
def path(case):
    return withprofit.value(case).paths[0]


@pytest.fixture(scope="module")
def lives(case, path):
    insured = Insured(Contract(case, case["policies"][0]), case["economy"])
    time = np.linspace(0, 45, 4501)  # the last years are left out: r^δ grows without bound as the reserve runs off
    return Lives(insured, time, np.array(path.second_order_rate[: len(time)]) - TECHNICAL_RATE, LIVES, seed=11)


def assert_mean(sample, figure):
    """The second condition keeps the first from passing on noise alone."""
    noise = STANDARD_ERRORS * sample.std() / np.sqrt(len(sample))
    assert figure == pytest.approx(sample.mean(), abs=noise + PROJECTED[FINE].around(figure))
    assert noise < 0.2 * figure


def test_the_scenario_is_stochastic_and_follows_the_papers_rule(path):
    assets, technical, guaranteed, rate = (
        np.array(series[:4500])
        for series in (path.assets, path.technical_reserve, path.guaranteed_value, path.second_order_rate)
    )
    assert np.diff(path.short_rate[:4500]).std() == pytest.approx(0.015384 * np.sqrt(FINE), rel=0.05)
    excess = np.maximum(assets - np.maximum(technical, guaranteed), 0)
    assert rate == pytest.approx(TECHNICAL_RATE + KAPPA * excess / technical, abs=1e-4)


@pytest.mark.parametrize("state", LIVE_STATES + ENDED_STATES)
def test_q_probabilities(lives, path, state):
    for t in (8, 20, 35):
        held = lives.units_held(lives.insured.states.index(state), t)
        assert_mean(held, path.products["pension"].q_probabilities[state][round(t / FINE)])


@pytest.mark.parametrize("state", LIVE_STATES)
def test_bonus_cash_flow_by_state(lives, path, state):
    rates = path.products["pension"].bonus_cash_flow[state]
    for since, until in ((0, 20), (20, 30), (30, 45)):
        paid = lives.bonus_paid(lives.insured.states.index(state), since, until)
        assert_mean(paid, FINE * sum(rates[round(since / FINE) : round(until / FINE)]))


def test_bonus_cash_flow_in_all(lives, path):
    paid = sum(lives.bonus_paid(state, 0, 45) for state in range(len(lives.insured.states)))
    assert_mean(paid, FINE * sum(path.bonus_cash_flow[: round(45 / FINE)]))
