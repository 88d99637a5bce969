"""Tests that could not have failed say so."""

import json

import numpy as np
import polars as pl
import pytest

import withprofit
from app.cli import terminal
from tests.edits import warnings_of
from tests.requests import HULL_WHITE, VASICEK, savings
from withprofit.pipeline.export_scenarios import write_scenarios
from withprofit.projection.statistics.estimators import Estimate, judge

SHARE = {"rule": "excess_share", "kappa": 0.2}


def on_edited_file(folder, scenarios, edit):
    request = savings(30, VASICEK, SHARE, scenarios=scenarios, step=0.25)
    (folder / "request.json").write_text(json.dumps(request))
    write_scenarios(folder / "request.json", folder / "ours.parquet", None)
    edit(pl.read_parquet(folder / "ours.parquet")).write_parquet(folder / "edited.parquet")
    return withprofit.value(request | {"economy": {"model": "file", "file": folder / "edited.parquet"}})


def drifting(frame):
    return frame.with_columns(pl.col("equity") * (0.05 * pl.col("time")).exp())


def test_a_drift_that_20_scenarios_miss_is_not_called_a_pass(tmp_path, capsys):
    result = on_edited_file(tmp_path, 20, drifting)
    missed = [test for test in result.checks.martingale if test.passed and test.mean > 1.5 * test.price]
    assert missed and all(test.too_few_to_tell for test in missed)
    assert result.checks.leakage_passed and result.checks.leakage_too_few_to_tell
    [message] = [notice.message for notice in result.warnings if notice.code == "too_few_to_tell"]
    assert "20 scenarios are too few to tell" in message and "equity at 30 years" in message

    terminal.show(result.model_dump(mode="json"))
    too_few = sum(test.too_few_to_tell for test in result.checks.martingale)
    passed = sum(test.passed for test in result.checks.martingale) - too_few
    shown = capsys.readouterr().out
    assert f"{passed} of 18 passed, {too_few} too few to tell." in shown and "Leakage test: too few to tell." in shown


def test_enough_scenarios_find_the_same_drift(tmp_path):
    result = on_edited_file(tmp_path, 1_000, drifting)
    assert not any(test.passed for test in result.checks.martingale if test.asset == "equity")
    assert "too_few_to_tell" not in warnings_of(result)


@pytest.mark.parametrize("scenarios", [1, 2])
def test_one_pair_tells_nothing(scenarios):
    result = withprofit.value(savings(5, HULL_WHITE, SHARE, scenarios=scenarios))
    assert {(test.passed, test.too_few_to_tell) for test in result.checks.martingale} == {(True, True)}
    assert result.checks.leakage_too_few_to_tell and "too_few_to_tell" in warnings_of(result)


def test_a_file_of_one_random_scenario_fails_and_is_too_few(tmp_path):
    result = on_edited_file(tmp_path, 1, lambda frame: frame)
    assert {"martingale_test_failed", "too_few_to_tell"} <= warnings_of(result).keys()


@pytest.mark.parametrize(
    ("economy", "scenarios"), [(HULL_WHITE, 10_000), (HULL_WHITE | {"sigma": 0, "equity": {"volatility": 0}}, 1)]
)
def test_ordinary_runs_and_certain_ones_can_tell(economy, scenarios):
    result = withprofit.value(savings(50, economy, SHARE, scenarios=scenarios, step=0.25))
    assert {(test.passed, test.too_few_to_tell) for test in result.checks.martingale} == {(True, False)}
    assert result.checks.leakage_too_few_to_tell is False and "too_few_to_tell" not in warnings_of(result)


def test_a_test_can_tell_just_if_the_gross_error_would_fail_it():
    outcomes = set()
    for scenarios in (4, 20, 1_000):
        for error in np.geomspace(1e-7, 1, 30):
            verdict, gross = (judge(Estimate(value, error), scenarios, 1e-4, 0.1) for value in (0.0, 0.1))
            assert verdict.passed and verdict.too_few_to_tell == gross.passed
            outcomes.add(verdict.too_few_to_tell)
    assert outcomes == {True, False}
