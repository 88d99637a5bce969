"""Which policies a shock hits does not depend on how the job is run."""

import json

import numpy as np
import pytest

import withprofit
from tests.edits import problems_of
from tests.service.harness import figures
from tests.validation.life_shocks.by_hand import ByHand, fund, with_life_shocks
from withprofit.pipeline import run as pipeline
from withprofit.planning import chunks, cost
from withprofit.workspace import MemoryWorkspace

SELECTED = ["mortality", "lapse up", "mass lapse"]


class Forgetful(MemoryWorkspace):
    def remember(self, key, value):
        pass


def run(workspace):
    pipeline.run_all(workspace)
    return json.loads(workspace.blobs["result"])


def test_chunks_bundles_and_the_cache_change_nothing(monkeypatch):
    request = with_life_shocks(fund(20, engine="pooled"), [*SELECTED, "expense"])
    whole = withprofit.value(request).sensitivities
    monkeypatch.setattr(cost, "_KEPT_STEPS", 0)  # as for a large portfolio
    monkeypatch.setattr(chunks, "_POLICIES_PER_CHUNK", 4)
    progress = []
    workspace = MemoryWorkspace(json.dumps(request).encode(), progress=lambda _, done: progress.append(done))
    result = run(workspace)
    for row, expected in zip(result["sensitivities"], whole, strict=True):
        assert row["policies_hit"] == expected.policies_hit
        assert row["change"] == pytest.approx(expected.change.model_dump(), rel=1e-7, abs=1e-6)
    assert np.diff(progress).min() > -1e-12
    assert figures(run(Forgetful(json.dumps(request).encode()))) == figures(result)

    base = MemoryWorkspace(json.dumps(request | {"sensitivities": []}).encode())
    run(base)
    assert len(base.cache) > 4
    assert len(workspace.cache) <= len(base.cache) + 4 * len(request["products"])


def test_another_curve_selects_anew_on_a_shared_cache():
    request = with_life_shocks(fund(engine="pooled"), ["lapse up"])
    first = MemoryWorkspace(json.dumps(request).encode())
    run(first)
    request["economy"] |= {"r0": 0.08, "beta": 0.015}
    second = MemoryWorkspace(json.dumps(request).encode())
    second.cache = first.cache
    assert figures(run(second)) == figures(withprofit.value(request).model_dump(mode="json"))
    assert second.blobs["0/hits/1/0"] != first.blobs["0/hits/1/0"]


@pytest.mark.parametrize("surrender", ["0.06", "3 * exp(-8*t)"])
def test_policies_on_either_side_of_no_change_are_told_apart(surrender):
    """Their expenses are a thousandth above and below those at which more surrender changes nothing."""
    request = fund(40, step=0.25)
    [like, *_] = [row for row in request["policies"] if row["product"] == "endowment" and row["age"] < 58]
    request["technical_bases"]["endowment"]["interest"] = 0.005
    request["market_bases"]["survival"]["surrender"][0]["rate"] = surrender

    def change(costs):
        request["policies"] = [like | {"id": str(number), "cost": each} for number, each in enumerate(costs)]
        by_hand = ByHand(request)
        more = by_hand.guaranteed(lambda basis, _: basis["surrender"][0].update(rate=f"1.5 * {surrender}"))
        return [more[name] - by_hand.base[name] for name in more]

    at_none, at_1000 = change([0, 1000])
    neutral = 1000 * at_none / (at_none - at_1000)
    changes = change([neutral * factor for factor in (0.99, 0.999, 1, 1.001, 1.01)])
    assert changes[1] > 0 > changes[3]
    shock = {"name": "More surrender", "surrender": 1.5, "adverse_only": True}
    [row] = withprofit.value(request | {"sensitivities": [shock]}).sensitivities
    assert (row.policies_hit, row.change.guaranteed) == (2, pytest.approx(sum(changes[:2]), rel=1e-5))


def test_the_sampled_engine_gives_its_samples_the_portfolios_selection():
    request = fund(520, scenarios=2, step=2, report_step=2)
    request["market_bases"]["survival"]["dynamic_surrender"] = [{"rate": 0.05, "until_age": "retirement_age"}]
    request = with_life_shocks(request, SELECTED[1:])
    exact, sampled = (
        withprofit.value(request | {"run": request["run"] | {"engine": engine}}) for engine in ("statewise", "sampled")
    )
    assert sampled.provenance.sample.policies < 520
    for ours, theirs in zip(sampled.sensitivities, exact.sensitivities, strict=True):
        assert 0 < ours.policies_hit == theirs.policies_hit < 520
        assert ours.values.predetermined == pytest.approx(theirs.values.predetermined, rel=1e-9)
        assert ours.change.behaviour == pytest.approx(theirs.change.behaviour, rel=0.05)
        assert ours.change.total == pytest.approx(theirs.change.total, rel=0.01)


@pytest.mark.parametrize(
    ("shock", "where", "words"),
    [
        (
            {"transitions": [{"to": "dead", "factor": 1, "first_year_addition": 1.5}]},
            "/transitions/0/first_year_addition",
            "0.015",
        ),
        ({"expense_inflation": 1.01}, "/expense_inflation", "limit of 0.2"),
        ({"mass_lapse": 40}, "/mass_lapse", "write 0.4"),
        ({"surrender": 0.5, "largest_lapse_fall": 20}, "/largest_lapse_fall", "write 0.2"),
        ({"surrender": 1.5, "largest_lapse_fall": 0.2}, "", "a factor below 1"),
        ({"mass_lapse": 0.4, "mass_surrender": 0.4}, "", "not both"),
        ({"dynamic_surrender": 1.5, "adverse_only": True}, "", "Give `surrender` a factor"),
    ],
)
def test_a_shock_that_cannot_be_meant_is_refused(shock, where, words):
    problems = problems_of(fund(2) | {"sensitivities": [{"name": "shock", **shock}]})
    assert words in problems[f"/sensitivities/0{where}"]


@pytest.mark.parametrize(
    ("shock", "code", "words"),
    [
        (
            {"transitions": [{"to": "dead", "factor": 1, "first_year_addition": 0.15}]},
            "shift_implausible",
            "write 0.0015",
        ),
        ({"transitions": [{"to": "dead", "factor": 1, "first_year_factor": 0.35}]}, "change_for_factor", "write 1.35"),
        ({"expense_inflation": 0.1}, "shift_implausible", "10 percentage points"),
        ({"curve_shift": 0.01, "adverse_only": True}, "shock_without_effect", "`adverse_only`"),
    ],
)
def test_a_likely_slip_is_flagged(shock, code, words):
    request = with_life_shocks(fund())
    request["sensitivities"].append({"name": "slip", **shock})
    warnings = pipeline.check(json.dumps(request).encode()).warnings
    [notice] = [
        each for each in warnings if "sensitivit" in each.message.lower() and "`dynamic_surrender`" not in each.message
    ]
    assert (notice.code, words in notice.message) == (code, True)
