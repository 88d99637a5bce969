"""Bonus units on another basis than the contract's: closed forms, and the two engines against each other."""

import numpy as np
import pytest

import withprofit
from tests.requests import VASICEK, savings
from tests.support import MODELS, load_case
from withprofit.planning import cost

ENGINES = ["statewise", "pooled"]
FLAT = {"model": "vasicek", "r0": 0.02, "alpha": 0.1, "beta": 0.002, "sigma": 0}
TIME = np.arange(10)
TODAYS_UNITS = 0.2


def savers(dividends, rates, **run):
    """For each r* and r† in `rates`, a saver who gets 100 in ten years, and 100 for each unit."""
    request = savings(10, FLAT, dividends, {"rule": "hedge"}, assets=500, interest="old", scenarios=2, **run)
    request["technical_bases"]["newer"] = {"interest": "new"}
    request["products"]["savings"]["bonus_basis"] = "newer"
    saver = {"product": "savings", "age": 50, "bonus_units": TODAYS_UNITS}
    request["policies"] = [saver | {"id": f"{old} {new}", "old": old, "new": new} for old, new in rates]
    return request


def units(time, declared, old, new):
    """The solution of Q′ = g*·V*/V*† + g†·Q, where V*/V*† = exp(−(r* − r†)·(10 − t))."""
    on_reserve, on_units = max(declared - old, 0), max(declared - new, 0)
    exponent = old - new - on_units
    bought = on_reserve * np.exp(-10 * (old - new)) * (np.expm1(exponent * time) / exponent if exponent else time)
    return (TODAYS_UNITS + bought) * np.exp(on_units * time)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("model", MODELS)
def test_each_reserve_earns_the_excess_over_its_own_rate(engine, model):
    # The declared rate is above both rates, above either one alone, and below both; and some policies share a rate.
    declared = 0.03
    rates = [(0.02, 0.005), (0.02, 0.01), (0.04, 0.005), (0.01, 0.045), (0.05, 0.04), (0.005, 0.005)]
    request = savers({"rule": "fixed_rate", "rate": declared}, rates, engine=engine, model=model, paths=1)
    result = withprofit.value(request)

    bonus = [100 * np.exp(-0.2) * (units(10, declared, *pair) - TODAYS_UNITS) for pair in rates]
    assert [policy.bonus for policy in result.policies] == pytest.approx(bonus, rel=1e-5, abs=1e-9)
    assert result.values.bonus == pytest.approx(sum(bonus), rel=1e-5)

    held = np.array([units(TIME, declared, *pair) for pair in rates])
    old, new = np.array(rates).T[:, :, None]
    reserves = np.vstack([100 * np.exp(-old * (10 - TIME)), 100 * held * np.exp(-new * (10 - TIME))])
    technical = np.vstack([old, new])
    dividends = (np.maximum(declared - technical, 0) * reserves).sum(axis=0)
    credited = ((technical * reserves).sum(axis=0) + dividends) / reserves.sum(axis=0)
    assert result.shape.technical_reserve.mean[:10] == pytest.approx(reserves.sum(axis=0), rel=1e-5)
    assert result.shape.dividends.mean[:10] == pytest.approx(dividends, rel=1e-5)
    assert result.shape.credited_rate.mean[:10] == pytest.approx(credited, rel=1e-5)
    if engine == "statewise":
        by_state = result.paths[0].products["savings"].q_probabilities
        assert by_state["saving"][:10] == pytest.approx(held.sum(axis=0), rel=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_mean_technical_rate_counts_the_units_at_their_own(engine):
    shape = withprofit.value(savers({"rule": "none"}, [(0.04, 0.005)], engine=engine)).shape

    def mean_rate(time):
        predetermined, accrued = np.exp(-0.04 * (10 - time)), TODAYS_UNITS * np.exp(-0.005 * (10 - time))
        return (0.04 * predetermined + 0.005 * accrued) / (predetermined + accrued)

    assert shape.credited_rate.mean[:10] == pytest.approx(mean_rate(TIME), rel=1e-6)
    assert shape.second_order_rate.mean[:10] == pytest.approx(mean_rate(TIME + 1 / 24), rel=1e-6)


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
