"""Dynamic surrender in one stochastic scenario, against individual lives who each surrender at their own time."""

import numpy as np
import pytest

import withprofit
from tests.support import FINE, load_case
from tests.validation.continuous import PLAIN, RHO, Insured, Q
from tests.validation.contract import Contract, evaluate
from tests.validation.lives import Lives
from tests.validation.test_lives import assert_mean

LIVES, YEARS, TECHNICAL_RATE = 300_000, 18, 0.01
EXTRA_RATE = "12 * (short_rate - second_order_rate) + 0.4 * (1.25 - assets / technical_reserve)"


class Surrendering:
    """An insured whose surrender intensities have the scenario's extra rate in them."""

    def __init__(self, insured, time, extra):
        self.__dict__ |= vars(insured)
        self.static, self.time, self.extra = insured, time, extra

    def at(self, t):
        now = self.static.at(t)
        for first in (0, self.free):
            surrendered = first + self.contract.size
            intensity = now.generators[PLAIN, first, surrendered] + np.interp(t, self.time, self.extra)
            now.generators[PLAIN, first, surrendered] = max(intensity, 0)
        return now


@pytest.fixture(scope="module")
def case():
    request = load_case("dynamic_surrender", scenarios=2, paths=1, step=FINE, report_step=FINE, seed=3)
    request["policies"] = [request["policies"][0] | {"count": 1}]
    request["management"]["initial_assets"] = 160_000
    request["products"]["savings"]["surrender_charge"] = 0
    request["market_bases"]["best"]["dynamic_surrender"] = [{"rate": EXTRA_RATE, "until_age": 50 + YEARS}]
    return request


@pytest.fixture(scope="module")
def path(case):
    return withprofit.value(case).paths[0]


@pytest.fixture(scope="module")
def lives(case, path):
    time = np.linspace(0, YEARS, round(YEARS / FINE) + 1)
    names = ("short_rate", "second_order_rate", "assets", "technical_reserve")
    series = {name: np.array(getattr(path, name)[: len(time)]) for name in names}
    extra = np.array([evaluate(EXTRA_RATE, {name: series[name][node] for name in names}) for node in range(len(time))])
    assert extra.min() < -0.07  # past the floor
    assert extra.max() > 0.1

    static = case | {"market_bases": {"best": case["market_bases"]["best"] | {"dynamic_surrender": []}}}
    static["products"] = {"savings": case["products"]["savings"] | {"max_age": 70}}
    insured = Insured(Contract(static, case["policies"][0]), case["economy"])
    credit = series["second_order_rate"] - TECHNICAL_RATE
    return Lives(Surrendering(insured, time, extra), time, credit, LIVES, seed=5)


@pytest.mark.parametrize("state", ["alive", "free_policy:alive", "surrendered", "free_policy:surrendered"])
def test_q_probabilities(lives, path, state):
    for t in (5, 11, 17):
        held = lives.units_held(lives.insured.states.index(state), t)
        assert_mean(held, path.products["savings"].q_probabilities[state][round(t / FINE)])


def test_the_bonus_paid(lives, path):
    paid = sum(lives.bonus_paid(state, 0, YEARS) for state in range(len(lives.insured.states)))
    assert_mean(paid, FINE * sum(path.bonus_cash_flow[: round(YEARS / FINE)]))


@pytest.mark.parametrize("t", [5, 11, 17])
def test_the_technical_reserve_of_those_in_force(lives, path, t):
    reserves, reserve = lives.insured.static.technical_reserves(t), np.zeros(LIVES)
    for stay in lives.sojourns:
        reserve[stay.life] += ((stay.start <= t) & (t < stay.end)) * stay.rho * reserves[RHO, stay.state]
    for state in range(len(lives.insured.states)):
        reserve += lives.units_held(state, t) * reserves[Q, state]
    assert_mean(reserve, path.technical_reserve[round(t / FINE)])
