"""The reference cases, policy by policy."""

import pytest

import withprofit
from tests.support import MODELS, STEPS, assert_meets, load_case, load_expected


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("model", MODELS)
def test_deterministic_portfolio(model, step):
    result = withprofit.value(load_case("portfolio_deterministic", engine="statewise", model=model, step=step))
    assert_meets(result, load_expected("portfolio_deterministic"), step=step, model=model)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("case", ["paper", "paper_fsa"])
def test_paper_state_dependent(case, step):
    result = withprofit.value(load_case(case, engine="statewise", step=step))
    assert_meets(result, load_expected(case), step=step)
    assert 0 < result.values.bonus_standard_error < 1
    assert abs(result.checks.leakage) < 4 * result.checks.leakage_standard_error


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("case", ["paper", "paper_fsa"])
def test_paper_state_independent(case, step):
    """The two models' values are 0.002% apart in the paper. Their shapes differ: see test_continuous.py."""
    result = withprofit.value(load_case(case, engine="statewise", model="state_independent", step=step, scenarios=2000))
    expected = load_expected(case)
    expected["state_dependent"]["shape_mean"] = {}
    assert_meets(result, expected, step=step, scenarios=2000)
