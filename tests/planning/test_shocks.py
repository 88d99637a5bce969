"""A sensitivity is the same shock written into the request by hand."""

import json

import numpy as np
import pytest

import withprofit
from examples import portfolio as generator
from tests.edits import edited, example, portfolio, problems_of, warnings_of
from tests.requests import CURVE, HULL_WHITE, MIX, SMITH_WILSON_CURVE, VASICEK, savings
from withprofit.pipeline.export_scenarios import write_scenarios

ASSETS, MARKET = 6_500_000, "/market_bases/best_estimate"
SHARE = {"rule": "excess_share", "kappa": 0.1}
HEDGE = {"rule": "hedge", "surplus_equity": 0.4}
EXPENSE = {"name": "cost", "type": "expense", "in": ["active", "disabled"], "amount": "500 * exp(0.02*t)"}


def business(changes=None, economy=VASICEK, investment=MIX, **run):
    management = {"initial_assets": ASSETS, "dividends": SHARE, "investment": investment}
    parts = {"/economy": economy, "/management": management, "/products/pension/payments/3": EXPENSE}
    request = json.loads(json.dumps(portfolio(parts, **{"scenarios": 160, "step": 0.25} | run)))
    return edited(request, changes or {})


def shocked(request, **shock):
    return withprofit.value(request | {"sensitivities": [{"name": "shock", **shock}]}).sensitivities[0]


def assert_equal(values, expected):
    assert values.model_dump(exclude_none=True) == pytest.approx(
        expected.model_dump(exclude_none=True), rel=1e-9, abs=1e-3
    )


def scaled(request, where, factor, key="rate"):
    entry = request
    for part in where.strip("/").split("/"):
        entry = entry[int(part) if part.isdigit() else part]
    return {f"{where}/{key}": f"({entry[key]}) * {factor}"}


NOTHING = [
    {
        "transitions": [{"to": "dead", "factor": 1}],
        "surrender": 1,
        "free_policy": 1,
        "expenses": 1,
        "mass_surrender": 0,
    },
    {"curve_shift": 0, "equity_shock": 0, "model": "state_dependent", "management": {"dividends": SHARE}},
    {"curve_shift": {"terms": [1, 10], "shifts": [0, 0]}},
]


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
@pytest.mark.parametrize(("economy", "investment"), [(VASICEK, MIX), (HULL_WHITE, HEDGE)])
def test_a_shock_of_nothing_changes_nothing_exactly(economy, investment, engine):
    request = business(economy=economy, investment=investment, engine=engine, paths=1)
    result = withprofit.value(
        request | {"sensitivities": [{"name": str(n), **shock} for n, shock in enumerate(NOTHING)]}
    )
    assert result.values == withprofit.value(request).values
    assert [row.values for row in result.sensitivities] == [result.values] * 3
    assert {figure for row in result.sensitivities for figure in row.change.model_dump().values()} == {0}


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
def test_shocks_to_the_basis(engine):
    request = business(engine=engine)
    by_hand = scaled(request, f"{MARKET}/surrender/0", 1.5) | scaled(request, f"{MARKET}/free_policy/0", 0.5)
    by_hand |= scaled(request, "/products/pension/payments/3", 1.1, "amount") | scaled(
        request, f"{MARKET}/transitions/2", 0.8
    )
    for index in (3, 4, 5):
        by_hand |= scaled(request, f"{MARKET}/transitions/{index}", 1.15)
    transitions = [{"to": "dead", "factor": 1.15}, {"from": "disabled", "to": "active", "factor": 0.8}]
    row = shocked(request, transitions=transitions, surrender=1.5, free_policy=0.5, expenses=1.1)
    base, expected = withprofit.value(request).values, withprofit.value(business(by_hand, engine=engine)).values
    assert_equal(row.values, expected)
    assert row.values.technical_reserve == base.technical_reserve
    assert row.change.own_funds == pytest.approx(base.total - expected.total)


def test_a_shock_to_one_of_an_entrys_states():
    request = generator.request(6, 4, scenarios=4, step=0.25)
    row = shocked(request, transitions=[{"from": "disabled", "to": "dead", "factor": 2}])
    transitions = request["market_bases"]["disability"]["transitions"]
    transitions += [entry | {"from": "disabled"} for entry in transitions if entry["to"] == "dead"]
    assert_equal(row.values, withprofit.value(request).values)
    assert row.change.guaranteed < -100


