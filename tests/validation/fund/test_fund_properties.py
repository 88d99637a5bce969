"""With all of the fund's payments, on seeded random portfolios: two ways to a figure agree, and the balance closes."""

import numpy as np
import pytest

import withprofit
from tests.support import MODELS
from tests.validation.contracts.requests import FEATURES, flat_economy, payments_by_name
from tests.validation.contracts.test_properties import (
    EXCESS_SHARE,
    FIXED_RATE,
    PARTICIPATION,
    TOGETHER,
    assert_close,
    assert_engines_agree,
    detail_of,
    random_request,
)
from tests.validation.products import with_run

FUND = {
    "final_bonus": "min(0.15, 0.02 + 0.3 * max(assets - technical_reserve, 0) / (technical_reserve + 50000))",
    "tax": {"rate": 0.153},
    "owners": {"share": 0.1, "fee": "0.002 * assets", "floor": "1.1 * technical_reserve"},
}
YEARLY = {"rule": "formula", "every": 1, "initial_rate": 0.04, "rate": "0.6 * previous_rate + 0.6 * zero_rate(10)"}
ABOVE = "max(zero_rate(5) - technical_rate, 0)"
AFFINE = {
    "rule": "affine",
    "delta0": f"{ABOVE} * reserve",
    "delta1": f"{ABOVE} * free_reserve",
    "delta2": f"{ABOVE} * unit_reserve",
}
EQUITY = {"equity": {"volatility": 0.2, "correlation": 0}}
VALUES = ("bonus", "final_bonus", "tax", "transfers", "injections", "residual")


def random_fund(features, dividends, **run):
    request = random_request(features, dividends, **{"step": 0.25} | run)
    request["management"] |= FUND | {"initial_assets": 0.2 * request["management"]["initial_assets"]}
    return request


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("features", TOGETHER)
@pytest.mark.parametrize("dividends", [YEARLY, EXCESS_SHARE], ids=["yearly", "excess_share"])
def test_engines_agree_scenario_by_scenario_and_policy_by_policy(dividends, features, model):
    """The step makes more than two of the pooled engine's spans."""
    request = random_fund(features, dividends, model=model, step=1 / 6)
    assert_engines_agree(request)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "dividends",
    [YEARLY, PARTICIPATION | {"every": 0.5}, PARTICIPATION, EXCESS_SHARE, FIXED_RATE, AFFINE, {"rule": "none"}],
    ids=["yearly", "half_yearly", "participation", "excess_share", "fixed_rate", "affine", "none"],
)
def test_without_volatility_the_balance_closes_and_the_policies_add_up(dividends, model):
    request = random_fund(list(FEATURES), dividends, model=model, policies=3) | {"economy": flat_economy(0.03)}
    request["management"]["investment"] = {"rule": "hedge"} if model == MODELS[0] else {"rule": "mix", "bonds": 0.7}
    result = withprofit.value(request)
    values, assets = result.values, request["management"]["initial_assets"]
    assert min(values.final_bonus, values.tax, values.transfers, values.injections) > 100
    used = values.guaranteed + values.bonus + values.tax + values.transfers + values.residual
    assert used == pytest.approx(assets + values.injections, rel=1e-11)
    assert abs(result.checks.leakage) < 1e-11 * used
    assert values.own_funds == pytest.approx(values.transfers + values.residual - values.injections, abs=1e-11 * used)
    assert result.policy_table()["bonus"].sum() == pytest.approx(values.bonus, rel=1e-11)


@pytest.mark.parametrize("model", MODELS)
def test_the_affine_form_of_a_rate_gives_the_same_fund(model):
    features = ["instalments", "surrender_charge"]
    rate = {"rule": "formula", "rate": "zero_rate(5)"}
    affine, expected = (
        withprofit.value(random_fund(features, rule, model=model) | {"economy": flat_economy(0.03) | EQUITY})
        for rule in (AFFINE, rate)
    )
    for name in VALUES:
        assert getattr(affine.values, name) == pytest.approx(getattr(expected.values, name), rel=1e-8), name
    assert_close(affine.policy_table()["bonus"], expected.policy_table()["bonus"], "bonus", relative=1e-8)


@pytest.mark.parametrize("features", TOGETHER)
def test_a_constant_final_bonus_is_paid_on_all_but_premiums_expenses_and_plain_benefits(features):
    """The death sum, the one plain benefit, is made 0."""
    request = with_run(random_request(features, FIXED_RATE, policies=4), step=0.25) | {"economy": flat_economy(0)}
    request["management"] |= {"final_bonus": 0.1, "investment": {"rule": "hedge"}}
    with_death_sum = withprofit.value(request).cash_flows
    payments_by_name(request)["death"]["amount"] = 0
    result = withprofit.value(request)

    def bought_and_guaranteed(flows):
        return np.add(flows.benefits, flows.surrenders) + np.subtract(flows.bonus, flows.final_bonus)

    assert_close(result.cash_flows.final_bonus, 0.1 * bought_and_guaranteed(result.cash_flows), "final bonus")
    assert sum(with_death_sum.final_bonus) < 0.099 * bought_and_guaranteed(with_death_sum).sum()


def test_a_portfolio_too_large_to_keep_its_grids_gives_each_policy_its_own_final_bonus():
    whole = random_request(["instalments"], FIXED_RATE, policies=1_300, engine="pooled")
    whole["management"]["final_bonus"] = "0.05 + 2 * short_rate"
    part = whole | {"policies": whole["policies"][:3]}
    assert detail_of(whole) == "sums"
    bonus, expected = (withprofit.value(request).policy_table()["bonus"][:3] for request in (whole, part))
    assert_close(bonus, expected, "bonus")
