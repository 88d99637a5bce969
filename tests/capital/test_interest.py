"""The supervisory interest shocks, as the discount factors of a run have them."""

import csv
import json

import numpy as np
import pytest

import withprofit
from tests.edits import problems_of
from tests.requests import CURVE, HULL_WHITE, MIX, SMITH_WILSON_CURVE, VASICEK, savings
from tests.support import shared_file
from withprofit.capital.interest import interest_run
from withprofit.economy.kinds import build_economy
from withprofit.pipeline.export_scenarios import write_scenarios
from withprofit.planning.plan import Plan
from withprofit.planning.planner import Planner
from withprofit.readers.source import no_files
from withprofit.serialization import unpack

YEARS = np.arange(1.0, 151.0)
SHARE = {"rule": "excess_share", "kappa": 0.1}
EURO = {"first_smoothing_point": 20, "ufr": 0.033, "alpha": 0.11}


def on_curve(curve):
    return HULL_WHITE | {"curve": curve}


def flat(rate):
    return on_curve({"terms": [150], "rates": [rate], "compounding": "annual"})


def spot_rates(economy, direction, regime, terms=YEARS, adjustment=None):
    """The annual rates of the base run and the shocked one, from the plans that the workers read."""
    run = interest_run(direction, regime, adjustment) if not isinstance(adjustment, dict) else None
    shock = {"direction": direction, "regime": regime, "volatility_adjustment": adjustment}
    sensitivity = run.model_dump() if run else {"name": "by term", "interest_shock": shock}
    request = savings(5, economy, SHARE, scenarios=2, step=1) | {"sensitivities": [sensitivity]}
    blobs = Planner(json.dumps(request).encode(), no_files).blobs()
    plans = [unpack(Plan, blobs[f"{number}/plan"]) for number in (0, 1)]
    curves = [build_economy(plan.request, plan.shift, plan.timeline, None).curve for plan in plans]
    terms = np.array(terms, dtype=float)
    return [curve.discount(terms) ** (-1 / terms) - 1 for curve in curves]


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("column", ["no_va", "with_va"])
def test_the_2016_shocks_give_eiopas_curves(column, direction):
    rows = list(csv.DictReader(shared_file("data/curves/eiopa_shocked_curves.csv").read_text().splitlines()))
    assert len(rows) == 4 * 150
    for start in range(0, len(rows), 150):
        eiopa = {key: np.array([float(row[key]) for row in rows[start : start + 150]]) for key in list(rows[0])[2:]}
        terms = eiopa["term"].tolist()
        adjustment = {"terms": terms, "shifts": (eiopa["with_va"] - eiopa["no_va"]).tolist()}
        economy = on_curve({"terms": terms, "rates": eiopa[column].tolist(), "compounding": "annual"})
        _, rates = spot_rates(economy, direction, 2016, adjustment=adjustment if column == "with_va" else None)
        assert np.abs(rates - eiopa[f"{column}_{direction}"]).max() <= 0.5e-5 + 1e-12  # EIOPA rounds to 5 decimals


@pytest.mark.parametrize(
    ("regime", "direction", "rate", "expected"),
    [
        (2016, "up", 0.03, {1: 0.051, 10: 0.0426, 20: 0.04, 150: 0.04}),
        (2016, "up", 0.06, {20: 0.0756, 55: 0.0738, 90: 0.072, 150: 0.072}),
        (2016, "up", -0.02, {1: -0.006, 10: -0.01}),
        (2016, "down", 0.03, {1: 0.0075, 15: 0.0219, 55: 0.02265, 150: 0.024}),
        (2016, "down", -0.005, {1: -0.005, 30: -0.005}),
        (2027, "up", 0.03, {1: 0.0697, 20: 0.0463, 55: 0.0399125, 70: 0.03615, 150: 0.036}),
        (2027, "down", 0.03, {1: 0.001, 20: 0.01, 70: 0.01725, 150: 0.024}),
        (2027, "down", 0.0, {1: -0.0116, 55: -0.0009, 60: 0}),
        (2027, "down", -0.01, {1: -0.0125, 7: -0.0125, 10: -0.0125 + 0.00357 * 3 / 13, 20: -0.00893}),
    ],
)
def test_rates_worked_by_hand(regime, direction, rate, expected):
    _, rates = spot_rates(flat(rate), direction, regime, terms=list(expected))
    assert rates == pytest.approx(list(expected.values()), abs=1e-12)


def test_the_volatility_adjustment_is_not_shocked():
    assert spot_rates(flat(0.032), "down", 2016, [1], adjustment=0.002)[1] == pytest.approx(0.0095, abs=1e-12)
    assert spot_rates(flat(0.001), "down", 2016, [1], adjustment=0.002)[1] == pytest.approx(0.001, abs=1e-12)
    fading = {"terms": [10, 30], "shifts": [0.004, 0]}
    assert spot_rates(flat(0.032), "down", 2027, [20], adjustment=fading)[1] == pytest.approx(0.012, abs=1e-12)


@pytest.mark.parametrize("economy", [VASICEK, on_curve(SMITH_WILSON_CURVE), on_curve(CURVE | {"extrapolation": EURO})])
def test_the_2016_shock_does_not_extrapolate_again(economy):
    before, after = spot_rates(economy, "down", 2016, terms=[10, 55, 90, 150])
    assert after == pytest.approx(before * [0.69, 0.755, 0.8, 0.8], abs=1e-12)


