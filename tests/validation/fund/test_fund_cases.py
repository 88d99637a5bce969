"""A fund with a yearly rate, a final bonus, tax and owners: the stored values, the order and the balance."""

import math

import pytest

import withprofit
from tests.support import STANDARD_ERRORS, load_case, load_expected
from tests.validation.contracts.tolerances import PREDETERMINED, RESERVE, SHARE_OF_BONUS, within
from withprofit.projection import recorder

PAYMENTS = ("final_bonus", "tax", "transfers", "injections")


def stated(figure):
    """A stored figure and its standard error."""
    return (figure["value"], figure["standard_error"]) if isinstance(figure, dict) else (figure, 0.0)


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
@pytest.mark.parametrize(("case", "scenarios"), [("fund", 5_000), ("fund_certain", 2)])
def test_case(case, scenarios, engine):
    result, expected = withprofit.value(load_case(case, engine=engine, scenarios=scenarios)), load_expected(case)
    values, rows = result.values, {row.id: row for row in result.policies}
    assert result.provenance.engine == engine
    for policy, figures in expected["policies"].items():
        assert rows[policy].technical_reserve == within(RESERVE, figures["technical_reserve"]), policy
        assert rows[policy].predetermined == within(PREDETERMINED, figures["predetermined"]), policy

    totals, policy_bonus = expected["state_dependent"]["values"], expected["state_dependent"]["policy_bonus"]

    def near(figure, own_error):
        value, error = stated(figure)
        noise = STANDARD_ERRORS * math.hypot(error, own_error)
        return pytest.approx(value, abs=SHARE_OF_BONUS * stated(totals["bonus"])[0] + noise)

    for name, figure in totals.items():
        assert getattr(values, name) == near(figure, getattr(values, f"{name}_standard_error", 0.0)), name
    for policy, figure in policy_bonus.items():
        assert rows[policy].bonus == near(figure, values.bonus_standard_error), policy
    assert sum(row.bonus for row in rows.values()) == pytest.approx(values.bonus, rel=1e-12)
    assert result.products["savings"].bonus == pytest.approx(values.bonus, rel=1e-12)
    assert result.checks.leakage_passed
    assert not result.checks.leakage_too_few_to_tell


def test_each_value_is_of_second_order_in_the_step():
    expected = load_expected("fund_certain")["state_dependent"]["values"]
    coarse, fine = (withprofit.value(load_case("fund_certain", step=step)).values for step in (1 / 4, 1 / 16))
    for name in ("bonus", "final_bonus", "tax"):
        errors = [abs(getattr(values, name) - expected[name]) for values in (coarse, fine)]
        assert math.log(errors[0] / errors[1], 4) > 1.8, name
    assert coarse.transfers == pytest.approx(expected["transfers"], rel=1e-5)


def short_of_assets(case, **run):
    """The case with so few assets that the owners pay in without any volatility too."""
    request = load_case(case, step=0.25, **run)
    request["management"]["initial_assets"] = 520_000
    return request


def test_the_cash_flows_add_up_to_the_values_where_nothing_is_discounted():
    request = short_of_assets("fund_certain")
    request["economy"] |= {"r0": 0, "beta": 0}
    result = withprofit.value(request)
    for name in ("bonus", "final_bonus", "transfers", "injections"):
        assert sum(getattr(result.cash_flows, name)) == pytest.approx(getattr(result.values, name), rel=1e-10), name
        assert getattr(result.values, name) > 100, name


def test_the_time_value_of_options_is_against_the_same_fund_without_volatility():
    request = load_case("fund", step=0.5, scenarios=200)
    curve = {"terms": [1, 10, 30], "rates": [0.02, 0.025, 0.03], "compounding": "annual"}
    request["economy"] = {"model": "hull_white", "alpha": 0.1, "sigma": 0.01, "curve": curve}
    request["management"]["investment"]["equity"] = 0
    values = withprofit.value(request).values
    request["economy"]["sigma"] = 0
    certain = withprofit.value(request).values
    assert certain.final_bonus > 0
    assert values.total - values.time_value_of_options == pytest.approx(certain.total, rel=1e-10)


@pytest.mark.parametrize("payment", PAYMENTS)
@pytest.mark.parametrize(("case", "scenarios"), [("fund", 2_000), ("fund_certain", 2)])
def test_the_leakage_test_fails_when_a_payment_is_left_out(case, scenarios, payment, monkeypatch):
    request = short_of_assets(case, scenarios=scenarios)
    whole = withprofit.value(request)
    assert whole.checks.leakage_passed
    record = recorder.Recorder.record_payment

    def all_but_one(self, row, *arguments):
        if recorder.FUND_PAYMENTS[row] != payment:
            record(self, row, *arguments)

    monkeypatch.setattr(recorder.Recorder, "record_payment", all_but_one)
    result = withprofit.value(request)
    assert not result.checks.leakage_passed
    assert "leakage_test_failed" in {notice.code for notice in result.warnings}
    assert abs(result.checks.leakage) == pytest.approx(getattr(whole.values, payment), rel=0.2)
