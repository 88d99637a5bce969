"""The pooled engine is the statewise one, scenario by scenario, on random portfolios."""

import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import withprofit
from examples import portfolio as generator
from tests.edits import paper, portfolio, problems_of
from tests.support import MODELS, MONTHLY, assert_meets, load_expected
from withprofit import pipeline
from withprofit.projection.series import SERIES
from withprofit.workspace import MemoryWorkspace

RULES = [
    {"rule": "excess_share", "kappa": 0.15},
    {"rule": "fixed_rate", "rate": 0.03},
    {"rule": "fixed_rate", "rate": 0.02},
]
FIGURES = ("predetermined", "guaranteed", "bonus", "technical_reserve")


@st.composite
def requests(draw):
    request = generator.request(draw(st.integers(1, 9)), draw(st.integers(0, 10**6)), scenarios=5, step=0.25)
    request["run"]["model"] = draw(st.sampled_from(MODELS))
    request["management"]["dividends"] = draw(st.sampled_from(RULES))
    if draw(st.booleans()):
        request["market_bases"]["disability"]["free_policy_surrender"] = [{"rate": 0.11, "until_age": 60}]
    if draw(st.booleans()):
        request["technical_bases"]["pension"]["interest"] = "0.005 + 0.0002 * retirement_age * (t < 7.3)"
    return request


def run(request, **changes):
    return withprofit.value(request | {"run": request["run"] | changes})


def assert_close(actual, expected, relative):
    assert np.abs(np.subtract(actual, expected)).max() <= relative * np.abs(expected).max()


def assert_same(first, second, relative):
    for name in (*FIGURES, "residual"):
        scale = abs(second.values.total) + abs(second.values.bonus)
        assert abs(getattr(first.values, name) - getattr(second.values, name)) <= relative * scale, name
    for name in SERIES:
        assert_close(getattr(first.shape, name).mean, getattr(second.shape, name).mean, max(relative, 1e-9))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(requests())
def test_engines_agree_scenario_by_scenario(request):
    pooled, statewise = (run(request, engine=engine, paths=5) for engine in ("pooled", "statewise"))
    assert (pooled.provenance.engine, statewise.provenance.engine) == ("pooled", "statewise")
    assert_same(pooled, statewise, 1e-10)
    for one, other in zip(pooled.paths, statewise.paths, strict=True):
        for name in SERIES:
            assert_close(getattr(one, name), getattr(other, name), 1e-9)
    assert_close([row.bonus for row in pooled.policies], [row.bonus for row in statewise.policies], 1e-10)
    for time, flows in statewise.shape.guaranteed_cash_flows.items():
        assert_close(pooled.shape.guaranteed_cash_flows[time], flows, 1e-10)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("own_surrender", [False, True])
def test_a_portfolio_too_large_to_keep_its_grids(model, own_surrender):
    request = generator.request(200, 3, scenarios=4, model=model)
    request["management"]["dividends"] = RULES[1]
    if own_surrender:
        request["market_bases"]["survival"]["free_policy_surrender"] = []
    pooled, statewise = (run(request, engine=engine) for engine in ("pooled", "statewise"))
    assert_same(pooled, statewise, 1e-11)
    for name in FIGURES:
        assert_close(pooled.policy_table()[name], statewise.policy_table()[name], 1e-11)
    assert pooled.policy_table()["id"].to_list() == [row["id"] for row in request["policies"]]


@settings(max_examples=10, derandomize=True, deadline=None)
@given(requests(), st.sampled_from(["pooled", "statewise"]), st.floats(0.01, 0.99), st.randoms())
def test_splitting_and_reordering_rows_change_nothing(request, engine, share, random):
    whole, changed = run(request, engine=engine), copy.deepcopy(request)
    rows = changed["policies"]
    rows.append(rows[0] | {"id": "the rest", "count": 1 - share})
    rows[0]["count"] = share
    random.shuffle(rows)
    split = run(changed, engine=engine)
    assert_same(split, whole, 1e-11)
    bonus = {row.id: row.bonus for row in split.policies}
    assert bonus["the rest"] == pytest.approx((1 - share) * whole.policies[0].bonus, rel=1e-10)


@pytest.mark.parametrize("model", MODELS)
def test_pooled_meets_the_reference_portfolio(model):
    result = withprofit.value(portfolio(engine="pooled", model=model))
    assert_meets(result, load_expected("portfolio_deterministic"), step=MONTHLY, model=model)


def engine_of(request):
    return pipeline.check(json.dumps(request).encode()).engine


def test_auto_takes_the_cheaper_engine_that_serves_the_rule():
    many = generator.request(300)
    assert (engine_of(paper(step=0.01, scenarios=10_000)), engine_of(many)) == ("statewise", "pooled")
    many["management"]["dividends"] = {"rule": "affine", "delta2": "0.01 * unit_reserve"}
    assert engine_of(many) == "statewise"
    many["run"]["engine"] = "pooled"
    assert "cannot serve" in problems_of(many)["/run/engine"]


def test_what_neither_engine_can_serve_is_refused_with_a_remedy():
    request = generator.request(5_000, step=0.005)
    assert "a longer `step`" in problems_of(request)["/run"]
    request["run"]["step"], request["management"]["dividends"] = 1 / 12, {"rule": "affine"}
    assert engine_of(request) == "sampled"
    request["run"]["engine"] = "statewise"
    assert "`engine` 'sampled'" in problems_of(request)["/run"]


def test_changing_one_policy_recomputes_one_chunk(monkeypatch):
    monkeypatch.setattr("withprofit.planning.chunks._POLICIES_PER_CHUNK", 60)
    cache = {}

    def use_of_cache(request):
        workspace = MemoryWorkspace(json.dumps(request).encode())
        workspace.cache = cache
        pipeline.run_all(workspace)
        return json.loads(workspace.read("result"))["provenance"]["cache"]

    request = generator.request(600, 1, scenarios=2, step=0.25, engine="pooled")
    chunks = use_of_cache(request)["misses"]
    assert chunks > 8
    request["management"]["dividends"], request["economy"]["sigma"] = RULES[1], 0.01
    request["policies"].reverse()
    assert use_of_cache(request) == {"hits": chunks, "misses": 0}
    request["policies"][17]["age"] -= 0.3
    assert use_of_cache(request) == {"hits": chunks - 1, "misses": 1}
    del request["policies"][3]
    assert use_of_cache(request) == {"hits": chunks - 1, "misses": 1}


def test_the_generator_is_seeded_and_varied():
    rows = generator.request(2_000, 5)["policies"]
    assert rows == generator.request(2_000, 5)["policies"] != generator.request(2_000, 6)["policies"]
    assert len({row["age"] for row in rows}) == len(rows)
    assert {(row["product"], row["sex"]) for row in rows} == {
        (p, s) for p in generator.PRODUCTS for s in ("male", "female")
    }
    assert any(row.get("state") == "disabled" for row in rows)
    assert any(row.get("free_policy") for row in rows)
    assert any(row["age"] > row["retirement_age"] for row in rows)
