"""Dynamic surrender and consolidation where the same fund can be stated without them."""

import copy

import numpy as np
import pytest

import withprofit
from tests.edits import edited, problems_of
from tests.support import MODELS, load_case
from tests.validation.contracts.requests import move, pension
from tests.validation.unpooled.reference import Fund

SERIES = ("assets", "technical_reserve", "guaranteed_value", "bonus_cash_flow", "dividends", "credited_rate")
EXTRA = "/market_bases/market/dynamic_surrender"


def assert_same(result, expected, rel):
    """In the values by policy, and in every recorded series of each scenario."""
    scale = expected.values.technical_reserve
    for row, other in zip(result.policies, expected.policies, strict=True):
        assert (row.guaranteed, row.bonus) == pytest.approx((other.guaranteed, other.bonus), abs=rel * scale), row.id
    for path, other in zip(result.paths, expected.paths, strict=True):
        for name in SERIES:
            series = np.array(getattr(other, name))
            assert getattr(path, name) == pytest.approx(series, abs=rel * np.abs(series).max()), name
        for state in ("active", "disabled"):
            assert units_in(path, state) == pytest.approx(units_in(other, state), abs=rel), state


def units_in(path, state):
    """p^Q in a state and its free-policy twin, in the years in which every policy runs."""
    [by_state] = path.products.values()
    return np.add(by_state.q_probabilities[state], by_state.q_probabilities[f"free_policy:{state}"])[:9]


def random_fund(model, **features):
    request = Fund(model=model, final_bonus=0.05, **features).request(
        scenarios=4, paths=4, engine="statewise", cash_flow_times=[0, 5]
    )
    request["economy"]["sigma"] = 0.01
    return request


@pytest.mark.parametrize("bonus_basis", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_an_extra_rate_of_zero_changes_nothing(model, bonus_basis):
    request = edited(random_fund(model, bonus_basis=bonus_basis), {EXTRA: [{"rate": "0 * short_rate"}]})
    result = withprofit.value(request)
    static = withprofit.value(edited(request, {EXTRA: []}))
    assert result.values.behaviour == 0
    assert_same(result, static, rel=1e-9)
    for time, flows in static.shape.guaranteed_cash_flows.items():
        assert result.shape.guaranteed_cash_flows[time] == pytest.approx(flows, abs=1e-4)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("extra", "paying", "free"), [(0.1, 0.14, 0.16), (-0.05, 0.0, 0.01), ("0.1 * loyalty", 0, 0)])
def test_an_extra_rate_that_reads_no_scenario_is_a_static_one(model, extra, paying, free):
    """It ends at age 62, so that from t = 6 on V̄^g too is the same. The second is held at its floor while paying."""
    if isinstance(extra, str):
        paying, free = f"0.04 + {extra}", f"0.06 + {extra}"
    request = edited(random_fund(model, bonus_basis=True), {EXTRA: [{"rate": extra, "until_age": 62}]})
    request["management"] |= {
        "dividends": {"rule": "formula", "rate": "0.01 + short_rate"},
        "investment": {"rule": "mix"},
    }
    request["economy"]["sigma"] = 0
    request["run"]["cash_flow_times"] = [6]
    result = withprofit.value(request)
    market = request["market_bases"]["market"]
    market["dynamic_surrender"] = []
    for key, rate in (("surrender", paying), ("free_policy_surrender", free)):
        market[key] = [{"rate": rate, "until_age": 62}, market[key][0] | {"from_age": 62}]
    static = withprofit.value(request)

    for row, other in zip(result.policies, static.policies, strict=True):
        assert row.guaranteed == pytest.approx(other.guaranteed, rel=1e-5), row.id
        assert row.bonus == pytest.approx(other.bonus, rel=1e-4), row.id
    for name in sorted(set(SERIES) - {"bonus_cash_flow"}):
        since = 6 if name == "guaranteed_value" else 0
        series = np.array(getattr(static.paths[0], name)[since:])
        assert getattr(result.paths[0], name)[since:] == pytest.approx(series, abs=1e-4 * series.max()), name
    by_state, static_by_state = (one.paths[0].products["pension"] for one in (result, static))
    for state in ("active", "disabled", "free_policy:active", "free_policy:disabled"):
        units = static_by_state.q_probabilities[state]
        assert by_state.q_probabilities[state][:9] == pytest.approx(units[:9], abs=1e-4), state
    assert np.sum(list(by_state.bonus_cash_flow.values()), axis=0) == pytest.approx(result.paths[0].bonus_cash_flow)

    [later], [static_later] = (one.shape.guaranteed_cash_flows.values() for one in (result, static))
    assert later == pytest.approx(static_later, abs=1e-4 * max(static_later))

    def guaranteed(flows):
        return np.sum([flows.premiums, flows.benefits, flows.surrenders, flows.expenses, flows.behaviour], axis=0)

    # Extra surrenders are moved to the nodes, which can take a part of a yearly premium into the next year.
    assert guaranteed(result.cash_flows) == pytest.approx(guaranteed(static.cash_flows), abs=150)