def test_a_quoted_term_under_a_year_gets_the_first_years_shock():
    economy = on_curve({"terms": [0, 0.25, 1], "rates": [0.01, 0.02, 0.03], "compounding": "annual"})
    assert spot_rates(economy, "up", 2016, terms=[0.25, 1])[1] == pytest.approx([0.034, 0.051], abs=1e-12)


@pytest.mark.parametrize(
    ("direction", "at_19", "at_20", "ufr"), [("up", 0.0469, 0.0463, 0.0345), ("down", 0.0101, 0.01, 0.0315)]
)
@pytest.mark.parametrize("stated", [None, 0.02])
def test_the_2027_shock_extrapolates_again(direction, at_19, at_20, ufr, stated):
    curve = flat(0.03)["curve"] | {"extrapolation": EURO | {"last_liquid_forward": stated}}
    forward = 20 * np.log1p(at_20) - 19 * np.log1p(at_19) + (0 if stated is None else stated - np.log(1.03))
    past, ultimate = np.array([1.0, 10, 40, 130]), np.log1p(ufr)
    mean_forward = ultimate + (forward - ultimate) * (1 - np.exp(-0.11 * past)) / (0.11 * past)
    expected = np.expm1((20 * np.log1p(at_20) + past * mean_forward) / (20 + past))
    _, rates = spot_rates(on_curve(curve), direction, 2027, terms=[19, 20, *(20 + past)])
    assert rates == pytest.approx([at_19, at_20, *expected], abs=1e-12)


def shocked(request, **shock):
    return withprofit.value(request | {"sensitivities": [{"name": "shock", **shock}]}).sensitivities[0]


def test_a_shock_of_a_scenario_file_is_that_of_the_model_behind_it(tmp_path):
    request, shock = savings(12, VASICEK, SHARE, scenarios=400), {"direction": "down", "regime": 2016}
    (tmp_path / "request.json").write_text(json.dumps(request))
    write_scenarios(tmp_path / "request.json", tmp_path / "scenarios.parquet")
    on_file = request | {"economy": {"model": "file", "file": tmp_path / "scenarios.parquet"}}
    row, expected = shocked(on_file, interest_shock=shock), shocked(request, interest_shock=shock)
    assert row.change.guaranteed == pytest.approx(expected.change.guaranteed, rel=1e-4)
    assert (row.values.bonus, row.change.assets) == pytest.approx(
        (expected.values.bonus, expected.change.assets), rel=1e-3
    )


def test_the_sampled_engine_takes_each_loss_once():
    shocks = [interest_run("up", 2016).model_dump(), interest_run("down", 2016, asset_loss=900).model_dump()]
    rows = {}
    for engine in ("statewise", "sampled"):
        request = savings(4, VASICEK, SHARE, assets=75_000, scenarios=8, step=1, engine=engine)
        request["market_bases"]["basis"]["dynamic_surrender"] = [{"rate": "4 * max(0, zero_rate(2) - 0.005)"}]
        request["policies"] = [{"id": str(n), "product": "savings", "age": 50 + n / 250} for n in range(700)]
        rows[engine] = withprofit.value(request | {"sensitivities": shocks}).sensitivities
    for exact, sampled in zip(rows["statewise"], rows["sampled"], strict=True):
        assert sampled.change.assets == pytest.approx(exact.change.assets)
        assert sampled.change.bonus == pytest.approx(exact.change.bonus, rel=0.01)


@pytest.mark.parametrize("investment", [MIX, {"rule": "hedge"}])
def test_a_stated_loss_takes_the_place_of_the_implied_one(investment):
    request = savings(12, flat(0.03), SHARE, investment, scenarios=40, step=0.5)
    poorer = savings(12, flat(0.03), SHARE, investment, assets=103, scenarios=40, step=0.5)
    assert shocked(request, asset_loss=7).values.bonus == withprofit.value(poorer).values.bonus
    up = {"direction": "up", "regime": 2016}
    row = shocked(request, interest_shock=up, asset_loss=7)
    assert row.change.assets == -7
    assert row.values == shocked(poorer, interest_shock=up, asset_loss=0).values
    assert row.values.guaranteed == pytest.approx(100 / (1 + 0.03 * 1.37) ** 12, rel=1e-12)


@pytest.mark.parametrize(
    ("shock", "where", "advice"),
    [
        ({"curve_shift": 0.01, "interest_shock": {"direction": "up", "regime": 2016}}, "", "of its own"),
        ({"interest_shock": {"direction": "up", "regime": 2020}}, "/interest_shock/regime", "2027"),
        (
            {"interest_shock": {"direction": "up", "regime": 2016, "volatility_adjustment": 0.19}},
            "/interest_shock/volatility_adjustment",
            "write 0.0019",
        ),
    ],
)
def test_bad_interest_shocks_are_refused(shock, where, advice):
    request = savings(5, VASICEK, SHARE) | {"sensitivities": [{"name": "bad", **shock}]}
    assert advice in problems_of(request)["/sensitivities/0" + where]


def test_a_shock_that_takes_the_rates_out_of_range_is_refused():
    request = savings(5, on_curve(flat(0.4)["curve"] | {"extrapolation": EURO}), SHARE)
    request["sensitivities"] = [interest_run("up", 2027).model_dump()]
    assert list(problems_of(request)) == ["/sensitivities/0/interest_shock"]
