"""Slips in instalments, loadings, charges, the bonus basis and durations; and sound requests that use them."""

import re

import pytest

from tests.edits import REMOVE, example
from tests.planning.test_capital_checks import SLIPS as CAPITAL_SLIPS
from tests.planning.test_fund_slips import CASES as FUND_SLIPS
from tests.planning.test_slips import DIES, found, textbook
from tests.planning.test_slips import SLIPS as OTHER_SLIPS
from tests.support import ROOT

GERMAN, DANISH = "/products/endowment", "/products/pension"
PREMIUM, ALPHA = f"{GERMAN}/payments/0", f"{GERMAN}/payments/1"
DISABILITY, LIMIT = f"{DANISH}/payments/1/amount", f"{DANISH}/durations/disabled"
RECOVERY = "/market_bases/best_estimate/transitions/1/rate"
MAKEHAM = [DIES | {"rate": "0.00022 + 2.7e-6 * 1.124^age"}]
NEW = {"id": "new", "product": "endowment", "age": 37, "entry_age": 37, "term": 30, "guaranteed_rate": 0.01}
NEW |= {"zillmer_rate": 0.025, "sum_insured": 80_000, "monthly_premium": 240}


def german(changes=None):
    return example("german_endowment", changes)


def one_german(changes=None, **fields):
    return german({"/policies": [NEW | fields], "/management": {"dividends": {"rule": "none"}}} | (changes or {}))


def danish(changes=None):
    return example("danish_pension", changes)


def waiting(amount, limit):
    return danish({DISABILITY: amount, LIMIT: limit})


def certain(comparison, limit=10):
    payments = [{"in": "alive"}, {"in": "dead", "amount": f"time_in_state {comparison}"}]
    return textbook(payments, MAKEHAM, age=65, durations={"dead": limit})


ALPHA_ON_SUM = {f"{ALPHA}/amount": "zillmer_rate * sum_insured"}
CHARGE = f"{GERMAN}/surrender_charge"
SLIPS = [
    ("loading_implausible", f"{PREMIUM}/loading", "write 0.005", german({f"{PREMIUM}/loading": 0.5})),
    ("loading_implausible", f"{PREMIUM}/loading", "left, write 0.04", german({f"{PREMIUM}/loading": 0.96})),
    ("loading_implausible", f"{PREMIUM}/loading", "0.6", one_german({f"{PREMIUM}/loading": "beta"}, beta=0.6)),
    ("loading_implausible", f"{GERMAN}/payments/3/loading", "0.3", german({f"{GERMAN}/payments/3/loading": 0.3})),
    ("loading_implausible", f"{ALPHA}/amount", "times", one_german(zillmer_rate=2.5)),
    ("loading_not_solved", f"{ALPHA}/amount", "`monthly_premium`", one_german(solve_premium=True)),
    ("charge_implausible", CHARGE, "write 0.005", german({CHARGE: 0.5})),
    ("charge_implausible", CHARGE, "write 0.01", german({CHARGE: 1})),
    ("charge_implausible", CHARGE, "paid, write 0.05", german({CHARGE: 0.95})),
    ("charge_implausible", CHARGE, "keeps", german({CHARGE: "0.03 * (entry_age + term - age)"})),
    ("charge_without_surrender", CHARGE, "second_order", german({"/market_bases/second_order/surrender": []})),
    ("amount_per_instalment", f"{PREMIUM}/amount", "12 * monthly", german({f"{PREMIUM}/amount": "monthly_premium"})),
    (
        "amount_per_instalment",
        "payments/2/amount",
        "divided by 12",
        danish({f"{DANISH}/payments/2/amount": "pension/12"}),
    ),
    ("amount_per_instalment", f"{PREMIUM}/amount", "1/12", one_german({f"{PREMIUM}/amount": "premium"}, premium=240)),
    ("instalment_moved_by_rounding", PREMIUM, "counts as paid", one_german(age=45.42)),
    ("instalment_moved_by_rounding", ALPHA, "11 days", one_german(ALPHA_ON_SUM, age=37.03, solve_premium=True)),
    ("instalment_moved_by_rounding", PREMIUM, "before its end", one_german(term=29.67)),
    (
        "instalment_moved_by_rounding",
        PREMIUM,
        "still to be paid",
        one_german({f"{PREMIUM}/timing": "arrears"}, age=45.33),
    ),
    ("duration_past_limit", "payments/1/amount", "time_in_state < 10", certain("<= 10")),
    ("duration_past_limit", DISABILITY, "stays false", waiting("pension * (time_in_state > 3)", 3)),
    ("duration_past_limit", DISABILITY, "write 0.5", waiting("pension * (time_in_state >= 6)", 3)),
    ("duration_in_months", DISABILITY, "write 0.25", waiting("pension * (time_in_state >= 3)", 3)),
    ("duration_in_months", "payments/1/amount", "write 10", certain("< 120", 120)),
    ("duration_in_months", LIMIT, "write 10", danish({LIMIT: 120})),
    ("duration_limit_early", RECOVERY, LIMIT, danish({LIMIT: 1})),
    ("duration_limit_early", DISABILITY, "min(time_in_state, 3)", waiting("pension * 1.02^time_in_state", 3)),
    (
        "bonus_basis_unused",
        f"{DANISH}/bonus_basis",
        "new_half_pct",
        danish({f"{DANISH}/payments/{index}/bonus": REMOVE for index in (1, 2, 3)}),
    ),
    (
        "bonus_basis_rate_higher",
        f"{DANISH}/bonus_basis",
        "swap",
        danish({f"{DANISH}/bonus_basis": "old_3pct", f"{DANISH}/technical_basis": "new_half_pct"}),
    ),
    ("interest_implausible", "new_half_pct/interest", "0.5", danish({"/technical_bases/new_half_pct/interest": 0.5})),
    ("year_for_age", f"{PREMIUM}/anchor_age", "2025", german({f"{PREMIUM}/anchor_age": 2025})),
]

