"""Our scenarios, exported and valued as an outside generator's."""

import json

import numpy as np
import polars as pl
import pytest

import withprofit
from tests.edits import warnings_of
from tests.requests import HULL_WHITE, MIX, savings
from tests.support import load_case
from withprofit.pipeline.export_scenarios import write_scenarios

SHARE = {"rule": "excess_share", "kappa": 0.2}


def exported(request, folder, name="scenarios.parquet", step=None):
    (folder / "request.json").write_text(json.dumps(request))
    write_scenarios(folder / "request.json", folder / name, step)
    return folder / name


def on_file(request, path, frame=None):
    if frame is not None:
        path = path.with_name("edited.parquet")
        frame.write_parquet(path)
    return withprofit.value(request | {"economy": {"model": "file", "file": path}})


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    request = load_case("portfolio_stochastic", scenarios=600)
    return request, withprofit.value(request), exported(request, tmp_path_factory.mktemp("scenarios"))


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
def test_the_round_trip_gives_the_same_values(reference, engine):
    request, expected, path = reference
    result = on_file(request | {"run": request["run"] | {"engine": engine}}, path)
    assert result.values.bonus == pytest.approx(expected.values.bonus, rel=1e-3)
    assert result.values.guaranteed == pytest.approx(expected.values.guaranteed, rel=1e-4)
    assert result.shape.short_rate.quantiles["0.95"] == pytest.approx(
        expected.shape.short_rate.quantiles["0.95"], abs=2e-4
    )
    assert result.warnings == []


@pytest.mark.parametrize(
    "dividends",
    [SHARE, {"rule": "participation", "share": 0.8}, {"rule": "affine", "delta0": "0.1 * max(assets - 100, 0)"}],
)
@pytest.mark.parametrize("investment", [MIX, {"rule": "hedge", "surplus_equity": 0.3}])
def test_the_round_trip_through_csv_on_a_kinked_curve(tmp_path, dividends, investment):
    request = savings(45 if dividends is SHARE else 12.5, HULL_WHITE, dividends, investment, scenarios=201, step=0.25)
    result = on_file(request, exported(request, tmp_path, "scenarios.csv"))
    expected = withprofit.value(request).values
    assert result.values.bonus == pytest.approx(expected.bonus, rel=1e-3)
    assert result.values.guaranteed == pytest.approx(expected.guaranteed, rel=1e-4)


def test_yearly_times_and_few_terms_keep_the_money(tmp_path):
    request = load_case("portfolio_stochastic", scenarios=4_000)
    path, expected = exported(request, tmp_path, step=1), withprofit.value(request).values
    frame = pl.read_parquet(path).select("scenario", "time", "deflator", "equity", "^zcb_(1|5|10|20|30)$")
    result = on_file(request, path, frame)
    assert warnings_of(result).keys() == {"scenarios_interpolated", "curve_extrapolated"}
    assert abs(result.checks.leakage) < 3 * result.checks.leakage_standard_error
    assert result.values.guaranteed == pytest.approx(expected.guaranteed, rel=2e-3)
    assert result.values.bonus == pytest.approx(expected.bonus, rel=1e-2)


@pytest.mark.parametrize(
    ("column", "drift", "failing"), [("equity", 0.02, {"equity"}), ("deflator", 0.01, {"deflator", "bond"})]
)
def test_a_drift_fails_the_martingale_and_leakage_tests(reference, column, drift, failing):
    request, _, path = reference
    result = on_file(request, path, pl.read_parquet(path).with_columns(pl.col(column) * (drift * pl.col("time")).exp()))
    assert {test.asset for test in result.checks.martingale if not test.passed} >= failing
    assert not result.checks.leakage_passed
    assert {"martingale_test_failed", "leakage_test_failed"} <= warnings_of(result).keys()


def test_a_file_that_ends_before_the_liabilities_is_refused(reference):
    request, _, path = reference
    with pytest.raises(withprofit.InvalidRequest, match=r"ends at 60 years, but the liabilities run for 68\.63"):
        on_file(request, path, pl.read_parquet(path).filter(pl.col("time") <= 60))


def test_one_flat_scenario_with_a_single_short_bond(tmp_path):
    times = np.arange(0.0, 25, 5)
    frame = pl.DataFrame({"scenario": 1, "time": times, "deflator": np.exp(-0.03 * times), "zcb_1": np.exp(-0.03)})
    request = savings(17.3, None, {"rule": "fixed_rate", "rate": 0.02}, {"rule": "mix", "bonds": 1})
    values = on_file(request, tmp_path / "flat", frame).values
    assert values.guaranteed == pytest.approx(100 * np.exp(-0.03 * 17.3), rel=1e-6)
    assert values.bonus == pytest.approx(values.guaranteed * np.expm1(0.173), rel=1e-5)
