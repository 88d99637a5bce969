"""Each module against a separate valuation that has its shock written into the request."""

import math
from functools import cache

import numpy as np
import pytest

import withprofit
from tests.validation.capital.small_fund import RATES, TERMS, fund

ASSETS = fund()["management"]["initial_assets"]
SETTINGS = {
    "symmetric_adjustment": -0.03,
    "equity_type_2": 0.25,
    "volatility_adjustment": 0.002,
    "asset_losses": {"property": 2_000, "spread": 5_000, "currency": 1_000, "concentration": 500},
    "default": 800,
}
UP = [0.70, 0.70, 0.64, 0.59, 0.55, 0.52, 0.49, 0.47, 0.44, 0.42]
DOWN = [0.75, 0.65, 0.56, 0.50, 0.46, 0.42, 0.39, 0.36, 0.33, 0.31]
SURVIVORS = ("annuity", "cheap", "dear")
DEATHS, DISABLEMENTS, RECOVERIES = range(3)


@cache
def valued():
    return withprofit.value(fund(SETTINGS))


def rates(products, changes):
    """`changes` has a template for the rate of each transition, by its index, or of `surrender`."""
    request = fund()
    for name in products:
        basis = request["market_bases"][name]
        for key, template in changes.items():
            entry = basis[key][0] if key == "surrender" else basis["transitions"][key]
            entry["rate"] = template.format(f"({entry['rate']})")
    return request


def expenses():
    request = fund()
    for product in request["products"].values():
        product["payments"][-1]["amount"] = "0.22 * 1.01^t"
    return request


def losing(amount):
    request = fund()
    request["management"]["initial_assets"] -= amount
    return request


def shocked_curve(change):
    """`change` gives the basic rate's shock from it and the term's index. The fund holds two-year bonds."""
    shocked = [rate + change(rate - 0.002, index) for index, rate in enumerate(RATES[:10])]
    request = losing(0.5 * ASSETS * (1 - ((1 + RATES[1]) / (1 + shocked[1])) ** 2))
    request["economy"]["curve"] |= {"terms": TERMS[:10], "rates": shocked}
    return request


BY_HAND = {
    "mortality": rates(["cover"], {DEATHS: "1.15 * {}"}),
    "longevity": rates(SURVIVORS, {DEATHS: "0.8 * {}"}),
    "disability": rates([*SURVIVORS, "cover"], {DISABLEMENTS: "if(t < 1, 1.35, 1.25) * {}", RECOVERIES: "0.8 * {}"}),
    "expense": expenses(),
    "lapse_up": rates(["cheap"], {"surrender": "1.5 * {}"}),
    "lapse_down": rates(["dear"], {"surrender": "-log(exp(-{}) + 0.2)"}),  # from 55% a year, and not to 33%
    "lapse_mass": rates(["dear"], {"surrender": "{} * (t > 1e-7)"})
    | {"sensitivities": [{"name": "mass", "mass_surrender": 0.4}]},
    "catastrophe": rates(["cover"], {DEATHS: "if(t < 1, -log(exp(-{0}) - 0.0015), {0})"}),
    "interest_up": shocked_curve(lambda rate, index: max(0.01, UP[index] * rate)),
    "interest_down": shocked_curve(lambda rate, index: -DOWN[index] * rate),
    "equity_type_1": losing(0.15 * ASSETS * 0.75 * 0.36),
    "equity_type_2": losing(0.15 * ASSETS * 0.25 * 0.46),
    **{name: losing(loss) for name, loss in (SETTINGS["asset_losses"] | {"default": 800}).items()},
}


@pytest.mark.parametrize("name", BY_HAND)
def test_a_module_is_the_loss_in_a_separate_valuation(name):
    before, request = valued().values, BY_HAND[name]
    separate = withprofit.value(request)
    after = separate.sensitivities[0].values if separate.sensitivities else separate.values
    gross = after.guaranteed - before.guaranteed + ASSETS - request["management"]["initial_assets"]
    net = gross + after.bonus - before.bonus + after.tax - before.tax
    row = valued().capital.module(name)
    assert (row.gross, row.net) == pytest.approx((max(gross, 0), max(net, 0)), abs=1e-6 * before.total)
    assert name == "interest_up" or min(row.gross, abs(row.gross - row.net)) > 1e-5 * before.total


