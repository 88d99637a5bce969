"""The sampled engine against the statewise one, on the same scenarios."""

import json

import numpy as np
import pytest

import withprofit
from examples import portfolio
from tests.edits import problems_of
from tests.service.harness import figures
from tests.support import load_case
from withprofit.pipeline import run as pipeline

POLICIES = 700
AFFINE = {
    "rule": "affine",
    "delta0": "0.015 * reserve * (age < 55) / count",
    "delta1": "0.01 * free_reserve",
    "delta2": "max(zero_rate(5) - technical_rate, 0) * unit_reserve",
}
SHOCKS = [
    {"name": "Nothing"},
    {"name": "Lower rates, more surrender", "curve_shift": -0.005, "surrender": 1.3},
    {"name": "A rule that pools", "management": {"dividends": {"rule": "fixed_rate", "rate": 0.02}}},
]


def short_portfolio(policies=POLICIES, **run):
    """The benchmark's three products, ended at the age of 75 so that there are few steps."""
    request = portfolio.request(2 * policies, **{"scenarios": 20, "step": 2, "report_step": 2, **run})
    request["policies"] = [policy for policy in request["policies"] if 42 < policy["age"] < 74][:policies]
    for product in request["products"].values():
        product["max_age"] = 75
    for number, policy in enumerate(request["policies"]):
        policy["count"] = 1 + number % 3
    request["management"]["initial_assets"] = 1.3e6 * policies
    return request


def on(engine, request):
    return request | {"run": request["run"] | {"engine": engine}}


def codes(result):
    return [warning.code for warning in result.warnings]


def engine_of(request):
    return pipeline.check(json.dumps(request).encode()).engine


@pytest.fixture(scope="module")
def affine():
    """The request, its exact result and its sampled one."""
    request = short_portfolio(paths=2) | {"sensitivities": SHOCKS}
    request["management"] |= {"dividends": AFFINE, "final_bonus": 0.02, "tax": {"rate": 0.15}}
    request["run"] |= {"step": 1}
    return request, withprofit.value(on("auto", request)), withprofit.value(on("sampled", request))


def test_the_values_are_the_exact_ones_within_the_stated_error(affine):
    _, exact, sampled = affine
    assert (exact.provenance.engine, exact.values.sampling_error, exact.provenance.sample) == ("statewise", None, None)
    error = sampled.values.sampling_error
    assert 0 < error < 0.003 * exact.values.bonus
    for name in ("total", "bonus", "final_bonus", "tax", "residual", "time_value_of_options"):
        assert getattr(sampled.values, name) == pytest.approx(getattr(exact.values, name), abs=3 * error), name
    assert sampled.checks.leakage == pytest.approx(exact.checks.leakage, abs=3 * error)


def test_what_needs_no_scenario_is_exact_for_each_policy_and_the_rest_adds_up(affine):
    _, exact, sampled = affine
    for name in ("predetermined", "guaranteed", "technical_reserve", "bonus"):
        ours, theirs = (np.array([getattr(row, name) for row in result.policies]) for result in (sampled, exact))
        assert ours.sum() == pytest.approx(getattr(sampled.values, name), rel=1e-9)
        assert np.abs(ours - theirs).sum() < (0.05 if name == "bonus" else 1e-9) * np.abs(theirs).sum()
    for product, share in exact.products.items():
        assert sampled.products[product].bonus == pytest.approx(share.bonus, rel=0.02)


def test_the_shape_its_quantiles_the_paths_and_the_cash_flows_follow_the_exact_ones(affine):
    _, exact, sampled = affine

    def series(result):
        shape = result.shape
        return [
            *(getattr(shape, name).mean for name in ("assets", "technical_reserve", "dividends")),
            shape.technical_reserve.quantiles["0.95"],
            np.cumsum(shape.guaranteed_cash_flows["10"]).tolist(),
            result.paths[1].guaranteed_value,
            np.cumsum(result.cash_flows.bonus).tolist(),  # one year's depends on which sums fall due in it
        ]

    for ours, theirs in zip(series(sampled), series(exact), strict=True):
        assert ours == pytest.approx(theirs, abs=0.02 * np.abs(theirs).max())
    assert [path.scenario for path in sampled.paths] == [0, 1]


def test_sensitivities_share_the_samples_and_one_that_pools_is_exact(affine):
    _, exact, sampled = affine
    nothing, shocked, pooling = sampled.sensitivities
    assert (nothing.values, nothing.change.total, nothing.change.standard_error) == (sampled.values, 0, 0)
    assert shocked.values.total == pytest.approx(
        exact.sensitivities[1].values.total, abs=3 * shocked.values.sampling_error
    )
    assert shocked.change.assets == pytest.approx(exact.sensitivities[1].change.assets, rel=1e-9)
    assert pooling.values.sampling_error == 0
    assert pooling.values.total == pytest.approx(exact.sensitivities[2].values.total, rel=1e-9)


