"""Management rules, expenses, and the estimators' errors."""

import numpy as np
import pytest
from scipy.stats import norm

import withprofit
from tests.edits import paper, portfolio, problems_of, warnings_of
from tests.requests import HULL_WHITE, MIX, VASICEK, savings
from tests.support import MONTHLY, assert_meets, load_case, load_expected

FLAT = {"model": "vasicek", "r0": 0.03, "alpha": 0, "beta": 0, "sigma": 0, "equity": {"volatility": 0.2}}
SHARE = {"rule": "excess_share", "kappa": 0.2}


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
def test_the_stochastic_reference_portfolio(engine):
    result = withprofit.value(load_case("portfolio_stochastic", engine=engine))
    assert_meets(result, load_expected("portfolio_stochastic"), step=MONTHLY)
    assert result.values.bonus_standard_error <= 0.0015 * result.values.bonus
    assert sum(row.bonus for row in result.policies) == pytest.approx(result.values.bonus, rel=1e-12)
    assert result.values.total + result.values.residual == pytest.approx(6_500_000, rel=1e-9)
    assert result.warnings == []
    assert {test.asset for test in result.checks.martingale if test.passed} == {"deflator", "bond", "equity"}


def guarantee(**run):
    """All in equity for a year. In the second, the assets rest in the bank while the gain over 100 is credited."""
    rate = "(t > 1) * log(max(assets * exp(-0.03 * (t - 1)) / 100, 1))"
    investment = {"rule": "mix", "equity": "t < 1"}
    return savings(2, FLAT, {"rule": "formula", "rate": rate}, investment, assets=100, interest=0, **run)


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
def test_a_one_period_guarantee_is_a_black_scholes_call(engine):
    values = withprofit.value(guarantee(scenarios=40_000, engine=engine)).values
    call = 100 * (norm.cdf(0.25) - np.exp(-0.03) * norm.cdf(0.05))
    assert abs(values.bonus - np.exp(-0.03) * call) < 4 * values.bonus_standard_error < 0.01 * call
    intrinsic = 100 * np.expm1(0.03) * np.exp(-0.06)
    assert values.bonus - values.time_value_of_options == pytest.approx(intrinsic, rel=1e-9)


class LockIn:
    """The same guarantee, by remembering the assets at time 1."""

    def __init__(self):
        self.times, self.locked = [], None

    def __call__(self, shape):
        self.times.append(shape.t)
        assert self.times == sorted(set(self.times))
        if np.isclose(shape.t, 1):
            self.locked = np.log(np.maximum(shape.assets / 100, 1))
        shape.assets[:] = 0  # its own copy
        # The trapezoid rule gives the node at time 1, where the rate is still 0, half a step.
        return self.locked / (1 - 1 / 24) if shape.t > 1.01 else 0.0


def test_own_rules_with_a_memory():
    request, rule = guarantee(scenarios=6_000), LockIn()
    expected = withprofit.value(request).values
    request["management"] = {"initial_assets": 100}
    values = withprofit.value(request, dividends=rule, investment=lambda shape: (float(shape.t < 0.99), 0)).values
    assert values.bonus == pytest.approx(expected.bonus, rel=1e-8)
    assert rule.times == []


@pytest.mark.parametrize(("answer", "cause"), [(np.nan, "not a finite number"), ([1, 2, 3], "array of shape")])
def test_an_own_rule_that_answers_badly(answer, cause):
    with pytest.raises(withprofit.ValuationError, match=cause):
        withprofit.value(guarantee(scenarios=10), dividends=lambda shape: answer)


def test_the_papers_rule_written_as_a_formula():
    rate = "0.01 + 0.05 * max(assets - max(technical_reserve, guaranteed_value), 0) / technical_reserve"
    expected = withprofit.value(paper({"/management/dividends/kappa": 0.05})).values.bonus
    result = withprofit.value(paper({"/management/dividends": {"rule": "formula", "rate": rate}}))
    assert result.values.bonus == pytest.approx(expected, rel=1e-3)
    assert [notice.code for notice in result.warnings] == ["too_few_to_tell"]
    hasty = savings(5, FLAT, {"rule": "formula", "rate": "6 * (t < 0.25)"}, scenarios=2)
    assert "rate_too_high" in warnings_of(withprofit.value(hasty))


def test_participation_in_a_known_return():
    request = savings(10, FLAT | {"equity": {"volatility": 0}}, {"rule": "participation", "share": 0.8}, scenarios=2)
    result = withprofit.value(request)
    assert result.shape.second_order_rate.mean == pytest.approx([0.024] * 11, rel=1e-9)
    assert result.values.bonus == pytest.approx(100 * np.expm1(0.014 * 10) * np.exp(-0.3), rel=1e-6)


@pytest.mark.parametrize("step", [1 / 12, 0.3])
def test_asset_return_is_the_log_return_over_the_past_year(step):
    rule = {"rule": "formula", "rate": "asset_return"}
    path = withprofit.value(savings(6, HULL_WHITE, rule, scenarios=2, paths=1, step=step, report_step=step)).paths[0]
    times = np.arange(len(path.assets) - 1) * step
    index = np.interp(times - 1, [-1, *times], [np.log(110) - path.short_rate[0], *np.log(path.assets[:-1])])
    assert path.second_order_rate[:-1] == pytest.approx(np.log(path.assets[:-1]) - index, abs=1e-9)


