"""The name `bonus_rate` in the formulas of `affine`."""

import pytest

import withprofit
from tests.requests import VASICEK, savings


def saver(dividends, bonus_basis=None, **fields):
    request = savings(10, VASICEK, dividends, interest=0.02, scenarios=2)
    request["policies"][0] |= {"bonus_units": 0.2, **fields}
    if bonus_basis:
        request["technical_bases"]["newer"] = bonus_basis
        request["products"]["savings"]["bonus_basis"] = "newer"
    return request


def crediting(rate, on_units="bonus_rate"):
    return {
        "rule": "affine",
        "delta0": f"({rate} - technical_rate) * reserve",
        "delta2": f"({rate} - {on_units}) * unit_reserve",
    }


@pytest.mark.parametrize("bonus_basis", [None, {"interest": 0.005}])
def test_it_lets_affine_credit_as_a_fixed_rate_does(bonus_basis):
    affine = withprofit.value(saver(crediting(0.03), bonus_basis))
    fixed = withprofit.value(saver({"rule": "fixed_rate", "rate": 0.03}, bonus_basis))
    assert affine.values.bonus == pytest.approx(fixed.values.bonus, rel=1e-6)
    assert affine.shape.credited_rate.mean[:10] == pytest.approx([0.03] * 10)


def test_a_policy_field_or_a_table_of_that_name_keeps_its_meaning():
    expected = withprofit.value(saver(crediting(0.03, on_units=0.001))).values.bonus
    assert withprofit.value(saver(crediting(0.03), bonus_rate=0.001)).values.bonus == pytest.approx(expected)
    table = {"bonus_rate": {"kind": "intensity", "ages": [0, 100], "values": [0.001, 0.001]}}
    assert withprofit.value(saver(crediting(0.03)) | {"tables": table}).values.bonus == pytest.approx(expected)


def test_that_field_is_still_needed_in_every_policy():
    request = saver(crediting(0.03), bonus_rate=0.001)
    request["policies"].append({"id": "two", "product": "savings", "age": 50})
    with pytest.raises(withprofit.InvalidRequest, match="bonus_rate"):
        withprofit.value(request)
