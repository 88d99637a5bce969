"""The paper's own procedure gives the paper's figures, and tends to withprofit's as its step shrinks."""

import numpy as np
import pytest

import withprofit
from benchmarks import plain
from benchmarks.plain_inputs import precompute, predetermined_value
from benchmarks.validation import equivalence_premium, plain_policy
from tests.support import MODELS, load_case, load_expected, shape_mean
from tests.validation.products import pension, with_run

SERIES = ("assets", "technical_reserve", "guaranteed_value")


def test_gives_the_papers_premium():
    assert precompute(plain.Policy(), 0.01).equivalence_premium == pytest.approx(46_409.96, abs=0.005)


def test_gives_the_papers_predetermined_value_with_the_benchmark_table():
    inputs = precompute(plain_policy(load_case("paper_fsa")), 0.01)
    assert predetermined_value(inputs, plain.Vasicek()) == pytest.approx(-72_582, abs=0.5)


def test_withprofit_gives_the_converged_premium_and_not_the_papers():
    assert equivalence_premium(load_case("paper")) == pytest.approx(46_420.736, abs=0.001)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "changes",
    [{}, {"age": 52, "retirement_age": 67, "premium": 60_000, "disability_annuity": 50_000, "life_annuity": 90_000}],
    ids=["paper", "other policy"],
)
def test_tends_to_withprofit_at_first_order(model, changes):
    initial_assets = 400_000 if changes else 0
    request = with_run(pension(), model=model)
    request["policies"][0] |= changes
    request["management"]["initial_assets"] = initial_assets
    result = withprofit.value(request)
    limit = [equivalence_premium(request), result.values.predetermined, result.values.bonus]
    limit += [shape_mean(result, f"{series}@30") for series in SERIES]

    def errors(step):
        policy, market = plain.Policy(**changes), plain.Vasicek(sigma=0)
        euler = plain.value(policy, market, model=model, step=step, scenarios=1, initial_assets=initial_assets)
        shape = [getattr(euler, series)[round(30 / step)] for series in SERIES]
        return np.array([euler.equivalence_premium, euler.predetermined, euler.bonus, *shape]) / limit - 1

    coarse, fine = errors(0.04), errors(0.02)
    assert coarse / fine == pytest.approx(2, abs=0.1)
    assert 2 * fine - coarse == pytest.approx(0, abs=1e-4)


def test_eta_hedges_the_guaranteed_cash_flow():
    """With no dividends a hedged surplus earns the short rate, so every scenario leaves −V°(0) in today's money."""
    spreads = []
    for step in (0.2, 0.05):
        residuals = plain.value(step=step, scenarios=200, kappa=0).residuals
        spreads.append(np.sqrt(np.mean((residuals / load_expected("paper")["predetermined"] + 1) ** 2)))
    assert spreads[1] < min(0.05, spreads[0] / 2)
