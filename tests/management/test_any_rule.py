"""A valid request raises nothing but our own errors, whatever its rules read and whichever engine and economy run."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import withprofit
from tests.economy.test_scenario_files import exported
from tests.requests import HULL_WHITE, VASICEK, savings
from withprofit.projection.returns import ReturnHistory
from withprofit.schema.management import AFFINE_NAMES, SHAPE_NAMES

POLICY_NAMES = ("age", "year", "count", "bonus_units", "size", "mortality")
NONE = {"rule": "none"}


def business(economy, dividends, investment, expenses_until, **run):
    """Savings whose expenses may outlast the reserve, beside an annuity on another technical rate."""
    request = savings(2, economy, dividends, investment, scenarios=4, **run)
    request["valuation_date"] = "2025-01-01"
    request["tables"] = {"mortality": {"kind": "intensity", "ages": [0, 100], "values": [0.01, 0.02]}}
    request["technical_bases"]["old"] = {"interest": 0.03}
    annuity = {"name": "annuity", "type": "benefit", "in": "saving", "until_age": 51.3, "amount": "size", "bonus": True}
    request["products"]["annuity"] = request["products"]["savings"] | {"technical_basis": "old", "payments": [annuity]}
    expense = {"name": "admin", "type": "expense", "in": "saving", "amount": 1, "until_age": expenses_until}
    request["products"]["savings"]["payments"].append(expense)
    request["policies"] = [{"id": name, "product": name, "age": 50, "size": 10} for name in request["products"]]
    return request


def formulas(names):
    forms = st.sampled_from(["0.001 * {}", "0.1 * ({} > 0.02)", "0.01 / {}", "min(0.05, log({}))", "0.02"])
    return st.builds(str.format, forms, st.sampled_from(names))


def rule(name, **fields):
    return st.fixed_dictionaries({"rule": st.just(name), **fields})


OF_SHAPE = formulas(SHAPE_NAMES)
OF_POLICY = formulas([*SHAPE_NAMES, *AFFINE_NAMES, *POLICY_NAMES])
DELTA = OF_POLICY | st.dictionaries(st.sampled_from(["saving", "free_policy:saving"]), OF_POLICY)
DIVIDENDS = st.one_of(
    rule("affine", delta0=DELTA, delta1=DELTA, delta2=DELTA),
    rule("affine", delta0=formulas(SHAPE_NAMES)),
    rule("excess_share", kappa=OF_SHAPE),
    rule("participation", share=OF_SHAPE),
    rule("formula", rate=OF_SHAPE),
    rule("fixed_rate", rate=st.just(0.02)),
    rule("none"),
)
INVESTMENTS = rule("hedge", surplus_equity=OF_SHAPE) | rule(
    "mix", equity=OF_SHAPE, bonds=OF_SHAPE, bond_term=st.sampled_from([0.1, 1, 10])
)
SENSITIVITIES = st.sampled_from([[], [{"name": "shock", "curve_shift": 0.01, "equity_shock": -0.3}]])


@pytest.fixture(scope="module")
def economies(tmp_path_factory):
    request = business(VASICEK, NONE, {"rule": "hedge"}, 56, step=0.25)
    files = [exported(request, tmp_path_factory.mktemp("scenarios"), step=step) for step in (0.25, 1)]
    certain = VASICEK | {"sigma": 0, "equity": {"volatility": 0}}
    return [VASICEK, HULL_WHITE, certain, *({"model": "file", "file": path} for path in files)]


@pytest.mark.long
@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    dividends=DIVIDENDS,
    investment=INVESTMENTS,
    economy=st.integers(0, 4),
    expenses_until=st.sampled_from([51, 53, 55.4]),
    sensitivities=SENSITIVITIES,
    run=st.fixed_dictionaries(
        {
            "engine": st.sampled_from(["auto", "statewise", "pooled"]),
            "model": st.sampled_from(["state_dependent", "state_independent"]),
            "step": st.sampled_from([0.25, 0.3, 2]),
            "report_step": st.sampled_from([0.5, 1, 2]),
            "paths": st.sampled_from([0, 2]),
        }
    ),
)
def test_only_our_own_errors_are_raised(economies, dividends, investment, economy, expenses_until, sensitivities, run):
    request = business(economies[economy], dividends, investment, expenses_until, **run)
    try:
        result = withprofit.value(request | {"sensitivities": sensitivities})
    except withprofit.InvalidRequest as error:
        assert (dividends["rule"], run["engine"]) == ("affine", "pooled"), error
    except withprofit.ValuationError as error:
        assert "/management/" in error.message or "overflows" in error.message
    else:
        assert result.values.technical_reserve == pytest.approx(
            100 * np.exp(-0.02) - 10 * np.expm1(-0.03 * 1.3) / 0.03, rel=1e-8
        )


@pytest.mark.parametrize("expenses_until", [52, 53, 56])
def test_an_affine_rule_reads_the_return_after_the_reserve_has_run_off(expenses_until):
    """Crediting (return − r*)⁺ on every reserve is `participation` with a share of 1."""
    excess = "max(asset_return - technical_rate, 0)"
    affine = {"rule": "affine", "delta0": f"{excess} * reserve", "delta2": f"{excess} * unit_reserve"}
    mix = {"rule": "mix", "equity": 0.4, "bonds": 0.3}
    request = business(VASICEK, affine, mix, expenses_until, step=0.05)
    expected = copy.deepcopy(request)
    expected["management"]["dividends"] = {"rule": "participation", "share": 1}
    assert withprofit.value(request).values.bonus == pytest.approx(withprofit.value(expected).values.bonus, rel=1e-3)


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(
    step=st.sampled_from([0.25, 0.3, 1, 2]),
    questions=st.lists(st.sampled_from([(), (), (), (0,), (1,), (0, 1), (1, 0)]), min_size=20, max_size=20),
)
def test_the_past_years_return_does_not_depend_on_when_it_was_asked_for(step, questions):
    logs = np.random.default_rng(0).normal(size=len(questions))
    times = np.append(-1, np.arange(len(logs) + 1) * step)
    levels = np.concatenate([[-0.02, 0], logs.cumsum()])
    history = ReturnHistory(np.array([0.02]), step)
    for latest, (log, steps_back) in enumerate(zip(logs, questions, strict=True), 1):
        history.add(np.exp([log]))
        for node in (latest - back for back in steps_back):
            expected = np.interp(node * step, times, levels) - np.interp(node * step - 1, times, levels)
            assert history.past_year(node) == pytest.approx(expected, abs=1e-12)