def test_a_formula_reads_tables_sex_and_the_time_as_a_static_one_does():
    entries = [
        {"rate": "lapses(age + 2) * (1 + t / 10)", "sex": "male"},
        {"rate": "lapses * (year - 2020) / 10", "sex": "female", "from_age": 59.25},
    ]
    request = Fund().request() | {"valuation_date": "2026-07-01"}
    request["tables"] = {"lapses": {"kind": "intensity", "ages": [50, 80], "values": [0.02, 0.2]}}
    request["policies"] = [
        row | {"sex": sex} for row, sex in zip(request["policies"], ["male", "female", "male"], strict=True)
    ]
    request["management"]["dividends"] = {"rule": "fixed_rate", "rate": 0.04}
    result = withprofit.value(edited(request, {EXTRA: entries}))
    market = request["market_bases"]["market"]
    for key in ("surrender", "free_policy_surrender"):
        market[key] += entries
    static = withprofit.value(edited(request, {EXTRA: []}))
    for row, other in zip(result.policies, static.policies, strict=True):
        assert row.guaranteed == pytest.approx(other.guaranteed, rel=1e-5), row.id
        assert row.bonus == pytest.approx(other.bonus, rel=1e-4), row.id


@pytest.mark.parametrize(
    ("rate", "pointer", "words"),
    [
        ("0.1 * (second_order_rte - 0.02)", f"{EXTRA}/0/rate", "Did you mean 'second_order_rate'"),
        ("2 * credited_rate", f"{EXTRA}/0/rate", "max(second_order_rate, technical_rate)"),
        ("zero_rate(age)", f"{EXTRA}/0/rate", "constant number of years"),
        ("zero_rate - short_rate", f"{EXTRA}/0/rate", "zero_rate(10)"),
        ("short_rate * (year > 2030)", f"{EXTRA}/0/rate", "valuation_date"),
        ("short_rate * free_policy_share", f"{EXTRA}/0/rate", "Unknown name 'free_policy_share'"),
    ],
)
def test_a_formula_that_cannot_be_read_is_refused(rate, pointer, words):
    assert words in problems_of(edited(Fund().request(), {EXTRA: [{"rate": rate}]}))[pointer]


def test_a_policy_that_lacks_a_field_of_the_formula_is_refused():
    request = Fund().request()
    del request["policies"][1]["loyalty"]
    assert list(problems_of(request)) == ["/policies/1/loyalty"]


def test_a_rate_that_is_undefined_in_a_scenario_fails_the_job():
    request = edited(Fund().request(), {EXTRA: [{"rate": "0.01 * log(short_rate - 0.04)"}]})
    with pytest.raises(withprofit.ValuationError, match=r"dynamic_surrender/0/rate is not a finite number for policy"):
        withprofit.value(request)


def consolidating(share, *features):
    policies = [
        {"age": 55.25, "retirement": 64.0, "benefit": 25_000, "premium": 9_000, "bonus_units": 0.1},
        {"age": 58.0, "retirement": 63.0, "benefit": 20_000, "premium": 1, "solve_premium": True},
        {"age": 60.25, "retirement": 65.0, "benefit": 10_000, "premium": 3_000, "state": "disabled", "count": 3},
    ]
    request = pension(policies, *features)
    request["technical_bases"]["prudent"] = copy.deepcopy(request["technical_bases"]["technical"]) | {"interest": 0.0}
    request["products"]["product"] |= {"bonus_basis": "prudent", "consolidation": {"share": share}}
    request["run"] |= {"model": "state_independent", "step": 0.25, "paths": 1, "engine": "statewise"}
    return request


