"""Bonus units on another basis than the contract's: closed forms, and the two engines against each other."""

import numpy as np
import pytest

import withprofit
from tests.requests import VASICEK
from tests.support import MODELS, load_case
from withprofit.planning import cost

ENGINES = ["statewise", "pooled"]


def portfolio(dividends, **run):
    """The stochastic case, in which all products but one have a bonus basis whose rate changes with time."""
    request = load_case("portfolio_stochastic", scenarios=6, step=0.5, paths=6, cash_flow_times=[5], **run)
    request["economy"] = VASICEK
    request["management"]["dividends"] = dividends
    for name, product in list(request["products"].items())[1:]:
        basis = request["technical_bases"][product["technical_basis"]]
        request["technical_bases"][f"{name} units"] = basis | {"interest": "0.002 + 0.02 * (t > 10)"}
        product["bonus_basis"] = f"{name} units"
    request["sensitivities"] = [
        {"name": "mass", "mass_surrender": 0.3},
        {"name": "fixed", "management": {"dividends": {"rule": "fixed_rate", "rate": 0.025}}},
    ]
    return request


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "dividends", [{"rule": "formula", "rate": "1.5 * short_rate"}, {"rule": "excess_share", "kappa": 0.2}]
)
def test_the_engines_agree_scenario_by_scenario(dividends, model, monkeypatch):
    monkeypatch.setattr(cost, "_KEPT_STEPS", 0)  # so that the pooled runs share their cached kernels
    statewise, pooled = (withprofit.value(portfolio(dividends, engine=engine, model=model)) for engine in ENGINES)

    def figures(result):
        series = ("assets", "technical_reserve", "guaranteed_value", "dividends", "second_order_rate", "credited_rate")
        return [
            *(np.array([getattr(path, name) for path in result.paths]) for name in series),
            np.array([policy.bonus for policy in result.policies]),
            np.array([sensitivity.values.bonus for sensitivity in result.sensitivities]),
            np.array(result.shape.guaranteed_cash_flows["5"]),
        ]

    assert pooled.values.bonus > 0
    for ours, theirs in zip(figures(pooled), figures(statewise), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-8 * np.abs(theirs).max())