FIRST_YEAR = {"type": "premium", "in": "alive", "amount": 0.02, "frequency": 1, "until_age": 41, "loading": 0.6}
RENEWAL = {"type": "premium", "in": "alive", "amount": 0.02, "frequency": 1, "from_age": 41, "loading": 0.05}
SOUND = {
    "a yearly annuity due": textbook([{"in": "alive", "frequency": 1}], MAKEHAM, age=65),
    "a monthly annuity in arrears": textbook([{"in": "alive", "frequency": 12, "timing": "arrears"}], MAKEHAM, age=65),
    "a sum at the end of the year of death": textbook([DIES | {"amount": "1.05^(t - ceil(t))"}], MAKEHAM, age=65),
    "an annuity certain from death": certain("< 10"),
    "select mortality": textbook(
        [{"in": "alive"}],
        [DIES | {"rate": f"0.9^(2 - time_in_state) * ({MAKEHAM[0]['rate']})"}],
        durations={"alive": 2},
    ),
    "a first year's commission": textbook([FIRST_YEAR, RENEWAL, DIES], MAKEHAM),
    "a solved premium with a charge on the sum": one_german(ALPHA_ON_SUM, solve_premium=True),
    "no surrender value for two years": german({CHARGE: "if(age - entry_age < 2, 1, 0.02)"}),
    "an instalment near today by chance": german({"/policies/1/age": 48.42, "/policies/2/age": 51.3}),
    "a wait of two years": waiting("pension * (time_in_state >= 2)", 3),
    "a benefit for five years at most": waiting("pension * (0.25 <= time_in_state < 5)", 5),
    "an indexation that is meant to stop": waiting("pension * 1.02^min(time_in_state, 3)", 3),
    "a rate by age at disablement": danish({RECOVERY: "0.5 * exp(-0.05 * (age - time_in_state - 30))", LIMIT: 15}),
}


@pytest.mark.parametrize(("code", "where", "words", "request_"), SLIPS, ids=[f"{row[0]} {row[2]}" for row in SLIPS])
def test_a_slip_is_named_with_its_place_and_its_mend(code, where, words, request_):
    notices = found(request_)
    assert any(item.code == code and where in item.message and words in item.message for item in notices), notices


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_request_has_no_warning(name):
    assert found(SOUND[name]) == []


def test_the_docs_list_just_the_codes_that_are_tested():
    rows = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "slips.md").read_text(encoding="utf-8"), re.MULTILINE)
    fund_codes = {code for _, _, code, *_ in FUND_SLIPS} | {code for _, code, _ in CAPITAL_SLIPS}
    fund_codes -= {"shock_without_effect"}  # which docs/result.md has
    fund_codes |= {
        "earned_premiums_implausible",
        "earned_premiums_missing",
    }  # which need a run, in tests/validation/capital
    assert set(rows) - {"code"} == {code for code, *_ in [*SLIPS, *OTHER_SLIPS]} | fund_codes