def test_factors_scale_called_tables_and_durations_and_leave_the_tariff_alone():
    def danish(changes=None):
        return example("danish_pension", {"/run/step": 0.25, "/products/pension/payments/5": fee} | (changes or {}))

    fee = {"name": "fee", "type": "loading", "in": "active", "amount": 900}
    request = danish()
    by_hand = scaled(request, f"{MARKET}/transitions/1", 0.5)
    by_hand |= scaled(request, "/products/pension/payments/4", 1.1, "amount")
    for index in (3, 4):
        by_hand |= scaled(request, f"{MARKET}/transitions/{index}", 0.8)
    transitions = [{"to": "dead", "factor": 0.8}, {"to": "active", "factor": 0.5}]
    result = withprofit.value(
        request | {"sensitivities": [{"name": "all", "transitions": transitions, "expenses": 1.1}]}
    )
    [row] = result.sensitivities
    assert_equal(row.values, withprofit.value(danish(by_hand)).values)
    assert row.values.technical_reserve == pytest.approx(result.values.technical_reserve, rel=1e-9)
    assert row.change.guaranteed > 0.005 * result.values.guaranteed


def test_other_management_and_model():
    rule = {"rule": "affine", "delta0": "0.0001 * retirement_age * reserve"}
    row = shocked(business(), management={"dividends": rule}, model="state_independent")
    assert_equal(
        row.values, withprofit.value(business({"/management/dividends": rule}, model="state_independent")).values
    )


def test_market_shocks_under_vasicek():
    assets = ASSETS * (1 - 0.3 * 0.39 + 0.6 * np.expm1(-0.01 * 8))
    row = shocked(business(), curve_shift=0.01, equity_shock=-0.39)
    by_hand = {"/economy/r0": 0.02, "/economy/beta": 0.006 + 0.16 * 0.01, "/management/initial_assets": assets}
    assert_equal(row.values, withprofit.value(business(by_hand)).values)
    assert row.change.assets == pytest.approx(assets - ASSETS)


@pytest.mark.parametrize("curve", [CURVE, SMITH_WILSON_CURVE])
def test_a_shift_by_term_moves_the_quoted_rates(curve):
    request = business(economy=HULL_WHITE | {"curve": curve}, investment=MIX | {"bond_term": 10})
    row = shocked(request, curve_shift={"terms": [2, 20], "shifts": [-0.009, 0]})
    rates = np.add(curve["rates"], [-0.009, -0.009, -0.0075, -0.005, 0, 0])
    assets = ASSETS * (1 + 0.6 * ((1.012 / 1.007) ** 10 - 1))
    expected = withprofit.value(
        edited(request, {"/economy/curve/rates": rates.tolist(), "/management/initial_assets": assets})
    )
    assert_equal(row.values, expected.values)


def test_a_shift_of_a_scenario_file_is_that_of_the_model_behind_it(tmp_path):
    request, shift = savings(12, VASICEK, SHARE, scenarios=400), {"terms": [1, 10], "shifts": [0.01, -0.004]}
    (tmp_path / "request.json").write_text(json.dumps(request))
    write_scenarios(tmp_path / "request.json", tmp_path / "scenarios.parquet")
    on_file = request | {"economy": {"model": "file", "file": tmp_path / "scenarios.parquet"}}
    result = withprofit.value(on_file | {"sensitivities": [{"name": "twist", "curve_shift": shift}]})
    row, expected = result.sensitivities[0], shocked(request, curve_shift=shift)
    assert row.values.guaranteed == pytest.approx(result.values.guaranteed * np.exp(0.004 * 12), rel=1e-12)
    assert (row.values.bonus, row.change.assets) == pytest.approx(
        (expected.values.bonus, expected.change.assets), rel=1e-3
    )
    assert result.warnings == []


@pytest.mark.parametrize("economy", [VASICEK, HULL_WHITE])
@pytest.mark.parametrize("shift", [-0.01, {"terms": [1, 30], "shifts": [0.02, -0.005]}])
def test_under_the_hedge_a_shift_leaves_the_surplus(economy, shift):
    change = shocked(business(economy=economy, investment=HEDGE), curve_shift=shift).change
    assert abs(change.guaranteed) > 10_000
    assert change.assets == pytest.approx(change.guaranteed, rel=1e-12)


def test_an_equity_shock_under_the_hedge_hits_the_surplus_alone():
    request = business(investment=HEDGE)
    surplus = ASSETS - withprofit.value(request).values.guaranteed
    assert shocked(request, equity_shock=-0.39).change.assets == pytest.approx(-0.39 * 0.4 * surplus)


