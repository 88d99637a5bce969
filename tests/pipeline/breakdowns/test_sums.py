"""Every breakdown adds up to its total, and each row is what a valuation of that row alone gives."""

import copy
import math

import numpy as np
import pytest

import withprofit
from tests.pipeline.sampling.test_engine import AFFINE, short_portfolio
from tests.requests import MIX, VASICEK
from tests.support import load_case
from tests.validation.contracts.requests import FEATURES, move, one_product, pension, random_policies
from tests.validation.products import with_run
from withprofit.planning import cost

MARKOV = [feature for feature in FEATURES if not feature.endswith("durations")]
FIXED_RATE = {"rule": "fixed_rate", "rate": 0.035}
BREAKDOWNS = {"payments": True, "columns": ["region", ["band", "state", "region"], "product"]}
KINDS = ("premiums", "benefits", "surrenders", "expenses")
FIGURES = ("predetermined", "guaranteed", "bonus", "technical_reserve")


def labelled(request, seed=0):
    random = np.random.default_rng(seed)
    for policy in request["policies"]:
        policy |= {"region": ["North", "South", None][random.integers(3)], "band": int(random.integers(2))}
    return request | {"breakdowns": BREAKDOWNS}


def random_request(features, seed, dividends=FIXED_RATE, **run):
    request = with_run(pension(random_policies(6, seed), *features), scenarios=8, seed=seed, step=1, **run)
    management = {"initial_assets": 1.5e6, "dividends": dividends, "investment": MIX, "final_bonus": 0.03}
    return labelled(request | {"economy": VASICEK, "management": management}, seed)


def assert_close(actual, expected, scale=None, relative=1e-10):
    scale = np.abs(expected).max() if scale is None else scale
    assert np.abs(np.subtract(actual, expected)).max() <= relative * scale


def assert_adds_up(result, relative=1e-10):
    values, flows, payments = result.values, result.cash_flows, result.breakdowns.payments
    size, largest_flow = sum(abs(row.total) for row in payments), np.abs(flows.benefits).max()
    for field in ("predetermined", "accrued_bonus", "total"):
        assert_close(sum(getattr(row, field) for row in payments), getattr(values, field), size, relative)
    for kind, types in {
        "premiums": ["premium"],
        "benefits": ["benefit", "bonus"],
        "surrenders": ["surrender"],
        "expenses": ["expense"],
        "behaviour": ["behaviour"],
        "bonus": ["future_bonus", "final_bonus"],
    }.items():
        of_kind = np.sum([row.cash_flow for row in payments if row.type in types], axis=0)
        assert_close(of_kind, getattr(flows, kind), largest_flow, relative)
    assert len(result.breakdowns.columns) == 3
    for breakdown in result.breakdowns.columns:
        groups = breakdown.groups
        assert sum(group.policies for group in groups) == len(result.policy_table())
        for field in (*FIGURES, "total"):
            assert_close(sum(getattr(group, field) for group in groups), getattr(values, field), size, 1e-9)
        for kind in KINDS:
            of_kind = np.sum([getattr(group.cash_flows, kind) for group in groups], axis=0)
            assert_close(of_kind, getattr(flows, kind), largest_flow, relative)


