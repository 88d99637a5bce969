"""Quantiles of the whole sample, against NumPy's."""

import json

import numpy as np
import pytest

import withprofit
from tests.edits import warnings_of
from tests.requests import VASICEK, economy_of, savings
from withprofit import pipeline
from withprofit.economy.base import block_count, block_scenarios
from withprofit.projection.statistics import quantiles
from withprofit.projection.statistics.quantiles import Thinning
from withprofit.workspace import MemoryWorkspace

LEVELS = np.array([0, 0.0001, 0.005, 0.05, 0.3, 0.5, 0.95, 0.995, 1])
SHARE = {"rule": "excess_share", "kappa": 0.2}


def assert_within_rank_error(found, sample, error):
    """`found` has axes time, level, and `sample` time, scenario."""
    low, high = (np.quantile(sample, np.clip(LEVELS + shift, 0, 1), axis=1).T for shift in (-error, error))
    rounding = 1e-12 * np.abs(sample).max(axis=1, keepdims=True)
    assert (low - rounding <= found).all() and (found <= high + rounding).all()
    assert (found[:, 0] == sample.min(axis=1)).all() and (found[:, -1] == sample.max(axis=1)).all()


@pytest.mark.parametrize("scenarios", [1, 2, 3, 2_500, 2_501, 10_000, 100_003])
@pytest.mark.parametrize("stride", [1, 2, 9, 100, 3_000])
def test_any_sample_is_within_the_stated_bound(scenarios, stride):
    random, blocks = np.random.default_rng(scenarios), range(block_count(scenarios))
    numbers = np.arange(scenarios)
    sample = np.array(
        [
            random.lognormal(0, 2, scenarios),
            np.maximum(random.normal(size=scenarios), 0),  # half are ties
            numbers,
            numbers // 2 % len(blocks) + random.random(scenarios),  # no two blocks overlap
        ]
    )
    thinning = Thinning(scenarios, stride)
    kept = [np.sort(sample[:, block_scenarios(scenarios, block)])[:, thinning.kept_ranks(block)] for block in blocks]
    assert_within_rank_error(thinning.quantiles(kept, LEVELS), sample, thinning.rank_error)
    assert thinning.rank_error <= (stride - 1) * (len(blocks) + 6) / 2 / max(scenarios - 1, 1)


def test_ordinary_runs_are_exact_and_a_million_scenarios_stay_in_the_store():
    assert Thinning.of(100_000, 8 * 81).rank_error == 0
    large = Thinning.of(1_000_000, 8 * 71)
    kept = sum(len(large.kept_ranks(block)) for block in range(400))
    assert 8 * 71 * kept < 65e6 and 0 < large.rank_error < 0.002


@pytest.mark.parametrize(("most_kept", "is_coarse"), [(None, False), (40_000, False), (2_000, True)])
def test_a_valuation_gives_the_quantiles_of_all_its_scenarios(monkeypatch, most_kept, is_coarse):
    if most_kept:
        monkeypatch.setattr(quantiles, "MOST_KEPT", most_kept)
    run = {"scenarios": 7_777, "step": 0.25, "quantiles": LEVELS.tolist()}
    result, economy = withprofit.value(savings(3, VASICEK, SHARE, **run)), economy_of(VASICEK, 3, **run)
    rates = np.hstack([[market.short_rate for market in economy.markets(block)][::4] for block in range(4)])
    error = result.shape.quantile_rank_error
    assert_within_rank_error(np.array(list(result.shape.short_rate.quantiles.values())).T, rates, error)
    assert (error > 0) == bool(most_kept)
    assert ("quantiles_coarse" in warnings_of(result)) == is_coarse


@pytest.mark.parametrize(("levels", "runs"), [([0.5], {"0"}), ([], set())])
def test_only_a_base_run_with_quantiles_stores_its_scenarios(levels, runs):
    request = savings(3, VASICEK, SHARE, scenarios=4, quantiles=levels)
    workspace = MemoryWorkspace(
        json.dumps(request | {"sensitivities": [{"name": "fall", "equity_shock": -0.3}]}).encode()
    )
    pipeline.run_all(workspace)
    assert "1/outcome/0" in workspace.blobs
    assert {name.split("/")[0] for name in workspace.blobs if "/ordered/" in name} == runs
