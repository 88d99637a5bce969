"""The paper's second-order example, written out in the affine class, is the rule `fixed_rate`."""

import pytest

import withprofit
from tests.support import MODELS, load_case

CREDIT = "max(0.04 - technical_rate, 0)"
SECOND_ORDER = {
    "rule": "affine",
    "delta0": f"{CREDIT} * reserve",
    "delta1": f"{CREDIT} * free_reserve",
    "delta2": f"{CREDIT} * unit_reserve",
}


@pytest.mark.parametrize("model", MODELS)
def test_second_order_example_equals_fixed_rate(model):
    request = load_case("portfolio_deterministic", engine="statewise", model=model, step=1 / 12, scenarios=16)
    request["economy"]["sigma"] = 0.015
    fixed = withprofit.value(request)
    request["management"]["dividends"] = SECOND_ORDER
    affine = withprofit.value(request)

    assert fixed.values.bonus > 1e6
    assert affine.values.bonus == pytest.approx(fixed.values.bonus, rel=1e-9)
    assert affine.values.residual == pytest.approx(fixed.values.residual, rel=1e-9)
    assert [row.bonus for row in affine.policies] == pytest.approx([row.bonus for row in fixed.policies], rel=1e-9)
    for series in ("assets", "technical_reserve", "guaranteed_value", "bonus_cash_flow", "dividends"):
        means = getattr(fixed.shape, series).mean
        assert getattr(affine.shape, series).mean == pytest.approx(means, rel=1e-9, abs=1e-6), series