def surrender_values(request):
    rows = zip(request["policies"], withprofit.reserves(request).policies, strict=True)
    return {
        row["id"]: row.get("count", 1)
        * (own.surrender_value[0] + row.get("bonus_units", 0) * own.unit_reserves["active"][0])
        for row, own in rows
    }


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
def test_when_all_surrender_they_get_their_surrender_values_and_no_bonus(engine):
    request = business({"/policies/2/bonus_units": 0.3}, engine=engine)
    request["policies"] = [row for row in request["policies"] if row["id"] not in ("disabled", "retired")]
    row = shocked(request, mass_surrender=1)
    assert row.values.guaranteed == pytest.approx(sum(surrender_values(request).values()), rel=1e-9)
    assert (row.values.bonus, row.change.assets) == (0, 0)
    assert row.values.residual == pytest.approx(ASSETS - row.values.guaranteed, rel=1e-9)


def test_a_mass_surrender_leaves_a_smaller_business_with_smaller_assets():
    request = business({"/policies/2/bonus_units": 0.3})
    row, values = shocked(request, mass_surrender=0.4), surrender_values(request)
    paid = 0.4 * (values["new"] + values["paid-up"] + values["endowment"])
    by_hand = {"/policies/0/count": 1.8, "/policies/2/count": 1.2, "/policies/4/count": 1.2}
    expected = withprofit.value(edited(request, by_hand | {"/management/initial_assets": ASSETS - paid})).values
    assert (row.values.guaranteed - paid, row.values.bonus) == pytest.approx(
        (expected.guaranteed, expected.bonus), rel=1e-9
    )


def test_the_standard_error_is_that_of_the_difference():
    rows = [
        shocked(savings(5, VASICEK, SHARE, scenarios=100, step=0.5, seed=seed), equity_shock=-0.05)
        for seed in range(60)
    ]
    stated = np.mean([row.change.standard_error for row in rows])
    assert np.std([row.change.bonus for row in rows], ddof=1) == pytest.approx(stated, rel=0.3)
    assert stated < 0.3 * rows[0].values.bonus_standard_error


def test_market_and_management_shocks_reuse_the_grids():
    request = generator.request(40, 2, scenarios=4, step=0.25)
    chunks = withprofit.value(request).provenance.cache.misses
    shocks = [{"curve_shift": 0.01}, {"management": {"dividends": {"rule": "fixed_rate", "rate": 0.03}}}]
    request["sensitivities"] = [{"name": str(number), **shock} for number, shock in enumerate(shocks)]
    assert withprofit.value(request).provenance.cache.misses == chunks
    request["sensitivities"].append({"name": "disability", "transitions": [{"to": "disabled", "factor": 1.3}]})
    assert withprofit.value(request).provenance.cache.misses == chunks + 1


@pytest.mark.parametrize(
    ("shock", "where", "advice"),
    [
        ({"transitions": [{"to": "ded", "factor": 2}]}, "/transitions/0/to", "Did you mean 'dead'"),
        ({"transitions": [{"from": "dead", "to": "active", "factor": 2}]}, "/transitions/0/from", "'disabled'"),
        ({"mass_surender": 0.4}, "/mass_surender", "Did you mean 'mass_surrender'"),
        ({"mass_surrender": 40}, "/mass_surrender", "limit of 1"),
        ({"curve_shift": 100}, "/curve_shift", "0.2"),
        ({"curve_shift": {"terms": [1, 2], "shifts": [0.01]}}, "/curve_shift", "one for each"),
        ({"management": {"dividends": {"rule": "formula", "rate": "asets"}}}, "/management/dividends/rate", "'assets'"),
        (
            {"management": {"dividends": {"rule": "affine", "delta0": "loyalty_rate"}}},
            "/management/dividends/delta0",
            "Unknown",
        ),
    ],
)
def test_bad_sensitivities_are_refused(shock, where, advice):
    request = business() | {"sensitivities": [{"name": "sound"}, {"name": "bad", **shock}]}
    assert advice in problems_of(request)["/sensitivities/1" + where]


def test_names_are_distinct_and_idle_shocks_warn():
    assert "twice" in problems_of(business() | {"sensitivities": [{"name": "a"}] * 2})["/sensitivities"]
    for shock, code in (
        ({"expenses": 1.1}, "shock_without_effect"),
        ({"mass_surrender": 0.4}, "shock_without_effect"),
        ({"curve_shift": {"terms": [5, 7, 10], "shifts": [0, 0.01, 0]}}, "shift_between_terms"),
    ):
        request = savings(5, HULL_WHITE, SHARE, scenarios=400) | {"sensitivities": [{"name": "idle", **shock}]}
        assert warnings_of(withprofit.value(request)).keys() == {code}
