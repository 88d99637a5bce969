"""Scenario files with a longer step than the run's, against the same scenarios at every step."""

import json

import numpy as np
import polars as pl
import pytest

import withprofit
from tests.economy.test_scenario_files import exported, on_file
from tests.requests import VASICEK, savings
from tests.support import ROOT

PARTICIPATION = {"rule": "participation", "share": 0.85}
YEARS, SCENARIOS = 10, 2_500
MIXES = {
    "balanced": {"rule": "mix", "equity": 0.25, "bonds": 0.5, "bond_term": 7},
    "equity": {"rule": "mix", "equity": 0.8},
    "long bonds": {"rule": "mix", "bonds": 1, "bond_term": 15},
    "bonds that mature between the times": {"rule": "mix", "bonds": 1, "bond_term": 0.5},
    "hedge": {"rule": "hedge", "surplus_equity": 0.5},
}


def paying_out(investment, seed=1):
    """An annuity certain, so that payments drain the assets between the file's times."""
    request = savings(YEARS, VASICEK, PARTICIPATION, investment, assets=1_000, scenarios=SCENARIOS, seed=seed)
    [payment] = request["products"]["savings"]["payments"]
    payment["until_age"] = payment.pop("at_age")
    return request


def stated_bias(result):
    return next(warning.message for warning in result.warnings if warning.code == "scenarios_interpolated")


@pytest.fixture(scope="module", params=[1, 2])
def yearly(request, tmp_path_factory):
    return request.param, exported(paying_out(MIXES["hedge"], request.param), tmp_path_factory.mktemp("yearly"), step=1)


@pytest.mark.parametrize("mix", MIXES)
def test_a_yearly_file_gives_the_built_in_bonus(yearly, mix):
    seed, path = yearly
    request = paying_out(MIXES[mix], seed)
    result = on_file(request, path)
    assert result.values.bonus == pytest.approx(withprofit.value(request).values.bonus, rel=0.02)
    assert result.checks.leakage_passed and all(test.passed for test in result.checks.martingale)
    assert "too low if it follows `asset_return`" in stated_bias(result)


@pytest.mark.long
def test_a_yearly_file_with_crashes_gives_the_bonus_of_its_monthly_rows(tmp_path):
    """Merton's jumps. A Brownian bridge would put this bonus a tenth too high."""
    request, months, random = paying_out(MIXES["equity"]), 12 * YEARS, np.random.default_rng(1)
    path = exported(request, tmp_path)
    moves = random.normal(-(0.1**2) / 24, 0.1 / np.sqrt(12), (SCENARIOS, months))
    moves += -0.4 * random.poisson(0.15 / 12, moves.shape) - 0.15 / 12 * np.expm1(-0.4)
    deflated = np.exp(np.hstack([np.zeros((SCENARIOS, 1)), moves.cumsum(axis=1)])).ravel()
    monthly = pl.read_parquet(path).with_columns(equity=pl.Series(deflated) / pl.col("deflator"))
    expected = on_file(request, path, monthly).values.bonus
    result = on_file(request, path, monthly.filter(pl.col("time") % 1 == 0))
    assert result.values.bonus == pytest.approx(expected, rel=0.04)
    assert result.checks.leakage_passed
    assert "fat tails" in stated_bias(result)


def test_the_bridge_follows_the_seed_and_keeps_the_files_own_times(yearly):
    seed, path = yearly
    first, again, other = (on_file(paying_out(MIXES["equity"], own), path) for own in (seed, seed, seed + 10))
    assert first.values == again.values and first.values.bonus != other.values.bonus
    assert first.checks.martingale == other.checks.martingale and first.shape.short_rate == other.shape.short_rate


def test_a_rule_that_reacts_to_the_assets_is_warned_of(yearly):
    reacting = {"rule": "mix", "equity": "min(0.8, max(0, 4 * (1 - guaranteed_value / max(assets, 1))))"}
    result = on_file(paying_out(reacting), yearly[1])
    assert "too high, by roughly 3%" in stated_bias(result)


def test_controls_that_differ_in_one_scenario_do_not_move_the_bonus():
    """With all 45 controls, one scenario of this seed would put the bonus 6% too high."""
    request = json.loads((ROOT / "benchmarks" / "savings_fund.json").read_bytes())
    usual, unlucky = (withprofit.value(request | {"run": request["run"] | {"seed": seed}}).values for seed in (2, 3))
    assert unlucky.bonus == pytest.approx(usual.bonus, rel=0.01)
    assert unlucky.bonus_standard_error < 1.25 * usual.bonus_standard_error