@pytest.mark.parametrize("seed", range(8))
def test_each_breakdown_adds_up_with_any_features_engine_and_model(seed):
    random = np.random.default_rng(seed)
    features = [feature for feature in FEATURES if random.random() < 0.6]
    engine, model = ("pooled", "statewise")[seed % 2], ("state_dependent", "state_independent")[seed // 2 % 2]
    dividends = {"rule": "participation", "share": 0.85}
    assert_adds_up(withprofit.value(random_request(features, seed, dividends, engine=engine, model=model)))


@pytest.mark.parametrize("case", ["fund", "dynamic_surrender", "consolidation"])
def test_each_breakdown_adds_up_with_the_funds_features(case):
    result = withprofit.value(labelled(load_case(case, scenarios=8, step=0.5)))
    assert_adds_up(result)
    assert (result.breakdowns.payments[-3].total != 0) == (case == "dynamic_surrender")


def test_the_sampled_engine_adds_up_and_says_that_its_shares_are_fitted():
    request = labelled(short_portfolio(engine="sampled", scenarios=4))
    request["management"] |= {"dividends": AFFINE, "final_bonus": 0.02}
    result = withprofit.value(request)
    assert result.provenance.sample.samples > 1
    assert_adds_up(result)
    assert all(breakdown.is_fitted for breakdown in result.breakdowns.columns)


def test_a_portfolio_too_large_to_keep_its_grids_is_broken_down_without_a_further_stage_or_a_changed_bit(monkeypatch):
    monkeypatch.setattr(cost, "_KEPT_STEPS", 0)
    request = labelled(short_portfolio(200, engine="pooled", scenarios=4)) | {
        "sensitivities": [{"name": "s", "surrender": 2}]
    }
    result = withprofit.value(request)
    for policy in request["policies"]:
        del policy["region"], policy["band"]
    plain = withprofit.value(request | {"breakdowns": None})
    assert_adds_up(result)
    assert not result.breakdowns.columns[0].is_fitted
    assert result.provenance.seconds.keys() == plain.provenance.seconds.keys()
    assert plain.breakdowns is None
    for part in ("values", "cash_flows", "policies", "sensitivities", "warnings"):
        assert getattr(result, part) == getattr(plain, part), part


@pytest.mark.parametrize("engine", ["pooled", "statewise"])
def test_a_group_has_the_figures_of_its_own_valuation_under_a_rule_that_reads_no_fund(engine):
    """A fixed rate and a constant final bonus make the policies independent. So few scenarios have no adjustment."""
    request = random_request(list(FEATURES), seed=3, engine=engine)
    request["run"]["scenarios"] = 2
    groups = withprofit.value(request).breakdowns.columns[0].groups
    assert len(groups) > 1
    for group in groups:
        members = [policy for policy in request["policies"] if [policy["region"]] == group.labels]
        alone = withprofit.value(request | {"policies": members})
        assert group.policies == len(members)
        for field in FIGURES:
            assert getattr(group, field) == pytest.approx(getattr(alone.values, field), rel=1e-7), field
        for kind in KINDS:
            expected = getattr(alone.cash_flows, kind)
            flows = getattr(group.cash_flows, kind)
            assert_close(flows, np.pad(expected, (0, len(flows) - len(expected))), group.technical_reserve, 1e-9)


@pytest.mark.parametrize("features", [MARKOV, list(FEATURES)], ids=["markov", "durations"])
def test_a_payment_that_is_cut_in_two_has_its_value_in_those_shares(features):
    """Each is then in one category with its other part, so this needs the payments to be told apart."""
    request = random_request(features, seed=5)
    whole = {row.name: row for row in withprofit.value(request).breakdowns.payments}
    cut = copy.deepcopy(request)
    [product] = cut["products"].values()
    shares = {"small": 0.25, "large": 0.75}
    product["payments"] = [
        payment | {"name": f"{part} {payment['name']}", "amount": f"{share} * ({payment['amount']})"}
        for payment in product["payments"]
        for part, share in shares.items()
    ]
    rows = [row for row in withprofit.value(cut).breakdowns.payments if row.name.startswith(tuple(shares))]
    assert len(rows) == 2 * (len(whole) - 4)
    for row in rows:
        part, name = row.name.split(" ", 1)
        assert row.predetermined == pytest.approx(shares[part] * whole[name].predetermined, rel=1e-9)
        assert row.accrued_bonus == pytest.approx(shares[part] * whole[name].accrued_bonus, rel=1e-9)
        assert_close(row.cash_flow, shares[part] * np.array(whole[name].cash_flow), relative=1e-9)


def test_each_kind_of_payment_has_its_closed_form():
    mortality, rate, count, units = 0.02, 0.03, 3, 0.5
    until = {"until_age": 60}
    payments = [
        {"name": "annuity", "type": "benefit", "in": "alive", "amount": 10, "bonus": True, **until},
        {"name": "death", "type": "benefit", "from": "alive", "to": "dead", "amount": 500, "bonus": True, **until},
        {"name": "maturity", "type": "benefit", "in": "alive", "at_age": 60, "amount": 200, "bonus": True},
        {"name": "premium", "type": "premium", "in": "alive", "amount": 7, "frequency": 1, **until},
        {
            "name": "premium",
            "type": "expense",
            "in": "alive",
            "amount": 2,
            "frequency": 1,
            "timing": "arrears",
            **until,
        },
        {"name": "margin", "type": "loading", "in": "alive", "amount": 1, **until},
    ]
    basis = {"transitions": [move("alive", "dead", mortality)]}
    policy = {"id": "one", "age": 50, "count": count, "bonus_units": units}
    product = {"states": ["alive", "dead"], "payments": payments}
    request = one_product(basis | {"interest": 0.01}, basis, product, [policy], rate)
    rows = withprofit.value(request | {"breakdowns": {"payments": True}}).breakdowns.payments
    force = mortality + rate
    annuity = -math.expm1(-10 * force) / force
    in_advance = -math.expm1(-10 * force) / -math.expm1(-force)
    expected = {
        ("annuity", "benefit"): 10 * annuity,
        ("death", "benefit"): 500 * mortality * annuity,
        ("maturity", "benefit"): 200 * math.exp(-10 * force),
        ("premium", "premium"): -7 * in_advance,
        ("premium", "expense"): 2 * in_advance * math.exp(-force),
        ("surrender", "surrender"): 0,
    }
    assert [(row.name, row.type) for row in rows[:-3]] == list(expected)
    for row, value in zip(rows, expected.values(), strict=False):
        assert row.predetermined == pytest.approx(count * value, rel=2e-6)
        assert row.accrued_bonus == pytest.approx(count * value * units * (row.type == "benefit"), rel=2e-6)
    assert rows[1].cash_flow == pytest.approx(count * (1 + units) * 500 * -np.diff(np.exp(-mortality * np.arange(11))))
