"""A shock to one of the fund's features is that change written into the request by hand."""

import pytest

import withprofit
from tests.edits import REMOVE, edited
from tests.planning.test_shocks import assert_equal
from tests.support import load_case

OWNERS = "/management/owners"
DYNAMIC, SURRENDER = (f"/market_bases/best/{key}/0/rate" for key in ("dynamic_surrender", "surrender"))
CORRIDOR = load_case("dynamic_surrender")["market_bases"]["best"]["dynamic_surrender"][0]["rate"]
YEARLY = {"rule": "formula", "every": 2, "initial_rate": 0.04, "rate": "(previous_rate + zero_rate(30)) / 2"}
PLAIN = {f"/management/{key}": REMOVE for key in ("final_bonus", "tax", "owners")}


def small(case, changes):
    return edited(load_case(case, scenarios=8, step=0.25), changes)


def assert_as_by_hand(case, shock, by_hand, base=None):
    result = withprofit.value(small(case, base or {}) | {"sensitivities": [{"name": "Shock", **shock}]})
    [row], before = result.sensitivities, result.values
    expected = withprofit.value(small(case, (base or {}) | by_hand)).values
    assert_equal(row.values, expected)
    assert abs(expected.residual - before.residual) + abs(expected.injections - before.injections) > 10
    for name in ("behaviour", "final_bonus", "tax", "transfers", "injections", "own_funds"):
        assert getattr(row.change, name) == pytest.approx(getattr(expected, name) - getattr(before, name), abs=1e-3)


@pytest.mark.parametrize(
    ("management", "by_hand"),
    [
        ({"final_bonus": 0}, {"/management/final_bonus": REMOVE}),
        ({"tax": {"rate": 0.25}}, {"/management/tax/rate": 0.25}),
        ({"owners": {"share": 0.2}}, {f"{OWNERS}/share": 0.2}),
        ({"owners": {"share": 0, "fee": 0}}, {f"{OWNERS}/share": REMOVE, f"{OWNERS}/fee": REMOVE}),
        ({"owners": {"floor": None}}, {f"{OWNERS}/floor": REMOVE}),
        ({"dividends": YEARLY}, {"/management/dividends": YEARLY}),
    ],
)
def test_other_terms_leave_the_rest_as_they_are(management, by_hand):
    assert_as_by_hand("fund", {"management": management}, by_hand)


@pytest.mark.parametrize("engine", ["statewise", "pooled"])
def test_terms_that_the_request_has_not(engine):
    terms = {"final_bonus": 0.05, "tax": {"rate": 0.153}, "owners": {"share": 0.1, "floor": "technical_reserve"}}
    by_hand = {f"/management/{key}": value for key, value in terms.items()}
    assert_as_by_hand("fund", {"management": terms}, by_hand, base=PLAIN | {"/run/engine": engine})


@pytest.mark.parametrize(
    ("shock", "by_hand"),
    [
        ({"dynamic_surrender": 2}, {DYNAMIC: f"({CORRIDOR}) + ({CORRIDOR})"}),
        ({"dynamic_surrender": 0}, {DYNAMIC: 0}),
        ({"surrender": 1.5}, {SURRENDER: 0.075}),
    ],
)
def test_each_kind_of_surrender_has_its_own_factor(shock, by_hand):
    assert_as_by_hand("dynamic_surrender", shock, by_hand)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_another_consolidated_share(share):
    by_hand = {f"/policies/{row}/moved": share for row in (0, 1)}
    assert_as_by_hand("consolidation", {"consolidation_share": share}, by_hand)
