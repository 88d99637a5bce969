"""The likely slips in instalments, loadings, a bonus basis, durations and called tables, and what the user sees."""

import math

import pytest

import withprofit
from tests.edits import edited, problems_of
from withprofit.planning.portfolio import read_portfolio
from withprofit.readers.source import Source, no_files
from withprofit.schema.request import Request

PRODUCT = "/products/cover"
ANNUITY, PREMIUM, DEATH = (f"{PRODUCT}/payments/{index}" for index in range(3))
MORTALITY = "/technical_bases/basis/transitions/1/rate"
DURATIONS = {f"{PRODUCT}/durations": {"ill": 5}}
WAIT = DURATIONS | {f"{ANNUITY}/amount": "time_in_state >= 0.25"}
SELECT = {"entry_ages": [30, 31], "values": [[0.001, 0.002], [0.003, 0.004]]}


def cover(changes):
    def transitions():
        return [{"from": "well", "to": "ill", "rate": 0.02}, {"from": ["well", "ill"], "to": "dead", "rate": 0.01}]

    payments = [
        {"name": "annuity", "type": "benefit", "in": "ill", "amount": 1, "bonus": True},
        {"name": "premium", "type": "premium", "in": "well", "amount": 0.1},
        {"name": "death", "type": "benefit", "from": "well", "to": "dead", "amount": 1},
    ]
    product = {"states": ["well", "ill", "dead"], "technical_basis": "basis", "market_basis": "market", "max_age": 60}
    request = {
        "tables": {"women": {"kind": "probability", "ages": [38, 59], "values": [0.01, 0.052]}},
        "technical_bases": {"basis": {"interest": 0.02, "transitions": transitions()}},
        "market_bases": {"market": {"transitions": transitions(), "surrender": [{"rate": 0.02}]}},
        "products": {"cover": product | {"payments": payments}},
        "policies": [{"id": "a", "product": "cover", "age": 40}],
        "economy": {"model": "vasicek", "r0": 0.01, "alpha": 0.16, "beta": 0.006, "sigma": 0.012},
        "management": {"initial_assets": 1, "dividends": {"rule": "none"}, "investment": {"rule": "mix"}},
    }
    return edited(request, changes)


def newer_basis(**transition):
    entry = {"from": "well", "to": "dead", "rate": 0.01} | transition
    return {f"{PRODUCT}/bonus_basis": "new", "/technical_bases/new": {"interest": 0, "transitions": [entry]}}


