"""Products and rules that the reference cases lack, against SciPy's solution of the continuous-time model."""

import numpy as np
import pytest

import withprofit
from tests.support import MODELS, load_case, load_expected
from tests.validation.agreement import assert_agrees
from tests.validation.continuous import RHO, Projection, Q
from tests.validation.products import awkward, endowment, pension, with_run

RULES = {"fixed_rate": {"rule": "fixed_rate", "rate": 0.04}, "excess_share": {"rule": "excess_share", "kappa": 0.2}}


@pytest.mark.parametrize("model", MODELS)
def test_the_continuous_solution_itself_meets_a_reference_case(model):
    solved = Projection(load_case("portfolio_deterministic", model=model)).expected([5, 10, 25])
    expected = load_expected("portfolio_deterministic")
    for policy, figures in expected["policies"].items():
        assert solved["policies"][policy] == pytest.approx(figures, abs=0.02)
    for group, figures in expected[model].items():
        assert solved[model][group] == pytest.approx(figures, rel=1e-6)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("product", [awkward, endowment])
def test_product(product, rule, model):
    request = with_run(product(), model=model)
    request["management"]["dividends"] = RULES[rule]
    assert_agrees(request, times=(3, 5, 10, 16))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("initial_assets", [0, 250_000])
def test_excess_share_on_a_reserve_that_starts_at_zero(initial_assets, model):
    """With assets to share and no reserve yet, the second-order rate starts infinite but the dividend does not."""
    request = with_run(pension(), model=model)
    request["policies"][0]["solve_premium"] = True
    request["management"]["initial_assets"] = initial_assets
    assert_agrees(request, times=(3, 5, 10, 25, 40))


def test_affine_rule_that_is_no_second_order_rate():
    request = awkward()
    request["management"]["dividends"] = {
        "rule": "affine",
        "delta0": "0.004 * unit_reserve + 0.2 * short_rate * reserve",
        "delta1": "0.03 * free_reserve * assets / (assets + technical_reserve)",
        "delta2": "0.5 * technical_rate * unit_reserve",
    }
    request["management"]["initial_assets"] = 5_000_000
    assert_agrees(request)


def test_reserves_by_state_and_time():
    request = awkward()
    for row, insured in zip(withprofit.reserves(request).policies, Projection(request).insured, strict=True):
        reserves = np.array([insured.technical_reserves(t) for t in row.time])
        for j, state in enumerate(insured.contract.states):
            assert row.reserves[state] == pytest.approx(reserves[:, RHO, j], rel=1e-6, abs=0.05)
            assert row.benefit_reserves[state] == pytest.approx(reserves[:, RHO, insured.free + j], rel=1e-6, abs=0.05)
            assert row.unit_reserves[state] == pytest.approx(reserves[:, Q, j], rel=1e-6, abs=0.05)
        if row.id == "policy":
            assert row.surrender_value[:30] == pytest.approx(reserves[:30, RHO, 0], rel=1e-6)
            assert row.free_policy_factor[1:30] == pytest.approx([insured.at(t).rho for t in row.time[1:30]], rel=1e-6)