def test_the_result_says_that_samples_were_used_and_how_large(affine):
    _, _, sampled = affine
    sample = sampled.provenance.sample
    assert sampled.provenance.engine == "sampled"
    assert sample.samples > 1
    assert 200 < sample.policies < POLICIES
    assert (
        f"{sample.policies} of the {POLICIES} policies" in sampled.warnings[codes(sampled).index("sample_used")].message
    )


def test_without_volatility_each_standard_error_is_the_samples_own_and_the_balance_closes():
    request = short_portfolio(engine="sampled", scenarios=1)
    request["economy"]["sigma"], request["management"]["dividends"] = 0, AFFINE
    progress = []
    result = withprofit.value(request, progress=lambda _, done: progress.append(done))
    assert result.values.bonus_standard_error == result.values.sampling_error > 0
    assert abs(result.checks.leakage) < 1e-9 * request["management"]["initial_assets"]
    assert np.diff(progress).min() > -1e-12
    other = withprofit.value(request | {"run": request["run"] | {"seed": 1}}).values
    assert 0 < abs(other.bonus - result.values.bonus) < 4 * result.values.sampling_error


@pytest.mark.parametrize(
    ("dividends", "samples", "policies"), [(AFFINE, 1, 60), ({"rule": "fixed_rate", "rate": 0.03}, 0, 0)]
)
def test_where_no_sample_is_needed_the_values_are_exact_and_the_result_says_so(dividends, samples, policies):
    request = short_portfolio(60, scenarios=1_000)
    request["management"]["dividends"] = dividends
    exact, sampled = withprofit.value(on("auto", request)), withprofit.value(on("sampled", request))
    assert sampled.values == exact.values.model_copy(update={"sampling_error": 0.0})
    assert sampled.provenance.sample.model_dump() == {"samples": samples, "policies": policies}
    assert "sample_not_needed" in codes(sampled)


@pytest.mark.parametrize("case", ["dynamic_surrender", "consolidation"])
def test_auto_takes_the_statewise_engine_while_it_has_room_and_pooled_is_refused(case):
    request = load_case(case, step=0.01)
    assert engine_of(request) == "statewise"
    assert f"cannot serve `{case}`" in problems_of(on("pooled", request))["/run/engine"]
    request["policies"] = [request["policies"][0] | {"id": str(number)} for number in range(3_000)]
    assert engine_of(request) == "sampled"
    assert "`engine` 'sampled'" in problems_of(on("statewise", request))["/run"]


def savings(**run):
    """Policies of the case `consolidation` with every age, amount and share their own, and with dynamic surrender."""
    random, other = np.random.default_rng(5), load_case("dynamic_surrender")
    request = load_case("consolidation", step=2, report_step=2, **run)
    request |= {key: other[key] for key in ("market_bases", "economy")}
    request["management"] |= {"initial_assets": 250_000 * POLICIES, "investment": other["management"]["investment"]}
    request["policies"] = [
        {"id": str(number), "product": "savings", "stop": 70, "age": age, "moved": moved}
        | {"benefit": benefit, "premium": benefit / 10}
        for number, (age, moved, benefit) in enumerate(
            zip(
                random.uniform(48, 69, POLICIES),
                random.random(POLICIES),
                random.lognormal(10, 1, POLICIES),
                strict=True,
            )
        )
    ]
    return request


def test_dynamic_surrender_and_consolidation_are_the_exact_ones_in_total_and_nearly_so_by_policy():
    request = savings(scenarios=20)
    exact, sampled = (withprofit.value(on(engine, request)) for engine in ("statewise", "sampled"))
    error = sampled.values.sampling_error
    assert 0 < error < 0.002 * exact.values.bonus < abs(exact.values.behaviour)
    for name in ("total", "bonus", "behaviour"):
        assert getattr(sampled.values, name) == pytest.approx(getattr(exact.values, name), abs=3 * error), name
    for name, tolerance in (("technical_reserve", 1e-9), ("guaranteed", 1e-3), ("bonus", 0.05)):
        ours, theirs = (np.array([getattr(row, name) for row in result.policies]) for result in (sampled, exact))
        assert ours.sum() == pytest.approx(getattr(sampled.values, name), rel=1e-9)
        assert np.abs(ours - theirs).sum() < tolerance * np.abs(theirs).sum(), name
    too_old = [row for row, policy in zip(sampled.policies, request["policies"], strict=True) if policy["age"] > 67]
    assert [row.guaranteed for row in too_old] == pytest.approx([row.predetermined for row in too_old])


def test_the_service_gives_the_bits_of_the_library_in_two_blocks_cached_or_not(service):
    request = savings(engine="sampled", scenarios=2_502)
    cold, warm = service.value(request), service.value(request)
    assert [result["provenance"]["cache"]["misses"] > 0 for result in (cold, warm)] == [True, False]
    assert {"profile", "draw"} < cold["provenance"]["seconds"].keys()
    assert figures(cold) == figures(warm) == figures(withprofit.value(request).model_dump(mode="json"))
    assert sum(row["bonus"] for row in cold["policies"]) == pytest.approx(cold["values"]["bonus"], rel=1e-9)