@pytest.mark.parametrize("features", [(), ("disability_durations",)])
def test_a_share_of_one_is_the_contract_on_the_prudent_basis(features):
    """Without the options, whose terms stay those of the technical basis."""
    request = consolidating(1, *features)
    request["market_bases"]["market"] |= {"surrender": [], "free_policy": []}
    result = withprofit.value(request)
    for policy, row in zip(request["policies"], result.policies, strict=True):
        policy |= {"premium": policy["premium"] * row.premium_factor, "solve_premium": False}
    product = request["products"]["product"]
    del product["consolidation"], product["bonus_basis"]
    product["technical_basis"] = "prudent"
    prudent = withprofit.value(request)
    assert result.values.technical_reserve == pytest.approx(prudent.values.technical_reserve, rel=1e-9)
    assert_same(result, prudent, rel=1e-4)


@pytest.mark.parametrize(("features", "rel"), [((), 1e-9), (("disability_durations",), 1e-6)])
def test_nothing_is_consolidated_onto_a_less_prudent_basis(features, rel):
    """With durations the two engines differ by the error with which a step carries units through the spell states."""
    request = edited(consolidating(0, *features), {"/run/step": 1 / 12})
    request["technical_bases"]["prudent"]["interest"] = 0.03
    result = withprofit.value(request)
    del request["products"]["product"]["consolidation"]
    assert_same(result, withprofit.value(request), rel=rel)


def test_durations_that_change_nothing_leave_the_consolidation_as_it_is():
    request = consolidating(0.3)
    markov = withprofit.value(request)
    request["products"]["product"]["durations"] = {"disabled": 2}
    request["market_bases"]["market"]["transitions"].append(move("disabled", "dead", "1e-12 * time_in_state"))
    result = withprofit.value(request)
    assert [row.bonus for row in result.policies] == pytest.approx([row.bonus for row in markov.policies], rel=1e-4)
    assert result.shape.technical_reserve.mean == pytest.approx(markov.shape.technical_reserve.mean, rel=1e-4)


@pytest.mark.parametrize("features", [(), ("disability_durations",)])
def test_todays_reserve_is_the_same_in_reserves_and_before_a_mass_surrender(features):
    request = consolidating("(age - 50) / 20", *features)
    request["sensitivities"] = [{"name": "mass", "mass_surrender": 0.4}]
    result = withprofit.value(request)
    stated = {key: request[key] for key in ("technical_bases", "products", "policies")}
    for row, policy in zip(result.policies, withprofit.reserves(stated).policies, strict=True):
        assert row.technical_reserve == pytest.approx(policy.technical_reserve, rel=1e-7)
    assert result.policies[1].technical_reserve > 1_000  # it is 0 on the technical basis
    assert result.sensitivities[0].values.technical_reserve == pytest.approx(result.values.technical_reserve, rel=1e-9)
    assert result.shape.technical_reserve.mean[0] == pytest.approx(result.values.technical_reserve, rel=1e-12)


def test_consolidating_changes_no_guaranteed_payment():
    request = load_case("consolidation", step=0.25)
    result = withprofit.value(request)
    del request["products"]["savings"]["consolidation"]
    plain = withprofit.value(request)
    assert result.values.guaranteed == pytest.approx(plain.values.guaranteed, rel=1e-12)
    assert result.cash_flows.surrenders == pytest.approx(plain.cash_flows.surrenders, rel=1e-12)
    assert result.values.bonus != pytest.approx(plain.values.bonus, rel=0.01)


@pytest.mark.parametrize("rate", ["2 * second_order_rate", "zero_rate(10)"])
def test_a_static_intensity_that_reads_the_scenario_is_pointed_to_dynamic_surrender(rate):
    where = "/market_bases/market/surrender/0/rate"
    assert "`dynamic_surrender`" in problems_of(edited(Fund().request(), {where: rate}))[where]
