"""Two ways to the same figure agree, on seeded random portfolios, with each feature and with all of them."""

import copy
import json

import numpy as np
import polars as pl
import pytest

import withprofit
from tests.requests import MIX, VASICEK
from tests.support import MODELS
from tests.validation.contracts.requests import FEATURES, pension, random_policies
from tests.validation.products import with_run
from withprofit.planning.planner import Planner
from withprofit.projection.series import SERIES
from withprofit.readers.source import no_files

WITHOUT_DURATIONS = [feature for feature in FEATURES if not feature.endswith("durations")]
TOGETHER = [pytest.param(WITHOUT_DURATIONS, id="all_markov"), pytest.param(list(FEATURES), id="all_with_durations")]
EACH_AND_TOGETHER = [*(pytest.param([feature], id=feature) for feature in FEATURES), *TOGETHER]
FIGURES = ("predetermined", "guaranteed", "bonus", "technical_reserve")

PARTICIPATION = {"rule": "participation", "share": 0.85}
EXCESS_SHARE = {"rule": "excess_share", "kappa": 0.15}
FIXED_RATE = {"rule": "fixed_rate", "rate": 0.03}


def random_request(features, dividends, *, policies=5, **run):
    seed = sum(map(len, features))
    request = with_run(pension(random_policies(policies, seed), *features), scenarios=4, seed=seed, **run)
    request["economy"] = VASICEK
    request["management"] = {"initial_assets": 250_000 * policies, "dividends": dividends, "investment": MIX}
    return request


def assert_close(actual, expected, name, relative=1e-9):
    """Relative to the largest of the expected figures."""
    assert np.abs(np.subtract(actual, expected)).max() <= relative * np.abs(expected).max(), name


def assert_engines_agree(request):
    request = with_run(request, paths=4, cash_flow_times=[0, 3])
    pooled, statewise = (withprofit.value(with_run(request, engine=engine)) for engine in ("pooled", "statewise"))
    assert (pooled.provenance.engine, statewise.provenance.engine) == ("pooled", "statewise")
    assert statewise.values.bonus > 0.01 * statewise.values.technical_reserve
    assert len(pooled.paths) == 4
    for path, expected in zip(pooled.paths, statewise.paths, strict=True):
        for name in SERIES:
            assert_close(getattr(path, name), getattr(expected, name), name)
    for name in FIGURES:
        assert_close(pooled.policy_table()[name], statewise.policy_table()[name], name)
    for time, flows in statewise.shape.guaranteed_cash_flows.items():
        assert_close(pooled.shape.guaranteed_cash_flows[time], flows, f"the guaranteed cash flow at {time}")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("features", EACH_AND_TOGETHER)
def test_engines_agree_scenario_by_scenario(features, model):
    """`excess_share` pools in another way than `participation`, and is tried on the features together."""
    for dividends in [PARTICIPATION, EXCESS_SHARE] if len(features) > 1 else [PARTICIPATION]:
        assert_engines_agree(random_request(features, dividends, model=model, step=0.25))


def detail_of(request):
    return Planner(json.dumps(request).encode(), no_files).runs[0].cost.detail


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("features", TOGETHER)
def test_a_portfolio_too_large_to_keep_its_grids_is_the_sum_of_its_parts(features, model):
    """A fixed second-order rate does not look at the other policies. Durations make each policy's grids larger."""
    policies = 1_300 if features == WITHOUT_DURATIONS else 150
    whole = random_request(features, FIXED_RATE, policies=policies, model=model, engine="pooled")
    parts = [whole | {"policies": whole["policies"][first::2]} for first in (0, 1)]
    assert detail_of(whole) == "sums"
    assert "sums" not in map(detail_of, parts)

    result, part_results = withprofit.value(whole), [withprofit.value(part) for part in parts]
    rows = result.policy_table().sort("id")
    part_rows = pl.concat(part.policy_table() for part in part_results).sort("id")
    for name in FIGURES:
        total = sum(getattr(part.values, name) for part in part_results)
        assert_close(getattr(result.values, name), total, name)
        assert_close(rows[name], part_rows[name], name)


@pytest.mark.parametrize("features", EACH_AND_TOGETHER)
def test_reserves_agrees_with_the_valuation(features):
    """Where the market basis alone switches with the duration, only the valuation has a break point for it.

    The two then differ by the solver's error, and otherwise by rounding.
    """
    relative = 1e-7 if "first_state_durations" in features else 1e-9
    request = random_request(features, FIXED_RATE)
    request["policies"][0] |= {"age": 58.2, "solve_premium": True}
    reserves, valued = withprofit.reserves(request).policies, withprofit.value(request).policies
    for name in ("technical_reserve", "premium_factor"):
        expected = [getattr(row, name) for row in valued]
        assert [getattr(row, name) for row in reserves] == pytest.approx(expected, rel=relative), name

    for policy, row in zip(request["policies"], reserves, strict=True):
        by_state = row.benefit_reserves if policy["free_policy"] else row.reserves
        one_insured = by_state[policy["state"]][0] + policy["bonus_units"] * row.unit_reserves[policy["state"]][0]
        assert policy["count"] * one_insured == pytest.approx(row.technical_reserve, rel=1e-9)


def under_sensitivity(request, **shock):
    [sensitivity] = withprofit.value(request | {"sensitivities": [{"name": "shock", **shock}]}).sensitivities
    return sensitivity.values


@pytest.mark.parametrize("features", TOGETHER)
def test_shocks_to_intensities_equal_the_request_shocked_by_hand(features):
    request = random_request(features, EXCESS_SHARE)
    shocked = under_sensitivity(
        request, transitions=[{"from": "disabled", "to": "active", "factor": 0.7}], surrender=1.5, free_policy=0.4
    )
    by_hand = copy.deepcopy(request)
    market = by_hand["market_bases"]["market"]
    recoveries = [entry for entry in market["transitions"] if entry["to"] == "active"]
    for entries, factor in ((recoveries, 0.7), (market["surrender"], 1.5), (market["free_policy"], 0.4)):
        for entry in entries:
            entry["rate"] = f"{factor} * ({entry['rate']})"
    expected = withprofit.value(by_hand).values
    for name in (*FIGURES, "residual"):
        assert getattr(shocked, name) == pytest.approx(getattr(expected, name), rel=1e-9), name


@pytest.mark.parametrize("features", TOGETHER)
def test_mass_surrender_pays_the_reserve_less_the_charge(features):
    share = 0.4
    request = random_request(features, EXCESS_SHARE)
    if "first_state_durations" in features:
        request["products"]["product"]["surrender_charge"] += " + 0.1 * time_in_state"

    by_hand, paid = copy.deepcopy(request), 0
    for policy, row in zip(by_hand["policies"], withprofit.reserves(request).policies, strict=True):
        if policy["state"] == "active" and policy["age"] < policy["retirement"]:
            assert row.reserves["active"][0] > 0
            charge = 0.05 + 0.02 * (policy["retirement"] - policy["age"])
            if "first_state_durations" in features:
                charge += 0.1 * min(policy["time_in_state"], 1.5)
            paid += share * (1 - charge) * row.technical_reserve
            policy["count"] *= 1 - share
    assert paid > 0
    by_hand["management"]["initial_assets"] -= paid

    shocked, expected = under_sensitivity(request, mass_surrender=share), withprofit.value(by_hand).values
    assert shocked.guaranteed == pytest.approx(expected.guaranteed + paid, rel=1e-9)
    assert shocked.bonus == pytest.approx(expected.bonus, rel=1e-9)
    assert shocked.residual == pytest.approx(expected.residual, rel=1e-9)
