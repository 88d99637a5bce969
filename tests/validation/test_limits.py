"""Stiff intensities, degenerate economies, and break points where a grid is likely to lose them."""

import math

import pytest

import withprofit
from tests.support import FINE, GUARANTEED, MODELS, MONTHLY, PROJECTED, STANDARD_ERRORS, STEPS, TECHNICAL, assert_meets
from tests.validation.agreement import assert_agrees
from tests.validation.continuous import Projection
from tests.validation.products import MORTALITY, annuity, awkward, endowment, with_run


def transitions(request):
    return request["technical_bases"]["technical"]["transitions"], request["market_bases"]["market"]["transitions"]


def payments(request):
    return request["products"]["product"]["payments"]


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("intensity", [1000, 1e6])
def test_stiff_mortality_against_the_closed_form(intensity, step):
    request = with_run(annuity(intensity), step=step)
    payments(request).append({"name": "death_sum", "type": "benefit", "from": "alive", "to": "dead", "amount": 1e6})
    request["economy"] |= {"r0": 0.04, "beta": 0.04 * request["economy"]["alpha"]}
    values = withprofit.value(request).values
    technical, market = ((100_000 + 1e6 * intensity) / (intensity + rate) for rate in (0.01, 0.04))
    assert values.technical_reserve == pytest.approx(technical, abs=TECHNICAL.around(technical))
    assert values.predetermined == pytest.approx(market, abs=GUARANTEED[step].around(market))


def quick_retraining(model, intensity):
    request = with_run(awkward(), model=model)
    del request["policies"][1:]
    for basis in transitions(request):
        basis.append({"from": "retraining", "to": "working", "rate": intensity})
    return request


def test_stiff_transition_in_a_cycle():
    assert_agrees(quick_retraining("state_dependent", 1000))


@pytest.mark.parametrize("model", MODELS)
def test_state_left_at_once_is_as_if_skipped(model):
    """At a million a year, retraining lasts half a minute: the sick go straight back to work."""
    skipped = quick_retraining(model, 0)
    for entry in (*payments(skipped), *(entry for basis in transitions(skipped) for entry in basis)):
        if entry.get("to") == "retraining":
            entry["to"] = "working"
    expected = Projection(skipped).expected([5, 10])
    for step in (FINE, MONTHLY):
        result = withprofit.value(with_run(quick_retraining(model, 1e6), step=step))
        assert_meets(result, expected, step=step, model=model)


def test_disability_that_grows_stiff_with_age():
    """G82 disability without an age limit passes 50 a year at 120."""
    request = annuity(age=70, max_age=120)
    request["products"]["product"]["states"] = ["alive", "disabled", "dead"]
    payments(request).append({"name": "care", "type": "benefit", "in": "disabled", "amount": 150_000, "bonus": True})
    for basis in transitions(request):
        basis.append({"from": "alive", "to": "disabled", "rate": "0.0004 + 10^(4.54 + 0.06*age - 10)"})
        basis.append({"from": "disabled", "to": "dead", "rate": MORTALITY})
    assert_agrees(request)


def test_certain_death_ends_the_policy():
    """q = 1 at 80 is the same as a maximal age of 80."""
    ages = list(range(60, 81))
    request = annuity("life_table", max_age=80)
    request["tables"] = {"life_table": {"kind": "probability", "ages": ages, "values": [a / 2000 for a in ages]}}
    expected = Projection(request).expected()
    request["tables"]["life_table"]["values"][-1] = 1
    request["products"]["product"]["max_age"] = 90
    for step in (FINE, MONTHLY):
        values = withprofit.value(with_run(request, step=step)).values
        reserve, bonus = (
            expected["policies"]["policy"]["technical_reserve"],
            expected["state_dependent"]["values"]["bonus"],
        )
        assert values.technical_reserve == pytest.approx(reserve, rel=TECHNICAL.relative)
        assert values.predetermined == pytest.approx(expected["predetermined"], rel=GUARANTEED[step].relative)
        assert values.bonus == pytest.approx(bonus, rel=PROJECTED[step].relative)


ECONOMIES = {
    "no mean reversion": {"r0": 0.02, "alpha": 1e-8, "beta": 0.0005},
    "negative rates": {"r0": -0.02, "alpha": 0.2, "beta": -0.001},
    "rates that cross zero": {"r0": -0.01, "alpha": 0.1, "beta": 0.003},
}