def test_negative_assets_are_a_bank_loan():
    path = withprofit.value(savings(5, FLAT, SHARE, assets=-10, scenarios=2, paths=1)).paths[0]
    assert path.assets[:5] == pytest.approx(-10 * np.exp(0.03 * np.arange(5)), rel=1e-12)


def test_surplus_equity_leaves_the_guarantee_hedged():
    investment = {"rule": "hedge", "surplus_equity": 1}
    result = withprofit.value(
        savings(8, HULL_WHITE, {"rule": "none"}, investment, scenarios=2_000, quantiles=[0], paths=50)
    )
    surplus = np.array([np.subtract(path.assets, path.guaranteed_value) for path in result.paths])
    assert surplus.min() > 0
    assert np.diff(np.log(surplus)).std() == pytest.approx(0.18, rel=0.15)


DIVIDENDS = [
    SHARE,
    {"rule": "participation", "share": 0.7},
    {
        "rule": "formula",
        "rate": "short_rate + 0.05 * max(assets / max(technical_reserve, 1) - 1.1, 0) * (t < 30) - 0.005",
    },
]
INVESTMENTS = [{"rule": "hedge", "surplus_equity": 0.5}, MIX | {"equity": "0.3 * (assets > guaranteed_value)"}]


@pytest.mark.parametrize("economy", [VASICEK, HULL_WHITE], ids=lambda model: model["model"])
@pytest.mark.parametrize("investment", INVESTMENTS, ids=lambda rule: rule["rule"])
@pytest.mark.parametrize("dividends", DIVIDENDS, ids=lambda rule: rule["rule"])
def test_every_rule_on_both_engines_keeps_the_money(dividends, investment, economy):
    changes = {"/economy": economy, "/management/dividends": dividends, "/management/investment": investment}
    pooled, statewise = (
        withprofit.value(portfolio(changes, scenarios=400, step=0.25, engine=e)) for e in ("pooled", "statewise")
    )
    assert pooled.values.bonus == pytest.approx(statewise.values.bonus, rel=1e-8)
    assert pooled.values.bonus > 100_000
    assert abs(pooled.checks.leakage) < 4 * pooled.checks.leakage_standard_error
    assert pooled.warnings == []


def test_an_expense_is_guaranteed_unreduced_and_in_no_reserve():
    request = savings(10, FLAT, {"rule": "none"}, scenarios=2)
    payments = request["products"]["savings"]["payments"]
    payments.append({"name": "premium", "type": "premium", "in": "saving", "amount": 5, "until_age": 60})
    request["market_bases"]["basis"] = {"free_policy": [{"rate": 0.2}], "surrender": [{"rate": 0.05}]}
    before = withprofit.value(request).values
    payments.append({"name": "cost", "type": "expense", "in": "saving", "amount": 2, "until_age": 60})
    result = withprofit.value(request)
    assert result.values.technical_reserve == before.technical_reserve
    assert result.values.guaranteed - before.guaranteed == pytest.approx(2 * -np.expm1(-0.8) / 0.08, rel=1e-6)
    assert sum(result.cash_flows.expenses) == pytest.approx(2 * -np.expm1(-0.5) / 0.05, rel=1e-9)


def five_years(**run):
    return withprofit.value(savings(5, VASICEK, SHARE, assets=100, step=0.25, **run)).values


@pytest.fixture(scope="module")
def long_run():
    return five_years(scenarios=400_000, seed=1_000).bonus


@pytest.mark.long
@pytest.mark.parametrize("scenarios", [200, 2_400], ids=["few controls", "all controls"])
def test_the_95_percent_interval_covers_the_long_run_value(scenarios, long_run):
    runs = [five_years(scenarios=scenarios, seed=seed) for seed in range(200)]
    covered = np.mean([abs(run.bonus - long_run) < 1.96 * run.bonus_standard_error for run in runs])
    assert 0.90 <= covered <= 0.99


@pytest.mark.parametrize("scenarios", [3, 4, 10, 40])
def test_few_scenarios_raise_no_false_alarm(scenarios):
    for seed in range(15):
        result = withprofit.value(savings(5, HULL_WHITE, SHARE, scenarios=scenarios, step=0.25, seed=seed))
        assert [notice.code for notice in result.warnings] == ["too_few_to_tell"]


def test_shares_that_cannot_be_meant_are_refused_and_leverage_warns():
    assert "0.25" in problems_of(savings(5, VASICEK, SHARE, MIX | {"equity": 25}))["/management/investment/equity"]
    assert "/management/investment/bonds" in problems_of(savings(5, VASICEK, SHARE, MIX | {"bonds": 0.8}))
    assert (
        "4%"
        in problems_of(paper({"/management/dividends": {"rule": "formula", "rate": 4}}))["/management/dividends/rate"]
    )
    geared = savings(5, VASICEK, SHARE, MIX | {"equity": "assets / 200"}, scenarios=10)
    assert "leverage" in warnings_of(withprofit.value(geared))
