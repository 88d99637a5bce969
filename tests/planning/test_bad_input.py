"""Bad input is refused at submission where it can be known then, and else names its policy and cause."""

import json

import pytest

import withprofit
from tests.edits import REMOVE, paper, portfolio, problems_of, warnings_of

RATE = "/market_bases/best_estimate/transitions/2/rate"
MORTALITY = "/market_bases/best_estimate/transitions/3/rate"  # in the portfolio
PAYMENT = "/products/pension/payments/0"
TABLE = {"kind": "intensity", "ages": [50, 100], "values": [0.01, 0.3]}


@pytest.mark.parametrize(
    ("changes", "where", "advice"),
    [
        ({"/run/scenarois": 5}, "/run/scenarois", "Did you mean 'scenarios'"),
        ({"/economy/sigm": 5}, "/economy/sigm", "Did you mean 'sigma'"),
        ({"/run/model": "state_dependant"}, "/run/model", "Did you mean 'state_dependent'"),
        ({"/run/scenarios": True}, "/run/scenarios", "integer"),
        ({"/run/step": 0}, "/run/step", "greater"),
        ({"/economy": REMOVE}, "/economy", "required"),
        ({"/economy/sigma": 0.9, "/economy/alpha": 0}, "/economy/sigma", "0.01"),
        ({"/management/dividends/rule": "excess"}, "/management/dividends/rule", "Did you mean 'excess_share'"),
        ({"/management/dividends/kappa": 20}, "/management/dividends/kappa", "20% as 0.2"),
        ({"/management/dividends/kappa": "asets"}, "/management/dividends/kappa", "Did you mean 'assets'"),
        (
            {"/management/dividends": {"rule": "affine", "delta0": {"actve": 1}}},
            "/management/dividends/delta0/actve",
            "'active'",
        ),
        ({"/management/dividends": {"rule": "affine", "delta0": "reserv"}}, "/management/dividends/delta0", "'reserv'"),
        (
            {"/management/dividends": {"rule": "affine", "delta0": {"active": "1 +"}}},
            "/management/dividends/delta0/active",
            "ends",
        ),
        ({RATE: "0.01 * (age"}, RATE, "closing bracket"),
        ({RATE: "0.01 * aeg"}, RATE, "Did you mean 'age'"),
        ({RATE: "0.01 * (year > 2020)"}, RATE, "valuation_date"),
        ({RATE: None}, RATE, "formula"),
        ({RATE: -0.01}, RATE, "negative"),
        ({RATE: "q", "/tables": {"q": TABLE}}, "/policies/0/age", "table 'q' at age 40"),
        ({"/tables": {"q": TABLE | {"ages": [50, 50]}}}, "/tables/q/ages", "must increase"),
        ({"/tables": {"q": TABLE | {"values": [1]}}}, "/tables/q", "one for each age"),
        ({"/tables": {"q": TABLE | {"kind": "probability", "values": [1, 2]}}}, "/tables/q", "fraction"),
        ({"/tables": {"age": TABLE}}, "/tables/age", "built in"),
        ({"/tables": {"premium": TABLE}}, f"{PAYMENT}/amount", "rename"),
        ({"/tables": {"q": TABLE | {"improvement": {"base_year": 2012, "rates": [0, 0]}}}}, "/valuation_date", "'q'"),
        ({f"{PAYMENT}/in": "activ"}, f"{PAYMENT}/in", "Did you mean 'active'"),
        ({f"{PAYMENT}/to": "dead"}, PAYMENT, "either `in`"),
        ({f"{PAYMENT}/bonus": True}, PAYMENT, "Only a benefit"),
        (
            {"/products/pension/states": ["active", "dead"]},
            "/technical_bases/first_order/transitions/0/to",
            "'disabled'",
        ),
        ({"/products/pension/market_basis": "best"}, "/products/pension/market_basis", "best_estimate"),
        ({"/products/pension/market_basis": REMOVE}, "/products/pension/market_basis", "needs"),
        ({"/policies": []}, "/policies", "one or more"),
        ({"/policies/0": 7}, "/policies/0", "object"),
        ({"/policies/0/product": "pensoin"}, "/policies/0/product", "Did you mean 'pension'"),
        ({"/policies/0/product": REMOVE}, "/policies/0/product", "required"),
        ({"/policies/0/state": "retired"}, "/policies/0/state", "Unknown state"),
        ({"/policies/0/sex": ["male"]}, "/policies/0/sex", "Unknown sex"),
        ({"/policies/0/id": REMOVE}, "/policies/0/id", "needs an `id`"),
        ({"/policies/0/premium": REMOVE}, "/policies/0/premium", "lacks the field 'premium'"),
        ({"/policies/0/premium": "46409"}, "/policies/0/premium", "number"),
        ({"/policies/0/premium": True}, "/policies/0/premium", "number"),
        ({"/policies/0/premium": float("nan")}, "/policies/0/premium", "finite"),
        ({"/policies/0/premium": 10**400}, "/policies/0/premium", "finite"),
        ({"/policies/0/bonus_unit": 1}, "/policies/0/bonus_unit", "Did you mean 'bonus_units'"),
        ({"/policies/0/cuont": 2}, "/policies/0/cuont", "Did you mean 'count'"),
        ({"/policies/0/colour": "red"}, "/policies/0/colour", "Unknown field"),
        ({"/policies/0/count": -1}, "/policies/0/count", "negative"),
        ({"/policies/0/free_policy": "yes"}, "/policies/0/free_policy", "true or false"),
        ({"/policies/0/age": 111}, "/policies/0/age", "max_age"),
        ({"/policies/0/age": REMOVE}, "/policies/0/age", "either"),
        ({"/policies/0/age": REMOVE, "/policies/0/birth_date": "1970-01-01"}, "/valuation_date", "Birth dates"),
        (
            {"/policies/0/free_policy": True, "/policies/0/solve_premium": True},
            "/policies/0/solve_premium",
            "no premiums",
        ),
    ],
)
def test_refused_at_submission(changes, where, advice):
    assert advice in problems_of(paper(changes))[where]


