"""Each life shock equals a separate valuation with the shock written into the request by hand."""

import pytest

import withprofit
from tests.validation.life_shocks.by_hand import SENSITIVITIES, ByHand, fund, with_life_shocks

FIGURES = ("predetermined", "guaranteed", "bonus", "final_bonus", "behaviour", "tax", "technical_reserve", "residual")


def plain():
    return fund(engine="pooled")


def with_every_feature():
    """Instalments, a bonus basis, consolidation, a surrender charge, dynamic surrender, a final bonus and tax."""
    request = fund(engine="statewise", model="state_independent")
    products, bases = request["products"], request["technical_bases"]
    for payment in products["pension"]["payments"][:3]:
        payment["frequency"] = 4
    bases["prudent"] = bases["annuity"] | {"interest": 0.01}
    products["annuity"] |= {"bonus_basis": "prudent", "consolidation": {"share": 0.3}}
    products["endowment"]["surrender_charge"] = 0.01
    reaction = {"rate": "2 * (short_rate - 0.01)", "until_age": "retirement_age"}
    request["market_bases"]["survival"]["dynamic_surrender"] = [reaction]
    request["management"] |= {"final_bonus": 0.03, "tax": {"rate": 0.15}}
    return request


def with_durations():
    """Surrender, recovery and the disability annuity read the time in their states."""
    request = fund(engine="pooled")
    request["policies"] = [policy for policy in request["policies"] if policy["product"] == "pension"]
    for policy in request["policies"]:
        policy["time_in_state"] = 0.4
    pension, basis = request["products"]["pension"], request["market_bases"]["disability"]
    pension["durations"] = {"active": 1, "disabled": 1}
    pension["payments"][1]["amount"] += " * (time_in_state >= 0.25)"
    basis["transitions"][1]["rate"] = "0.1 + exp(-1.5 * time_in_state)"
    basis["surrender"][0]["rate"] += " * (1.2 - 0.2 * time_in_state)"
    return request


@pytest.mark.parametrize("make", [plain, with_every_feature, with_durations])
def test_each_shock_equals_a_valuation_by_hand(make):
    request = make()
    result, by_hand = withprofit.value(with_life_shocks(request)), ByHand(request)
    allowed = 1e-8 * result.values.total
    for name, row in zip(SENSITIVITIES, result.sensitivities, strict=True):
        expected, hit = by_hand.value(name)
        for figure in FIGURES:
            assert getattr(row.values, figure) == pytest.approx(getattr(expected, figure), abs=allowed), (name, figure)
        assert row.policies_hit == (len(set().union(*hit)) if hit else None), name
        if make is not with_durations:  # which has no death cover
            assert row.change.guaranteed > 100 * allowed, name
            assert all(0 < len(policies) < len(request["policies"]) for policies in hit), name