@pytest.mark.parametrize("economy", ECONOMIES)
def test_economy_without_volatility(economy):
    request = endowment()
    request["economy"] |= ECONOMIES[economy]
    assert_agrees(request)


@pytest.mark.parametrize("economy", ECONOMIES)
def test_economy_with_volatility(economy):
    """A fixed second-order rate makes the bonus cash flow certain, so today's bond prices value it exactly."""
    request = with_run(annuity(), step=MONTHLY, scenarios=4000, seed=3)
    request["economy"] |= ECONOMIES[economy] | {"sigma": 0.01}
    exact = Projection(request).expected()["state_dependent"]["values"]
    values = withprofit.value(request).values
    assert values.guaranteed == pytest.approx(exact["guaranteed"], rel=GUARANTEED[MONTHLY].relative)
    noise = STANDARD_ERRORS * values.bonus_standard_error
    assert noise < 0.02 * exact["bonus"]
    assert values.bonus == pytest.approx(exact["bonus"], abs=PROJECTED[MONTHLY].around(exact["bonus"]) + noise)


def test_vanishing_volatility_tends_to_none():
    request = endowment()
    request["management"]["dividends"] = {"rule": "excess_share", "kappa": 0.2}
    certain = withprofit.value(request).values
    request["economy"]["sigma"] = 1e-10
    assert certain.bonus_standard_error == pytest.approx(0, abs=1e-6)
    assert withprofit.value(with_run(request, scenarios=64)).values.bonus == pytest.approx(certain.bonus, rel=1e-8)


def test_negative_technical_rate():
    request = endowment()
    request["technical_bases"]["technical"]["interest"] = -0.005
    assert_agrees(request)


def test_negative_technical_reserve():
    """Overpriced: for some years the surrender value and ρ are 0, and the dividend is negative."""
    request = endowment()
    request["policies"][0]["solve_premium"] = False
    payments(request)[0]["amount"] = 60_000
    assert_agrees(request)


@pytest.mark.parametrize("delay", [0, 1e-5], ids=["at time 0", "just after"])
def test_break_points_at_the_start(delay):
    """A lump sum due at time 0 is in the past; one due five minutes later is not."""
    request = annuity()
    start = request["policies"][0]["age"] + delay
    payments(request)[0]["from_age"] = start
    payments(request).append({"name": "premium", "type": "premium", "in": "alive", "amount": 1e6, "until_age": start})
    payments(request).append(
        {"name": "cash", "type": "benefit", "in": "alive", "amount": 300_000, "at_age": start, "bonus": True}
    )
    request["market_bases"]["market"]["surrender"] = [{"rate": 0.5, "until_age": start}]
    assert_agrees(request)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("term", [15, 15.4321], ids=["on a node", "inside a step"])
def test_lump_sum_at_the_horizon(term, model):
    assert_agrees(with_run(endowment(term, max_age=45 + term), model=model))


def test_horizon_inside_the_first_step():
    request = endowment(0.004, max_age=45.004)
    values = withprofit.value(request | {"policies": [request["policies"][0] | {"solve_premium": False}]}).values
    assert values.technical_reserve == pytest.approx(1e6 * math.exp(-0.015 * 0.004), rel=1e-5)
    assert values.predetermined == pytest.approx(1e6 * math.exp(-0.02 * 0.004), rel=1e-5)


def test_comparisons_inside_formulas():
    request = annuity(f"({MORTALITY}) * (1 + 2 * (age > 66.6181)) + 0.3 * (t >= 12.345) * (t < 12.375)")
    payments(request)[0]["amount"] = "100000 * (1 + (age <= 63.777)) + 50000 * (age^2 > 5000)"
    request["technical_bases"]["technical"]["interest"] = "0.01 + 0.02 * (t > 7.0707)"
    by_time = (60.3 + t for t in (7.0707, 12.345, 12.375))
    assert_agrees(request, break_ages=(63.777, 66.6181, math.sqrt(5000), *by_time))


@pytest.mark.parametrize("kind", ["intensity", "probability"])
def test_table_with_improvements(kind):
    ages = list(range(55, 92))
    table = {
        "kind": kind,
        "ages": ages,
        "values": [0.005 * 1.1 ** (age - 55) * (1.2 if age % 2 else 1) for age in ages],
        "improvement": {"base_year": 2012, "rates": [0.03 - 0.0006 * (age - 55) for age in ages]},
    }
    assert_agrees(annuity("0.9 * life_table") | {"valuation_date": "2024-01-01", "tables": {"life_table": table}})