@pytest.mark.parametrize(
    ("changes", "where", "advice"),
    [
        ({f"{DEATH}/frequency": 12}, f"{DEATH}/frequency", "paid once"),
        ({f"{ANNUITY}/frequency": 1, f"{ANNUITY}/at_age": 50}, f"{ANNUITY}/frequency", "`from_age` in place"),
        ({f"{ANNUITY}/frequency": "monthly"}, f"{ANNUITY}/frequency", "12 for monthly"),
        ({f"{ANNUITY}/frequency": 3}, f"{ANNUITY}/frequency", "4 for quarterly"),
        ({f"{ANNUITY}/frequency": True}, f"{ANNUITY}/frequency", "1 for yearly"),
        ({f"{ANNUITY}/timing": "advance"}, f"{ANNUITY}/timing", "Add `frequency`"),
        ({f"{ANNUITY}/anchor_age": 40}, f"{ANNUITY}/anchor_age", "Add `frequency`"),
        ({f"{PREMIUM}/loading": 1}, f"{PREMIUM}/loading", "write 1% as 0.01"),
        ({f"{ANNUITY}/loading": "1.5"}, f"{ANNUITY}/loading", "write 1.5% as 0.015"),
        ({f"{PREMIUM}/type": "expense", f"{PREMIUM}/loading": 0.1}, f"{PREMIUM}/loading", "from this expense"),
        ({f"{PREMIUM}/loading": "beta", "/policies/0/beta": 4}, "/policies/0/beta", "write 4% as 0.04"),
        ({f"{PREMIUM}/loading": "beta", "/policies/0/beta": -0.1}, "/policies/0/beta", "from 0 to below 1"),
        ({f"{PRODUCT}/surrender_charge": 5}, f"{PRODUCT}/surrender_charge", "write 5% as 0.05"),
        ({f"{PRODUCT}/surrender_charge": "fee * (t < 3)", "/policies/0/fee": 2}, "/policies/0/fee", "2% as 0.02"),
        ({f"{PRODUCT}/bonus_basis": "basic"}, f"{PRODUCT}/bonus_basis", "Did you mean 'basis'"),
        (newer_basis(to="died"), "/technical_bases/new/transitions/0/to", "Did you mean 'dead'"),
        ({f"{PRODUCT}/durations": {"il": 5}}, f"{PRODUCT}/durations/il", "Did you mean 'ill'"),
        ({f"{ANNUITY}/amount": "time_in_state > 1"}, f"{ANNUITY}/amount", '`durations`, as in {"ill": 5}'),
        (DURATIONS | {MORTALITY: "time_in_state / 100"}, MORTALITY, "is read in 'well', where"),
        (DURATIONS | {f"{PRODUCT}/surrender_charge": "time_in_state"}, f"{PRODUCT}/surrender_charge", "in 'well'"),
        (DURATIONS | {f"{ANNUITY}/until_age": "50 + time_in_state"}, f"{ANNUITY}/until_age", "Only intensities"),
        (DURATIONS | {f"{ANNUITY}/loading": "time_in_state"}, f"{ANNUITY}/loading", "Only intensities"),
        (DURATIONS | {"/technical_bases/basis/interest": "time_in_state"}, "/technical_bases/basis/interest", "Only"),
        (
            DURATIONS | {"/management/dividends": {"rule": "affine", "delta0": "time_in_state"}},
            "/management/dividends/delta0",
            "Only intensities",
        ),
        (WAIT | {"/policies/0/time_in_state": -1}, "/policies/0/time_in_state", "cannot be negative"),
        ({MORTALITY: "sin(age)"}, MORTALITY, "no function 'sin'"),
        ({MORTALITY: "if(woman(age) > 0, 1, 2)"}, MORTALITY, "Did you mean 'women'"),
        ({MORTALITY: "age(1 + t)"}, MORTALITY, "To multiply"),
        ({MORTALITY: "women(age - 3)"}, "/policies/0/age", "at age 37 "),
        ({MORTALITY: "if(age < 47.3, 0.01, women(age - 9.5))"}, "/policies/0/age", "at age 37.8 "),
        (
            {MORTALITY: "Exp(age)", "/tables/Exp": {"kind": "intensity", "ages": [0, 99], "values": [0, 1]}},
            MORTALITY,
            "rename the table",
        ),
        (
            {MORTALITY: "women(age - 2)", "/tables/women/select": SELECT, "/policies/0/entry_age": 31},
            "/policies/0/entry_age",
            "not 29. That is its own 31",
        ),
        ({MORTALITY: "if(1 - single, women(age - gap), 0)", "/policies/0/single": 0}, "/policies/0/gap", "lacks"),
    ],
)
def test_a_slip_is_refused_where_it_stands(changes, where, advice):
    assert advice in problems_of(cover(changes))[where]


