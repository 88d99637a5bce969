"""Durations count in the choice of engine, and in the limit on memory."""

import json

import numpy as np
import pytest

from tests.edits import edited, problems_of
from withprofit import pipeline
from withprofit.liabilities.solver.breaks.duration_reach import duration_end
from withprofit.liabilities.solver.states import StateSpace
from withprofit.liabilities.spells.states import SpellStates
from withprofit.planning import cost, planner
from withprofit.planning.duration_cost import spell_state_count


def request(limit=5, ages=(40.5, 70), **run):
    moves = [{"from": "active", "to": "disabled", "rate": 0.01}]
    recovery = {"from": "disabled", "to": "active", "rate": "exp(-time_in_state)", "until_age": 65}
    annuity = {"name": "annuity", "type": "benefit", "in": "disabled", "amount": 1, "bonus": True}
    product = {"states": ["active", "disabled"], "technical_basis": "tariff", "market_basis": "best", "max_age": 90}
    return {
        "technical_bases": {"tariff": {"interest": 0.01, "transitions": moves}},
        "market_bases": {"best": {"transitions": [*moves, recovery]}},
        "products": {"cover": product | {"durations": {"disabled": limit}, "payments": [annuity]}},
        "policies": [{"id": f"p{index}", "product": "cover", "age": age} for index, age in enumerate(ages)],
        "economy": {"model": "vasicek", "r0": 0.02, "alpha": 0.15, "beta": 0.0048, "sigma": 0.01},
        "management": {"initial_assets": 10, "dividends": {"rule": "fixed_rate", "rate": 0.02}},
        "run": {"scenarios": 100, "step": 1 / 12} | run,
    }


@pytest.fixture
def planned(monkeypatch):
    """Gives the cohort of a request with one product, and the cost that is chosen for it."""
    seen = []

    def choose(request, groups, *others):
        seen.append((groups[0].cohort, cost.choose(request, groups, *others)))
        return seen[-1][1]

    def plan(request):
        pipeline.check(json.dumps(request).encode())
        return seen[-1]

    monkeypatch.setattr(planner, "choose", choose)
    return plan


def test_durations_end_with_the_last_entry_that_reads_them(planned):
    cohort, _ = planned(request())
    np.testing.assert_allclose(duration_end(cohort), [24.5, 0])
    lump_sum = {"name": "sum", "type": "benefit", "in": "disabled", "amount": "time_in_state", "at_age": 68}
    cohort, _ = planned(edited(request(), {"/products/cover/payments/1": lump_sum}))
    np.testing.assert_allclose(duration_end(cohort), [27.5, 0])


def test_the_count_of_spell_states(planned):
    tariff = planned(request(limit=2.1))[0].tariff
    space = StateSpace.of(tariff, "policies")
    states = SpellStates.of(space, tariff.product.durations, 0.25)
    assert spell_state_count(tariff, len(space.unit_states), 0.25) == len(states.older)


def test_grids_are_not_kept_if_their_spells_make_them_large(planned):
    assert planned(request(ages=[66] * 50, engine="pooled"))[1].detail == "policies"
    assert planned(request(ages=[40] * 50, engine="pooled"))[1].detail == "sums"


def test_durations_past_the_limit_on_memory_are_refused_with_the_remedy():
    message = problems_of(request(limit=100, step=1 / 52))["/products/cover/durations"]
    assert "'p0' would need 3.4 GB" in message
    assert "a lower limit in `durations`" in message
    assert "a longer `step`" in message
