"""`floor`, `ceil` and `if` in management formulas, where no table can be called."""

import pytest

import withprofit
from tests.edits import paper, problems_of


def bonus(rate):
    return withprofit.value(paper({"/management/dividends": {"rule": "formula", "rate": rate}}, step=0.5)).values.bonus


@pytest.mark.parametrize("rate", ["if(floor(t / 10), 0.02, 0.04)", "0.02 + 0.02 * (ceil(t) <= 10)"])
def test_a_jump_on_a_node_has_two_sides_as_that_of_a_comparison_has(rate):
    assert bonus(rate) == pytest.approx(bonus("0.02 + 0.02 * (t < 10)"), rel=1e-12)


@pytest.mark.parametrize(("rule", "field"), [("formula", "rate"), ("affine", "delta0")])
def test_a_table_call_is_refused(rule, field):
    request = paper({"/management/dividends": {"rule": rule, field: "women(t)"}})
    assert "only in the formulas of a product or a basis" in problems_of(request)[f"/management/dividends/{field}"]