def test_the_figures_follow_from_the_modules_and_the_values():
    result = valued()
    capital, values = result.capital, result.values
    assert result.sensitivities == []
    assert (capital.regime, capital.lapse_scenario, capital.interest_scenario) == (2016, "lapse_mass", "interest_down")
    assert capital.adjustment == pytest.approx(capital.net_basic - capital.basic)
    assert capital.operational == pytest.approx(0.0045 * (values.total + values.tax))
    assert capital.own_funds == pytest.approx(values.own_funds - capital.risk_margin)
    assert capital.run_off.scr[0] == pytest.approx(capital.module("life").net + capital.operational)
    assert capital.run_off.discount == pytest.approx(
        [(0.998 + rate) ** -term for term, rate in zip(range(1, 9), RATES, strict=False)]
    )
    assert capital.mcr_parts.without_profit == pytest.approx(result.products["cover"].guaranteed)


def test_capital_at_risk_is_what_death_or_disablement_today_would_cost():
    """With 20 on death the covers lose more by disablement. The others gain by death, and lose their premiums."""
    for sum_at_death in (500, 20):
        request = fund({}, scenarios=2)
        for basis in request["market_bases"].values():
            basis.pop("surrender", None)
        request["products"]["cover"]["payments"][0] |= {"amount": sum_at_death, "bonus": True}
        request["policies"][1]["bonus_units"] = 0.1
        request["policies"][2]["solve_premium"] = True
        result = withprofit.value(request)
        request["products"]["cheap"]["payments"][1] = request["products"]["cheap"]["payments"][1] | {
            "amount": 4 * result.policies[2].premium_factor
        }
        disabled = [policy | {"state": "disabled", "solve_premium": False} for policy in request["policies"]]
        after = withprofit.value(request | {"policies": disabled, "capital": None}).policies
        costs = np.maximum([row.guaranteed for row in after], [0, 1100 * sum_at_death, 0, 0])
        expected = np.maximum(costs - [row.guaranteed for row in result.policies], 0).sum()
        assert result.capital.mcr_parts.capital_at_risk == pytest.approx(expected, rel=1e-3)


def test_without_dividends_or_tax_net_is_gross():
    request = fund(SETTINGS, scenarios=4, step=1)
    request["management"] |= {"dividends": {"rule": "none"}, "tax": {"rate": 0}}
    capital = withprofit.value(request).capital
    assert [row.net for row in capital.modules] == pytest.approx([row.gross for row in capital.modules], abs=1e-9)
    assert {row.standard_error for row in capital.modules} == {0}
    assert capital.adjustment == 0 and capital.scr == capital.basic + capital.operational


def test_stated_interest_losses_replace_the_investment_rules_and_can_make_the_up_shock_bind():
    losses = {"interest_up": 30_000, "interest_down": -20_000}
    request = fund({"asset_losses": losses, "regime": "2027", "deaths": []}, scenarios=4, step=1)
    request["sensitivities"] = [
        {"name": f"interest_{way}", "interest_shock": {"direction": way, "regime": 2027}} for way in ("up", "down")
    ]
    result = withprofit.value(request)
    up, down = result.sensitivities
    capital = result.capital
    assert capital.module("interest").gross == pytest.approx(30_000 + up.change.guaranteed)
    assert capital.module("interest_down").gross == max(0, down.change.guaranteed - 20_000)
    assert capital.market == pytest.approx(math.hypot(capital.module("interest").gross, 0.39 * 0.15 * ASSETS))
    assert capital.run_off.cost[1] == pytest.approx(0.0475 * 0.96 * capital.run_off.scr[1] / (1 + RATES[1]) ** 2)


def test_the_standard_errors_are_those_of_a_sensitivity_and_of_the_scr_over_seeds():
    def with_seed(seed):
        request = fund({}, scenarios=40, step=1, seed=seed)
        request["products"] = {"annuity": request["products"]["annuity"]}
        request["products"]["annuity"]["payments"].pop()  # the expenses
        request["policies"] = request["policies"][:1]
        request["management"]["initial_assets"] = 85_000
        request["capital"] = {"asset_losses": {"spread": 3_000}}
        return withprofit.value(request | {"sensitivities": [{"name": "spread", "asset_loss": 3_000}]})

    results = [with_seed(seed) for seed in range(16)]
    first = results[0]
    assert first.capital.module("spread").standard_error == pytest.approx(first.sensitivities[0].change.standard_error)
    for figure in ("scr", "own_funds", "ratio"):
        spread = np.std([getattr(result.capital, figure) for result in results], ddof=1)
        stated = np.mean([getattr(result.capital, f"{figure}_standard_error") for result in results])
        assert 0.6 < spread / stated < 1.6, figure