def test_the_faults_of_many_policies_come_together():
    found = problems_of(portfolio({"/policies/1/id": "new", "/policies/2/count": "x", "/policies/4/state": "ill"}))
    assert found.keys() == {"/policies/1/id", "/policies/2/count", "/policies/4/state"}
    found = problems_of(portfolio({"/policies/1/sex": REMOVE, "/policies/3/life_annuity": REMOVE}))
    assert found.keys() == {"/policies/1/sex", "/policies/3/life_annuity"}


@pytest.mark.parametrize(
    ("document", "advice"),
    [
        (b"", "not JSON"),
        (b'{"run": 1,}', "line 1"),
        (b"[1]", "object"),
        (b'{"run": {}, "run": {}}', "'run' stands twice"),
        (b'{"a": "\xff"}', "UTF-8"),
        (b'{"a": "\\ud800"}', "UTF-8"),
        (b'{"a": ' + b"9" * 5000 + b"}", "digits"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_what_is_not_a_json_object(document, advice):
    assert advice in problems_of(document)[""]


def test_brackets_in_text_are_not_nesting():
    name = '"[{\\' * 40
    request = json.dumps(paper({"/policies/0/id": name}), ensure_ascii=False)
    assert withprofit.value(request.encode("utf-8-sig")).policies[0].id == name


@pytest.mark.parametrize(
    ("changes", "policy", "cause"),
    [
        ({MORTALITY: "0.1 - 0.001 * age"}, "retired", "market intensity active → dead is -.* at age 100.0"),
        ({MORTALITY: "log(109 - age)"}, "retired", "at age 108.0"),
        ({"/policies/1/disability_annuity": -5}, "disabled", "amount of 'disability_annuity' is -5 at age 55.6"),
        ({"/products/endowment/payments/3/amount": "-sum_insured"}, "endowment", "'maturity' is -1e.06 at age 62"),
        ({"/policies/0/premium": 0}, "new", "no future premiums"),
    ],
)
def test_what_shows_in_the_run_names_the_policy_and_the_cause(changes, policy, cause):
    request = portfolio(changes)
    request["policies"] = [row for row in request["policies"] if row["id"] == policy]
    with pytest.raises(withprofit.ValuationError, match=cause) as caught:
        withprofit.value(request)
    assert caught.value.policy == policy


def test_a_formula_need_hold_only_where_it_applies():
    request = paper({"/market_bases/best_estimate/free_policy/0/rate": "0.05 + 0 * sqrt(65 - age)"})
    assert withprofit.value(request).values == withprofit.value(paper()).values


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"/policies/0/premium": 60_000}, "negative_reserve"),
        ({"/products/pension/payments/2/bonus": False}, "reserve_without_bonus"),
        ({RATE: "q", "/tables": {"q": TABLE | {"ages": [0, 100]}}}, "age_above_table"),
        ({"/policies/0/age": 110}, "expired"),
        ({"/market_bases/best_estimate/transitions/2/sex": "female"}, "no_rate_for_sex"),
        (
            {
                "/products/pension/payments/3": {
                    "name": "x",
                    "type": "benefit",
                    "in": "active",
                    "at_age": 111,
                    "amount": 1,
                }
            },
            "never_paid",
        ),
        (
            {
                "/products/pension/payments/3": {
                    "name": "x",
                    "type": "benefit",
                    "from": "dead",
                    "to": "active",
                    "amount": 1,
                }
            },
            "never_paid",
        ),
        (
            {"/technical_bases/first_order/transitions/1/rate": 0, "/products/pension/payments/2/in": "active"},
            "bonus_without_reserve",
        ),
    ],
)
def test_warnings_name_the_policy(changes, code):
    assert warnings_of(withprofit.value(paper(changes)))[code] == ["male-40"]


def test_a_sound_request_has_no_warnings_and_a_spare_field_has_one():
    assert withprofit.value(portfolio()).warnings == []
    assert warnings_of(withprofit.value(paper({"/policies/0/branch": 7}, scenarios=400))).keys() == {"unused_field"}
