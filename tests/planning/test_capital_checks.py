"""Which runs `capital` makes, and its likely slips: each is refused or warned of at submission."""

import json

import pytest

from tests.edits import REMOVE, edited, example, problems_of
from tests.requests import HULL_WHITE, savings
from withprofit import pipeline
from withprofit.planning.planner import Planner
from withprofit.readers.source import no_files
from withprofit.schema import limits

LOSSES, VOLATILITY = "/capital/asset_losses", "/capital/volatility_adjustment"
SYMMETRIC = "/capital/symmetric_adjustment"
SAVERS = "/market_bases/savers/transitions"


def notices(changes):
    return pipeline.check(json.dumps(example("capital", changes)).encode()).warnings


def shocks(request):
    return {run.shock.name: run.shock for run in Planner(json.dumps(request).encode(), no_files).runs[1:]}


@pytest.mark.parametrize(
    ("changes", "where", "advice"),
    [
        ({"/capital/deaths/0/to": "died"}, "/capital/deaths/0/to", "'dead'"),
        ({"/capital/recoveries/0/from": "dead"}, "/capital/recoveries/0/from", "leads from 'dead' to 'active'"),
        ({"/capital/disablements/1": {"to": "dead"}}, "/capital/disablements/1", "is in `deaths` too"),
        ({"/capital/deaths": ["dead"]}, "/capital/deaths/0", "object"),
        ({"/capital/death": []}, "/capital/death", "'deaths'"),
        ({SYMMETRIC: -2.5}, SYMMETRIC, "write -0.025."),
        ({SYMMETRIC: 0.12}, SYMMETRIC, "the 2016 regime keeps the adjustment within ±10%"),
        ({SYMMETRIC: 0.14, "/valuation_date": "2027-01-30"}, SYMMETRIC, "±13%"),
        ({VOLATILITY: 19}, VOLATILITY, "basis points, write 0.0019."),
        ({VOLATILITY: 0.19}, VOLATILITY, "percent, write 0.0019."),
        ({VOLATILITY: {"terms": [20, 60], "shifts": [19, 0]}}, VOLATILITY, "write 0.0019."),
        ({VOLATILITY: {"terms": [20, 60], "shifts": [0.002]}}, VOLATILITY, "one for each"),
        ({"/capital/mass_lapse": 40}, "/capital/mass_lapse", "write 0.4."),
        ({"/capital/equity_type_2": 20}, "/capital/equity_type_2", "write 0.2."),
        ({f"{LOSSES}/spread": -4.5e6}, f"{LOSSES}/spread", "positive"),
        ({f"{LOSSES}/equity": 1e6}, f"{LOSSES}/equity", "property"),
        ({"/capital/default": -1}, "/capital/default", "positive"),
        ({"/capital/earned_premiums": 4.7e6}, "/capital/earned_premiums", "two amounts"),
        ({"/capital/earned_premiums": [-4.7e6, 0]}, "/capital/earned_premiums/0", "positive"),
        ({"/capital/regime": 2020}, "/capital/regime", "2027"),
        ({f"{SAVERS}/0/rate": "0.001 + " * 5 + " " * 1950 + "0*age"}, "/capital", "'disability' cannot be valued"),
    ],
)
def test_what_cannot_be_meant_is_refused(changes, where, advice):
    assert advice in problems_of(example("capital", changes))[where]


SECOND_CAUSE = {
    "/products/annuity/states/2": "dead_by_accident",
    "/market_bases/annuitants/transitions/1": {"from": "alive", "to": "dead_by_accident", "rate": 0.001},
    "/capital/deaths/1": {"to": "dead_by_accident"},
}


SLIPS = [
    ({"/capital/recoveries": REMOVE}, "transition_not_listed", "from 'disabled' to 'active'"),
    ({"/capital/deaths/0/from": ["active", "alive"]}, "transition_not_listed", "from 'disabled' to 'dead'"),
    ({"/capital/deaths": [], "/capital/disablements/1": {"to": "dead"}}, "transition_in_wrong_list", "a death"),
    ({"/capital/disablements": [], "/capital/deaths/1": {"to": "disabled"}}, "transition_in_wrong_list", "return"),
    (
        {"/capital/disablements": [{"to": "active"}], "/capital/recoveries": [{"to": "disabled"}]},
        "transition_in_wrong_list",
        "leaves the first state",
    ),
    (SECOND_CAUSE, "catastrophe_repeated", "2 deaths from 'alive'"),
    ({VOLATILITY: 0.04}, "shift_implausible", "write 0.0004."),
    ({"/capital/mass_lapse": 0.04}, "mass_lapse_unusual", "has 0.4"),
    ({f"{LOSSES}/property": 0.25}, "loss_implausible", "not a share"),
    ({"/capital/default": 6e8}, "loss_implausible", "more than the assets"),
    ({LOSSES: {"interest_up": 5e6, "interest_down": 5e6}}, "shock_sign", "interest_down is 5"),
    ({LOSSES: {"interest_up": -5e6, "interest_down": -5e6}}, "shock_sign", "interest_up is -5"),
    ({f"{LOSSES}/interest_up": 5e6}, "interest_loss_alone", "`interest_down`"),
    ({"/capital/regime": 2016, "/valuation_date": "2027-12-31"}, "regime_outdated", "2027"),
    ({"/economy/equity": REMOVE, "/management/investment/equity": 0}, "shock_without_effect", "no equity"),
]


@pytest.mark.parametrize(("changes", "code", "words"), SLIPS)
def test_what_is_probably_a_slip_is_warned_of(changes, code, words):
    assert any(notice.code == code and words in notice.message for notice in notices(changes))


def test_the_example_and_its_lawful_variants_are_not_warned_of():
    assert notices({}) == []
    assert notices({"/capital/mass_lapse": 0.7, LOSSES: {"interest_up": 5e6, "interest_down": -6e6}}) == []


def test_a_shock_with_nothing_to_act_on_makes_no_run():
    request = savings(5, HULL_WHITE, {"rule": "none"}) | {"capital": {}}
    assert list(shocks(request)) == ["interest_up", "interest_down", "equity_type_1"]


def test_a_transition_that_two_rows_name_is_shocked_once():
    rows = [{"from": ["active", "alive"], "to": "dead"}, {"to": "dead"}, {"from": "active", "to": "dead"}]
    (row,) = shocks(example("capital", {"/capital/deaths": rows}))["mortality"].transitions
    assert (row.source, row.factor) == (None, 1.15)


def test_capitals_runs_do_not_count_as_sensitivities():
    named = [{"name": name} for name in ("interest_up", *map(str, range(limits.SENSITIVITIES - 1)))]
    request = edited(savings(2, HULL_WHITE, {"rule": "none"}), {"/capital": {}, "/sensitivities": named})
    assert len(Planner(json.dumps(request).encode(), no_files).runs) == 1 + limits.SENSITIVITIES + 3
