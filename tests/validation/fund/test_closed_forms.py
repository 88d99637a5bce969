"""The held rate, the final bonus, tax and the owners, on savings with no insurance risk, against closed forms."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import withprofit
from tests.edits import edited
from tests.requests import savings
from tests.validation.contracts.requests import flat_economy

RATE, TECHNICAL_RATE, ASSETS = 0.03, 0.01, 110
NONE, HEDGE = {"rule": "none"}, {"rule": "hedge"}
SURPLUS_RATIO = "(assets - technical_reserve) / technical_reserve"
MATURITIES = pytest.mark.parametrize("years", [6, 6.25, 6.29], ids=["at_a_year_end", "on_a_node", "within_a_step"])
ZERO_RATES = {1: -0.02, 2: -0.015, 3: -0.002, 4: 0.01, 5: 0.02, 6: 0.022, 7: 0.024, 8: 0.025}
CURVE = {"terms": list(ZERO_RATES), "rates": list(ZERO_RATES.values()), "compounding": "continuous"}
ON_CURVE = {"model": "hull_white", "alpha": 0.1, "sigma": 0, "curve": CURVE}


def fund(years, management, economy=None, **run):
    request = savings(years, economy or flat_economy(RATE), NONE, HEDGE, ASSETS, TECHNICAL_RATE, scenarios=2)
    request["management"] |= management
    request["run"] |= run
    return request


def reserve(time, years):
    return 100 * math.exp(-TECHNICAL_RATE * (years - time))


def price(term):
    return math.exp(-ZERO_RATES.get(term, 0) * term)


@MATURITIES
def test_a_constant_final_bonus_is_paid_on_the_benefit_and_its_bonus(years):
    dividends = {"rule": "fixed_rate", "rate": 0.025}
    values = withprofit.value(fund(years, {"final_bonus": 0.08, "dividends": dividends})).values
    paid = 100 * math.exp((0.025 - TECHNICAL_RATE - RATE) * years)
    assert values.final_bonus == pytest.approx(0.08 * paid, rel=2e-6)
    assert values.total == pytest.approx(1.08 * paid, rel=2e-6)
    assert values.guaranteed == pytest.approx(100 * math.exp(-RATE * years), rel=2e-6)


def test_no_final_bonus_is_paid_on_a_benefit_without_bonus_or_where_it_is_negative():
    request = fund(6, {"final_bonus": 0.08})
    other = {"name": "other", "type": "benefit", "in": "saving", "amount": 7, "until_age": 55}
    request["products"]["savings"]["payments"].append(other)
    assert withprofit.value(request).values.final_bonus == pytest.approx(8 * math.exp(-6 * RATE), rel=1e-12)
    assert withprofit.value(fund(6, {"final_bonus": "-0.1 * t"})).values.final_bonus == 0


@MATURITIES
def test_the_final_bonus_is_set_just_before_a_lump_sum(years):
    """Just after it there is no reserve to divide by. With 90:10, this θ hands out the whole surplus."""
    values = withprofit.value(fund(years, {"final_bonus": f"0.9 * {SURPLUS_RATIO}", "owners": {"share": 0.1}})).values
    surplus = ASSETS - 100 * math.exp(-RATE * years)
    assert (values.final_bonus, values.transfers) == pytest.approx((0.9 * surplus, 0.1 * surplus), rel=1e-5)


@pytest.mark.parametrize(("condition", "is_paid"), [("t >= 6", True), ("t > 6", False), ("year >= 2036", True)])
def test_a_lump_sum_on_a_node_reads_the_time_of_its_date(condition, is_paid):
    request = fund(6, {"final_bonus": f"0.1 * ({condition})"}) | {"valuation_date": "2030-01-01"}
    assert withprofit.value(request).values.final_bonus == pytest.approx(is_paid * 10 * math.exp(-6 * RATE))


@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize("age", [50, 50.37])
def test_each_instalment_has_the_final_bonus_of_its_own_date(timing, age):
    request = fund(5, {"final_bonus": f"0.5 * {SURPLUS_RATIO}"})
    annuity = {"name": "annuity", "type": "benefit", "in": "saving", "amount": 20, "bonus": True}
    annuity |= {"from_age": 51, "until_age": 56, "frequency": 1, "timing": timing}
    edited(request, {"/products/savings/payments/0": annuity, "/policies/0/age": age})
    dates = np.arange(51, 56) + (timing == "arrears") - age
    assets, expected = ASSETS, 0.0  # discounted to time 0
    for number, date in enumerate(dates):
        reserve_before = 20 * np.exp(-TECHNICAL_RATE * (dates[number:] - date)).sum()
        final_bonus = 20 * 0.5 * (assets * math.exp(RATE * date) / reserve_before - 1)
        expected += final_bonus * math.exp(-RATE * date)
        assets -= (20 + final_bonus) * math.exp(-RATE * date)
    assert withprofit.value(request).values.final_bonus == pytest.approx(expected, rel=2e-5)


def test_a_mass_surrender_is_paid_the_final_bonus_of_the_shape_before_it():
    request = fund(6, {"final_bonus": f"(t == 0) * 0.5 * {SURPLUS_RATIO}", "owners": {"share": 0.2}})
    request["market_bases"]["basis"] = {"surrender": [{"rate": 0.01}]}
    request["sensitivities"] = [{"name": "run", "mass_surrender": 0.4}]
    [shocked] = withprofit.value(request).sensitivities
    expected = 0.4 * 0.5 * (ASSETS - reserve(0, 6))
    assert (shocked.change.final_bonus, shocked.change.transfers) == pytest.approx((expected, expected / 4), rel=1e-9)
    assert shocked.values.total + shocked.values.transfers + shocked.values.residual == pytest.approx(ASSETS, rel=1e-12)


@MATURITIES
@pytest.mark.parametrize("report_step", [1, 5, 0.7])
def test_tax_is_paid_each_year_and_at_the_horizon_whatever_is_reported(years, report_step):
    assets, expected, last = ASSETS, 0.0, 0.0
    for date in sorted({*range(1, 7), years}):
        gain = assets * math.expm1(RATE * (date - last))
        assets, last = assets + (1 - 0.153) * gain, date
        expected += 0.153 * gain * math.exp(-RATE * date)
    values = withprofit.value(fund(years, {"tax": {"rate": 0.153}}, report_step=report_step)).values
    assert values.tax == pytest.approx(expected, rel=2e-5)
    assert values.own_funds == pytest.approx(ASSETS - 100 * math.exp(-RATE * years) - expected, rel=1e-5)


def test_losses_are_carried_forward():
    result = withprofit.value(fund(6, {"tax": {"rate": 0.25}}, ON_CURVE))
    assets, loss, expected = ASSETS, 0.0, []
    for year in range(1, 7):
        gain = assets * (price(year - 1) / price(year) - 1)
        expected.append(0.25 * max(gain - loss, 0))
        assets, loss = assets + gain - expected[-1], max(loss - gain, 0)
    assert expected[2] == 0 < expected[3]  # the third year has a gain, but less than the loss
    assert result.cash_flows.tax == pytest.approx(expected, abs=1e-9)


@MATURITIES
def test_the_owners_share_and_fee(years):
    owners = {"share": 0.1, "fee": "0.3 + 0.002 * technical_reserve"}
    request = fund(years, {"owners": owners, "dividends": {"rule": "fixed_rate", "rate": 0.04}}, report_step=2)
    reserve_years = reserve(0, years) * math.expm1((0.04 - RATE) * years) / (0.04 - RATE)  # discounted
    expected = ((0.04 - TECHNICAL_RATE) / 9 + 0.002) * reserve_years - 0.3 * math.expm1(-RATE * years) / RATE
    assert withprofit.value(request).values.transfers == pytest.approx(expected, rel=3e-5)


def test_at_a_years_end_tax_comes_before_the_floor_and_that_before_the_new_rate():
    dividends = {"rule": "formula", "every": 1, "rate": "0.2 * (assets / technical_reserve - 1)"}
    management = {"tax": {"rate": 0.5}, "owners": {"floor": "1.2 * technical_reserve"}, "dividends": dividends}
    result = withprofit.value(fund(4, management))
    assets, owed, rates, injections = ASSETS, reserve(0, 4), [], []
    for _ in range(3):
        rates.append(0.2 * (assets / owed - 1))
        assets, owed = assets * (1 + 0.5 * math.expm1(RATE)), owed * math.exp(rates[-1])
        injections.append(max(1.2 * owed - assets, 0))
        assets += injections[-1]
    assert min(injections) > 0
    assert result.shape.second_order_rate.mean[:3] == pytest.approx(rates, rel=1e-6)
    assert result.cash_flows.injections == pytest.approx([*injections, 0], rel=1e-5)


def test_the_tax_is_a_call_on_the_assets_and_the_floor_a_put():
    economy = flat_economy(RATE) | {"equity": {"volatility": 0.2, "correlation": 0}}
    management = {"investment": {"rule": "mix", "equity": 1}, "tax": {"rate": 0.3}, "owners": {"floor": 0}}
    values = withprofit.value(fund(1, management, economy, scenarios=20_000, step=1)).values

    def call(strike):
        d1 = (math.log(ASSETS / strike) + RATE) / 0.2 + 0.1
        return ASSETS * norm.cdf(d1) - strike * math.exp(-RATE) * norm.cdf(d1 - 0.2)

    assert values.tax == pytest.approx(0.3 * call(ASSETS), abs=4 * values.tax_standard_error)
    put = call(100) - ASSETS + 100 * math.exp(-RATE)
    assert values.injections == pytest.approx(put, abs=4 * values.injections_standard_error)
    assert values.tax_standard_error < 0.01 * values.tax
    assert values.injections_standard_error < 0.02 * values.injections


@pytest.mark.parametrize(("every", "step"), [(2, 1 / 12), (1, 0.3)])
def test_a_held_rate_follows_its_previous_rate_and_the_zero_rate(every, step):
    rule = {"rule": "formula", "every": every, "initial_rate": 0.06, "rate": "(previous_rate + zero_rate(2)) / 2"}
    result = withprofit.value(fund(6, {"dividends": rule}, ON_CURVE, step=step))
    rate, rates = 0.06, []
    for year in range(0, 6, every):
        rate = (rate + math.log(price(year) / price(year + 2)) / 2) / 2
        rates += [rate] * every
    assert result.shape.second_order_rate.mean[:6] == pytest.approx(rates, abs=1e-12)
    credited = np.maximum(np.array(rates) - TECHNICAL_RATE, 0).sum()
    assert result.values.bonus == pytest.approx(100 * math.expm1(credited) * price(6), rel=1e-9)


def test_the_step_is_shortened_so_that_each_declaration_is_a_node():
    rule = {"rule": "formula", "every": 0.3, "rate": "0.01 + 0.01 * t"}
    result = withprofit.value(fund(3, {"dividends": rule}))
    assert result.provenance.step == pytest.approx(0.05)
    assert "step_shortened" in {notice.code for notice in result.warnings}
    credited = sum(0.3 * 0.01 * 0.3 * period for period in range(10))
    assert result.values.bonus == pytest.approx(100 * math.expm1(credited) * math.exp(-3 * RATE), rel=1e-9)


@pytest.mark.parametrize("years", [6, 6.01, 6.04, 6.08])
def test_a_final_bonus_that_divides_by_the_reserve_holds_to_the_end_of_an_annuity(years):
    """θ has no bound there. The surplus falls as the 0.8th power of the reserve, so all of it is paid."""
    request = fund(years, {"final_bonus": "0.8 * (assets / guaranteed_value - 1)"})
    annuity = {"name": "annuity", "type": "benefit", "in": "saving", "amount": 15, "bonus": True}
    edited(request, {"/products/savings/payments/0": annuity | {"until_age": 50 + years}})
    result = withprofit.value(request)
    assert result.values.final_bonus == pytest.approx(ASSETS + 15 * math.expm1(-RATE * years) / RATE, rel=3e-3)
    assert "final_bonus_too_high" not in {notice.code for notice in result.warnings}


def test_a_final_bonus_whose_divisor_passes_through_zero_is_warned_of():
    result = withprofit.value(fund(6, {"final_bonus": "0.01 / abs(t - 6.001)"}))
    assert "final_bonus_too_high" in {notice.code for notice in result.warnings}


def test_the_risk_after_a_horizon_within_a_step_is_not_taxed():
    """The assets far exceed the benefit, so the tax is a call on them that expires after 0.02 years."""
    economy = flat_economy(0) | {"equity": {"volatility": 0.2, "correlation": 0}}
    management = {"initial_assets": 1e6, "investment": {"rule": "mix", "equity": 1}, "tax": {"rate": 0.3}}
    values = withprofit.value(fund(0.02, management, economy, scenarios=4_000, report_step=1 / 12)).values
    call = 1e6 * (2 * norm.cdf(0.1 * math.sqrt(0.02)) - 1)
    assert values.tax == pytest.approx(0.3 * call, abs=4 * values.tax_standard_error)
    assert values.tax_standard_error < 0.03 * values.tax
