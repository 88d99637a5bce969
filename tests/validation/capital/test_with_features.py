"""The capital requirement with dynamic surrender, on samples, on a scenario file and under a Python rule."""

import pytest

import withprofit
from tests.economy.test_scenario_files import exported
from tests.edits import warnings_of
from tests.requests import HULL_WHITE, savings
from tests.support import load_case

SHARE = {"rule": "excess_share", "kappa": 0.2}


def test_behaviour_is_gross_and_the_samples_error_is_in_the_standard_errors():
    """There is no volatility, so the samples make all of the error."""
    request = load_case("dynamic_surrender_certain", step=1, engine="sampled", scenarios=1)
    product = request["products"]["savings"]
    product["payments"] = [payment for payment in product["payments"] if payment["type"] != "expense"]
    first = request["policies"][0]
    request["policies"] = [first | {"id": number, "age": 61 + number / 200, "count": 0.01} for number in range(520)]
    request["management"]["initial_assets"] = 1.05 * withprofit.value(request).values.technical_reserve
    loss = 0.03 * request["management"]["initial_assets"]
    request |= {"capital": {"default": loss, "mass_lapse": 0}, "sensitivities": [{"name": "loss", "asset_loss": loss}]}
    result = withprofit.value(request)
    row, change = result.capital.module("default"), result.sensitivities[0].change
    assert result.provenance.sample.samples > 1 and change.behaviour != 0
    assert (row.gross, row.net) == pytest.approx((loss + change.behaviour, -change.own_funds))
    assert row.standard_error == pytest.approx(change.standard_error)
    assert min(row.standard_error, row.gross_standard_error, result.capital.scr_standard_error) > 0


def test_a_scenario_file_gives_the_requirement_of_the_economy_that_made_it(tmp_path):
    request = savings(6, HULL_WHITE, SHARE, assets=120, scenarios=60, step=0.25) | {"capital": {}}
    expected = withprofit.value(request).capital
    found = withprofit.value(request | {"economy": {"model": "file", "file": exported(request, tmp_path)}}).capital
    assert expected.module("equity").net > 0
    for name in ("interest_up", "interest_down", "equity"):
        assert found.module(name).gross == pytest.approx(expected.module(name).gross, rel=1e-2)
        assert found.module(name).net == pytest.approx(expected.module(name).net, rel=1e-2)
    assert found.scr == pytest.approx(expected.scr, rel=1e-3)


def test_the_shocks_hit_what_a_python_rule_holds():
    request = savings(2, HULL_WHITE, SHARE, scenarios=4, step=0.5) | {"capital": {}}
    capital = withprofit.value(request, investment=lambda shape: (0.5, 0.0)).capital
    assert capital.module("equity").gross == pytest.approx(0.39 * 0.5 * 110)


def test_premiums_that_would_raise_operational_risk_are_asked_for():
    request = savings(10, HULL_WHITE, SHARE, assets=20, scenarios=4, step=1)
    premium = {"name": "premium", "type": "premium", "in": "saving", "amount": 9, "until_age": 60}
    request["products"]["savings"]["payments"].append(premium)

    def codes(capital):
        return {code for code in warnings_of(withprofit.value(request | {"capital": capital})) if "earned" in code}

    assert codes({}) == {"earned_premiums_missing"}
    assert codes({"earned_premiums": [0.009, 0.009]}) == {"earned_premiums_implausible"}
    assert codes({"earned_premiums": [9, 9]}) == set()


def test_a_near_tie_of_the_interest_shocks_is_warned_of():
    def result(loss_up):
        losses = {"interest_up": loss_up, "interest_down": 0}
        request = savings(6, HULL_WHITE, SHARE, scenarios=8, step=1) | {"capital": {"asset_losses": losses}}
        return withprofit.value(request)

    def gap(valued):
        return valued.capital.module("interest_up").net - valued.capital.module("interest_down").net

    low, high = result(8), result(12)
    assert "binding_shock_uncertain" not in warnings_of(high)
    assert "binding_shock_uncertain" in warnings_of(result(8 - 4 * gap(low) / (gap(high) - gap(low))))
