"""Each kind of formula that reads `time_in_state`, against closed forms, and the values that are refused."""

import math

import numpy as np
import pytest

import withprofit
from tests.validation.contracts.requests import move, one_product

AGE, TERM, INTEREST, ONSET, ENDING = 50.3, 4, 0.02, 0.2, 0.7


def illness(payment, policies=({},), ending=ENDING, **product):
    """Healthy, then ill, then out. The two bases and the short rate agree, so V°(0) is the technical reserve."""
    transitions = [move("healthy", "ill", ONSET), move("ill", "out", ending)]
    product = {"states": ["healthy", "ill", "out"], "max_age": AGE + TERM, "durations": {"ill": 2}} | product
    product["payments"] = [{"name": "benefit", "type": "benefit", **payment}]
    rows = [{"age": AGE, **policy} for policy in policies]
    basis = {"transitions": transitions}
    return one_product({"interest": INTEREST, **basis}, basis, product, rows, INTEREST)


def annuity(start, end):
    force = INTEREST + ENDING
    return (math.exp(-force * start) - math.exp(-force * end)) / force if end > start else 0.0


def assert_worth(request, expected):
    values = withprofit.value(request).values
    assert values.technical_reserve == pytest.approx(expected, rel=1e-5)
    assert values.predetermined == pytest.approx(expected, rel=1e-5)


def test_reserves_follow_todays_spell_in_the_own_state_and_a_new_spell_in_another():
    request = illness({"in": "ill", "amount": "time_in_state >= 0.6"}, [{"state": "ill", "time_in_state": 0.2}, {}])
    request["run"]["report_step"] = 0.25
    ill, healthy = withprofit.reserves(request).policies
    assert ill.reserves["ill"] == pytest.approx([annuity(max(0.4 - t, 0), TERM - t) for t in ill.time], abs=1e-6)
    assert healthy.reserves["ill"] == pytest.approx([annuity(0.6, TERM - t) for t in healthy.time], abs=1e-5)


def test_a_transition_sum_by_duration():
    payment = {"from": "ill", "to": "out", "amount": "time_in_state < 1.3"}
    assert_worth(illness(payment, [{"state": "ill", "time_in_state": 0.45}]), ENDING * annuity(0, 0.85))


def test_a_lump_sum_by_duration():
    """It is paid at 3 to those who fell ill before 2.3."""
    request = illness({"in": "ill", "at_age": AGE + 3, "amount": "time_in_state >= 0.7"})
    ill_since_then = ONSET * math.exp(-3 * ENDING) * math.expm1((ENDING - ONSET) * 2.3) / (ENDING - ONSET)
    assert_worth(request, math.exp(-3 * INTEREST) * ill_since_then)


def test_the_year_of_a_spell_is_1_from_the_moment_of_entry():
    by_ceiling = illness({"in": "ill", "amount": "ceil(time_in_state) == 1"})
    assert_worth(by_ceiling, withprofit.value(illness({"in": "ill", "amount": "time_in_state < 1"})).values.total)


def test_policies_to_which_durations_no_longer_matter_share_a_batch_with_others():
    payment = {"in": "ill", "amount": "time_in_state >= 0.6", "until_age": AGE + 2, "bonus": True}
    policies = [{"state": "ill", "id": "ill"}, {"state": "out", "id": "out"}, {"age": AGE + 3, "id": "past"}]
    rows = withprofit.value(illness(payment, policies)).policies
    assert [row.technical_reserve for row in rows] == pytest.approx([annuity(0.6, 2), 0, 0], rel=1e-5)
    assert rows[0].bonus == pytest.approx(withprofit.value(illness(payment, policies[:1])).values.bonus, rel=1e-9)


def savings(charge):
    """1 at the term, with no risk but surrender. The charge reads the time in the first state."""
    payment = {"name": "sum", "type": "benefit", "in": "saving", "at_age": AGE + TERM, "amount": 1}
    product = {"states": ["saving"], "durations": {"saving": 3}, "surrender_charge": charge, "payments": [payment]}
    policies = [{"age": AGE, "time_in_state": 0.55}]
    return one_product({"interest": INTEREST}, {"surrender": [{"rate": 0.1}]}, product, policies, INTEREST)


def test_a_surrender_charge_by_duration():
    request = savings("0.3 * (time_in_state < 2)")
    kept = 0.3 * -math.expm1(-0.1 * 1.45)
    assert withprofit.value(request).values.predetermined == pytest.approx(math.exp(-INTEREST * TERM) * (1 - kept))
    [row] = withprofit.reserves(request).policies
    share = np.where(np.array(row.time) < 1.45, 0.7, 1)
    assert row.surrender_value == pytest.approx(share * row.reserves["saving"])


def test_reserves_refuse_a_charge_that_is_wrong_only_at_some_durations():
    with pytest.raises(withprofit.ValuationError, match=r"surrender charge is 3 .*between 0 and 1"):
        withprofit.reserves(savings("3 * (abs(time_in_state - 2) < 0.5)"))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (illness({"in": "ill", "amount": "abs(time_in_state - 1) - 0.5"}), "amount of 'benefit' is -.*`time_in_state`"),
        (illness({"in": "ill", "amount": 1}, ending="sqrt(time_in_state - 1)"), "intensity ill → out is nan"),
        (savings("3 * (abs(time_in_state - 2) < 0.5)"), "surrender charge is 3 .*between 0 and 1"),
    ],
    ids=["amount", "intensity", "charge"],
)
def test_a_value_that_is_wrong_only_at_some_durations_is_refused(request_, message):
    with pytest.raises((withprofit.ValuationError, withprofit.InvalidRequest), match=message):
        withprofit.value(request_)
