"""Amounts that switch with `time_in_state`, against closed forms for constant intensities, at the default step."""

import math

import numpy as np
import pytest

import withprofit
from tests.validation.contracts.requests import move, one_product

TOLERANCE = 1e-3
AGE, TERM = 50.3, 6
TECHNICAL_RATE, SHORT_RATE = 0.01, 0.035
DISABLEMENT, ENDING = 0.1, 2.0
"""Disability ends quickly, so that a wait which is wrong by a day changes the value by 0.5%."""


def annuity(force, start, end):
    """∫ exp(−force·t) dt from `start` to `end`."""
    return (math.exp(-force * start) - math.exp(-force * end)) / force


def value_of(terms, start, interest, frequency):
    """1 a year from `start` until TERM, paid with the probability Σ weight·exp(−force·t) over `terms`."""
    if frequency is None:
        return sum(weight * annuity(force + interest, start, TERM) for weight, force in terms)
    dates = np.arange(TERM * frequency) / frequency
    dates = dates[dates >= start - 1e-12]
    return sum(weight * np.exp(-(force + interest) * dates).sum() / frequency for weight, force in terms)


def value_if_active(wait, interest, frequency, ending=ENDING):
    """The probability of being paid at t is ∫ σ·exp(−σs)·exp(−ν(t − s)) ds, over disablements s before t − wait."""
    scale = DISABLEMENT / (ending - DISABLEMENT)
    terms = [(scale * math.exp(-(ending - DISABLEMENT) * wait), DISABLEMENT), (-scale, ending)]
    return value_of(terms, wait, interest, frequency)


def value_if_disabled(wait, time_in_state, interest, frequency):
    return value_of([(1, ENDING)], max(wait - time_in_state, 0), interest, frequency)


def assert_values(transitions, product, policies, closed_forms):
    """`closed_forms` gives each policy's value at a force of interest."""
    technical = {"interest": TECHNICAL_RATE, "transitions": transitions}
    request = one_product(technical, {"transitions": transitions}, product, policies, SHORT_RATE)
    rows = withprofit.value(request).policies
    assert [row.technical_reserve for row in rows] == pytest.approx(closed_forms(TECHNICAL_RATE), rel=TOLERANCE)
    assert [row.predetermined for row in rows] == pytest.approx(closed_forms(SHORT_RATE), rel=TOLERANCE)


@pytest.mark.parametrize("frequency", [None, 12], ids=["continuous", "monthly"])
@pytest.mark.parametrize(("wait", "limit"), [(0.25, 1), (0.3, 1), (0.1, 1), (0.04, 1), (0.25, 0.25), (0.3, 0.3)])
def test_waiting_period(wait, limit, frequency):
    amount = f"time_in_state >= {wait}"
    benefit = {"name": "benefit", "type": "benefit", "in": "disabled", "amount": amount, "frequency": frequency}
    product = {
        "states": ["active", "disabled", "ended"],
        "max_age": AGE + TERM,
        "durations": {"disabled": limit},
        "payments": [benefit],
    }
    todays_durations = [0, 0.37 * wait, wait, wait + 0.013, 3]
    disabled = [{"age": AGE, "state": "disabled", "time_in_state": duration} for duration in todays_durations]
    assert_values(
        [move("active", "disabled", DISABLEMENT), move("disabled", "ended", ENDING)],
        product,
        [{"age": AGE}, *disabled],
        lambda interest: [
            value_if_active(wait, interest, frequency),
            *(value_if_disabled(wait, duration, interest, frequency) for duration in todays_durations),
        ],
    )


def test_annuity_certain_for_ten_years_from_death():
    """It is paid at t if death came between t − 10 and t."""
    mortality, term = 0.04, 23.4
    benefit = {"name": "benefit", "type": "benefit", "in": "dead", "amount": "time_in_state < 10"}
    product = {"states": ["alive", "dead"], "max_age": AGE + term, "durations": {"dead": 10}, "payments": [benefit]}

    def closed_forms(interest):
        force = interest + mortality
        alive_ten_years_before = annuity(interest, 0, 10) + math.exp(10 * mortality) * annuity(force, 10, term)
        return [alive_ten_years_before - annuity(force, 0, term), annuity(interest, 0, 6.29), 0]

    dead = [{"age": AGE, "state": "dead", "time_in_state": duration} for duration in (3.71, 12)]
    assert_values([move("alive", "dead", mortality)], product, [{"age": AGE}, *dead], closed_forms)


def sickness(ending, wait):
    transitions = [move("active", "disabled", DISABLEMENT), move("disabled", "ended", ending)]
    benefit = {"name": "benefit", "type": "benefit", "in": "disabled", "amount": f"time_in_state >= {wait}"}
    states = ["active", "disabled", "ended"]
    product = {"states": states, "max_age": AGE + TERM, "durations": {"disabled": wait}, "payments": [benefit]}
    technical = {"interest": TECHNICAL_RATE, "transitions": transitions}
    return one_product(technical, {"transitions": transitions}, product, [{"age": AGE}], SHORT_RATE)


@pytest.mark.parametrize(("ending", "wait"), [(12, 0.25), (26, 0.1), (52, 7 / 365)])
def test_a_state_that_is_left_within_weeks_gets_shorter_pieces(ending, wait):
    values = withprofit.value(sickness(ending, wait)).values
    assert values.technical_reserve == pytest.approx(value_if_active(wait, TECHNICAL_RATE, None, ending), rel=TOLERANCE)
    assert values.predetermined == pytest.approx(value_if_active(wait, SHORT_RATE, None, ending), rel=TOLERANCE)


def test_a_state_that_is_left_within_a_day_asks_for_a_shorter_step():
    with pytest.raises(withprofit.ValuationError, match=r"intensity of 400 a year.*`step` of at most 0\.02\b"):
        withprofit.value(sickness(400, 0.01))