@pytest.mark.parametrize(
    ("changes", "codes"),
    [
        ({f"{ANNUITY}/frequency": 12.0, f"{ANNUITY}/loading": 1, f"{PRODUCT}/surrender_charge": 1}, []),
        (WAIT, []),
        (WAIT | {"/policies/0/state": "ill", "/policies/0/time_in_state": 7}, []),
        (WAIT | {"/policies/0/time_in_state": 2}, ["time_in_state_ignored"]),
        (DURATIONS | {"/policies/0/time_in_state": 0}, ["unused_duration"]),
        ({"/policies/0/time_in_state": 2}, ["unused_field"]),
        ({f"{ANNUITY}/amount": "time_in_state", "/policies/0/time_in_state": 2}, ["time_in_state_constant"]),
        (DURATIONS | {f"{ANNUITY}/amount": "time_in_state > t / 2"}, ["jump_not_located"]),
        (DURATIONS | {f"{ANNUITY}/amount": "women(floor(age - time_in_state)) * (time_in_state > 1) * (t < 5)"}, []),
        ({f"{ANNUITY}/amount": "floor(1e6 * 1.02^t)"}, ["jump_not_located"]),
        ({f"{ANNUITY}/amount": "floor(1e6 * 1.02^floor(t))"}, []),
        ({MORTALITY: "women(age - 2)"}, []),
        ({MORTALITY: "women(age + 2)"}, ["age_above_table"]),
        ({MORTALITY: "if(age < 50, women(age + 10), women(age - 12))"}, []),
        (newer_basis(sex="male") | {"/policies/0/sex": "female"}, ["no_rate_for_sex"]),
    ],
)
def test_warnings(changes, codes):
    portfolio = read_portfolio(Request.model_validate(cover(changes)), Source(no_files))
    assert [notice.code for notice in portfolio.notices] == codes


def test_a_dumped_request_reads_back():
    request = Request.model_validate(cover({f"{PREMIUM}/frequency": 4, f"{PREMIUM}/timing": "arrears"}))
    payments = request.products["cover"].payments
    assert [type(payment).model_validate(payment.model_dump()) for payment in payments] == payments


def reserves_today(changes):
    return [policy.technical_reserve for policy in withprofit.reserves(cover(changes)).policies]


def test_a_sum_at_the_end_of_the_year_of_death_of_a_younger_life():
    """The textbook's Σ v^(k+1) · kp · q. Only a policy that takes the branch needs the field in it."""
    changes = {
        "/technical_bases/basis/interest": "ln(1.05)",
        "/technical_bases/basis/transitions": [{"from": "well", "to": "dead", "rate": "if(wed, women(age - gap), 0)"}],
        f"{PREMIUM}/amount": 0,
        f"{DEATH}/amount": "1.05^(t - CEIL(t))",
        "/policies": [
            {"id": "a", "product": "cover", "age": 40.3, "wed": 1, "gap": 2.3},
            {"id": "b", "product": "cover", "age": 40.3, "wed": 0},
        ],
        f"{PRODUCT}/max_age": "age + 20",
    }
    q = [0.01 + 0.002 * year for year in range(20)]
    expected = sum(math.prod(1 - earlier for earlier in q[:k]) * q[k] / 1.05 ** (k + 1) for k in range(20))
    assert reserves_today(changes) == pytest.approx([expected, 0], rel=1e-9)


def test_a_select_and_improved_table_at_another_age_is_that_of_a_life_of_that_age():
    common = {
        "/valuation_date": "2025-04-01",
        "/tables/women/ages": [30, 59],
        "/tables/women/select": SELECT,
        "/tables/women/improvement": {"base_year": 2020, "rates": [0.03, 0.01]},
        f"{PRODUCT}/max_age": "age + 9",
    }
    called = {MORTALITY: "women(age - 3.4)", "/policies/0/age": 35.1, "/policies/0/entry_age": 34.6}
    own = {MORTALITY: "women", "/policies/0/age": 31.7, "/policies/0/entry_age": 31.2}
    assert reserves_today(common | called) == pytest.approx(reserves_today(common | own), rel=1e-10)


def test_fields_named_as_something_new_keep_their_values():
    fields = {"/policies/0/floor": 1.5, "/policies/0/time_in_state": -2, "/policies/0/if": 3}
    named = reserves_today(fields | {f"{ANNUITY}/amount": "floor + time_in_state + if"})
    assert named == pytest.approx(reserves_today({f"{ANNUITY}/amount": 2.5}), rel=1e-13)
