"""Each slip in a fund's features gets one warning, with its place and the remedy, and a sound fund gets none."""

import json

import pytest

import withprofit
from tests.edits import REMOVE, edited
from tests.support import load_case
from withprofit import pipeline

PRODUCT, MARKET, SHOCK = "/products/savings", "/market_bases/best", "/sensitivities/0"
RULE, FINAL, TAX = "/management/dividends", "/management/final_bonus", "/management/tax/rate"
SHARE, FEE, FLOOR = (f"/management/owners/{term}" for term in ("share", "fee", "floor"))
DYNAMIC, EXTRA = f"{MARKET}/dynamic_surrender", f"{MARKET}/dynamic_surrender/0/rate"
GAP = "(second_order_rate - zero_rate(10))"
NO_DIVIDENDS = {"rule": "none"}
FOR_LIFE = {"/policies/0/stop": 110, f"{PRODUCT}/payments/2/from_age": 65, f"{PRODUCT}/payments/0/until_age": 65}
RETIRING = FOR_LIFE | {f"{MARKET}/surrender/0/until_age": 65, "/management/initial_assets": 900_000}


def corridor(alpha=-0.04, beta=0, gamma=0.01, delta=0.04, least=-0.04, most=0.4):
    def ramp(start, end):
        return f"min(1, max(0, ({GAP} - {start}) / ({end} - {start})))"

    return f"{most} * {ramp(beta, alpha)} + {least} * {ramp(gamma, delta)}"


def shock(**fields):
    return {"/sensitivities": [{"name": "Shock", **fields}]}


def found(case, changes):
    return pipeline.check(json.dumps(edited(load_case(case, scenarios=400), changes)).encode()).warnings


SLIPS = {
    "fund": [
        ({SHARE: 0.9}, "owners_share", SHARE, "for 90:10, write 0.1."),
        ({SHARE: "1/9"}, "owners_share", SHARE, "write 0.1."),
        ({RULE: NO_DIVIDENDS, FINAL: REMOVE}, "setting_without_effect", SHARE, "no dividend"),
        ({TAX: 0.847}, "tax_implausible", TAX, "write 0.153."),
        ({TAX: 0.00153}, "tax_implausible", TAX, "write 0.153."),
        ({FINAL: 5}, "final_bonus_implausible", FINAL, "write 0.05."),
        ({FINAL: 1.05}, "final_bonus_implausible", FINAL, "a factor, write 0.05."),
        ({FINAL: "50 * (assets / technical_reserve - 1)"}, "final_bonus_implausible", FINAL, "percent"),
        ({FINAL: "0.5 * (assets - technical_reserve)"}, "final_bonus_implausible", FINAL, "not an amount"),
        ({FINAL: -0.05}, "setting_without_effect", FINAL, "counts as 0"),
        ({FEE: 0.005}, "fee_implausible", FEE, '"0.005 * assets"'),
        ({FEE: 0.5}, "fee_implausible", FEE, '"0.005 * assets"'),
        ({FEE: "0.1 * asset_return"}, "fee_implausible", FEE, "not a rate"),
        ({FEE: "0.5 * technical_reserve"}, "fee_implausible", FEE, "50% of the assets"),
        ({FEE: "-0.005 * assets"}, "setting_without_effect", FEE, "is positive"),
        ({FLOOR: 1.04}, "floor_implausible", FLOOR, '"1.04 * technical_reserve"'),
        ({FLOOR: 104}, "floor_implausible", FLOOR, "not a ratio"),
        ({FLOOR: "0.04 * technical_reserve"}, "floor_implausible", FLOOR, "margin"),
        ({FLOOR: "104 * technical_reserve"}, "floor_implausible", FLOOR, "104 times the reserve"),
        ({FLOOR: 6_000_000}, "floor_implausible", FLOOR, "with assets of 660,000"),
        ({FLOOR: "1.04 * assets"}, "floor_implausible", FLOOR, "however large"),
        ({RULE: NO_DIVIDENDS, "/management/initial_assets": REMOVE}, "assets_missing", "/initial_assets", "left out"),
        ({f"{RULE}/every": 12}, "every_implausible", f"{RULE}/every", "months, write 1."),
        ({f"{RULE}/every": 4}, "every_implausible", f"{RULE}/every", '"1/4"'),
        ({f"{RULE}/rate": "max(previous_rate, zero_rate(120))"}, "term_not_in_years", f"{RULE}/rate", "zero_rate(10)"),
        ({FINAL: "0.05 * (year > 10)", "/valuation_date": "2025-12-31"}, "year_for_time", FINAL, "`t`"),
        (shock(management={"final_bonus": "zero_rate(60)"}), "term_not_in_years", SHOCK + FINAL, "zero_rate(5)"),
        (
            shock(management={"dividends": {"rule": "participation", "share": 0.9, "every": 12}}),
            "every_implausible",
            f"{SHOCK}{RULE}/every",
            "months",
        ),
        ({f"{RULE}/initial_rate": 0.75}, "dividend_too_high", f"{RULE}/initial_rate", "write 0.0075."),
        ({f"{RULE}/rate": "zero_rate(10)"}, "setting_without_effect", f"{RULE}/initial_rate", "`previous_rate`"),
        (shock(management={"owners": {"share": 0.85}}), "owners_share", SHOCK + SHARE, "write 0.15."),
        (shock(management={"owners": {"floor": 1.04}}), "floor_implausible", SHOCK + FLOOR, "not a ratio"),
        (shock(management={"final_bonus": 10}), "final_bonus_implausible", SHOCK + FINAL, "write 0.1."),
        (shock(management={"tax": {"rate": 0.75}}), "tax_implausible", SHOCK + TAX, "write 0.25."),
        ({FEE: 0.005} | shock(management={"owners": {"share": 0.2}}), "fee_implausible", FEE, "not a rate"),
        (shock(dynamic_surrender=2), "shock_without_effect", "`dynamic_surrender`", "nothing to act on"),
        (shock(consolidation_share=0), "shock_without_effect", "`consolidation_share`", "nothing to act on"),
    ],
    "dynamic_surrender": [
        ({EXTRA: corridor(least=-4, most=40)}, "dynamic_surrender_implausible", EXTRA, "30% as 0.3"),
        ({EXTRA: f"30 * ({GAP} < -0.03)"}, "dynamic_surrender_implausible", EXTRA, "30% as 0.3"),
        ({EXTRA: corridor(-4, 0, 1, 4)}, "dynamic_surrender_implausible", EXTRA, "thresholds"),
        ({EXTRA: f"1 - 5 * {GAP}"}, "dynamic_surrender_implausible", EXTRA, "no factor"),
        ({EXTRA: f"2 * max(0, {GAP})"}, "dynamic_surrender_sign", EXTRA, "`second_order_rate`"),
        ({EXTRA: corridor(least=0.04)}, "dynamic_surrender_sign", EXTRA, "credited more"),
        ({EXTRA: "max(0, technical_rate - short_rate)"}, "dynamic_surrender_sign", EXTRA, "`technical_rate`"),
        ({f"{DYNAMIC}/1": {"rate": f"(age > 68) * max(0, {GAP})"}}, "dynamic_surrender_sign", f"{DYNAMIC}/1", "rises"),
        (
            {"/market_bases/other": {"dynamic_surrender": [{"rate": corridor()}]}},
            "setting_without_effect",
            "/market_bases/other/dynamic_surrender",
            "no policy's product",
        ),
        (RETIRING | {f"{DYNAMIC}/0/until_age": REMOVE}, "annuity_surrendered", f"{DYNAMIC}/0", "`until_age`"),
        (shock(dynamic_surrender=50), "change_for_factor", f"{SHOCK}/dynamic_surrender", "1.5"),
    ],
    "consolidation": [
        ({"/technical_bases/prudent/interest": 0.03}, "bonus_basis_not_prudent", f"{PRODUCT}/bonus_basis", "prudent"),
    ],
}
CASES = [(case, *row) for case, rows in SLIPS.items() for row in rows]


@pytest.mark.parametrize(("case", "changes", "code", "where", "advice"), CASES, ids=[row[2] for row in CASES])
def test_a_slip_gets_one_warning(case, changes, code, where, advice):
    [notice] = found(case, changes)
    assert notice.code == code
    assert where in notice.message and advice in notice.message


def test_a_python_rule_may_read_the_initial_rate():
    result = withprofit.value(load_case("fund_certain", step=0.25), dividends=lambda shape: shape.previous_rate)
    assert result.shape.second_order_rate.mean[3] == pytest.approx(0.025)
    assert result.warnings == []


def test_swapped_bases_leave_nothing_to_consolidate():
    notices = found("consolidation", {f"{PRODUCT}/technical_basis": "prudent", f"{PRODUCT}/bonus_basis": "tariff"})
    assert {notice.code for notice in notices} == {"bonus_basis_not_prudent", "bonus_basis_rate_higher"}


IN_MILLIONS = {
    "/policies/0/benefit": 0.02,
    "/policies/1/benefit": 0.03,
    "/policies/0/premium": 0.003,
    "/management/initial_assets": 0.6,
}
SOUND = [
    *[(case, {}) for case in ("fund", "fund_certain", "dynamic_surrender", "dynamic_surrender_certain")],
    ("consolidation", {}),
    ("fund", {FLOOR: 0, FEE: 500, FINAL: 0.4, f"{RULE}/every": 0.25}),
    ("fund", {FLOOR: 600_000, FEE: "assets - 1.04 * technical_reserve", FINAL: "0.01 * (t - 10)"}),
    ("fund", {FLOOR: "max(technical_reserve, guaranteed_value) + 20000", FEE: "0.1 * asset_return * assets"}),
    ("fund", {FINAL: "0.05 * (year > 2030)", "/valuation_date": "2025-12-31"}),
    ("fund", IN_MILLIONS | {FLOOR: 0.5, FEE: 0.002}),
    ("fund", shock(management={"dividends": NO_DIVIDENDS, "final_bonus": 0, "tax": {"rate": 0}})),
    ("dynamic_surrender", {EXTRA: corridor()}),
    ("dynamic_surrender", {EXTRA: "0.1 * (zero_rate(10) / second_order_rate - 1)"}),
    ("dynamic_surrender", {EXTRA: corridor(-0.06, -0.02, 0.01, 0.02, -0.06, 0.2)}),
    ("dynamic_surrender", {EXTRA: f"0.1 * max(0, -{GAP})"}),
    ("dynamic_surrender", {EXTRA: "0.2 * (assets < technical_reserve) * benefit / 20000"}),
    ("dynamic_surrender", {EXTRA: "2 * max(0, 0.02 - (second_order_rate - technical_rate))"}),
    ("dynamic_surrender", {DYNAMIC: [{"rate": f"-4 * {GAP}"}, {"rate": f"2 * {GAP}", "from_age": 60}]}),
    ("dynamic_surrender", {f"{MARKET}/surrender": REMOVE} | shock(dynamic_surrender=0)),
    ("dynamic_surrender", RETIRING | {f"{DYNAMIC}/0/until_age": 65}),
    ("consolidation", {"/technical_bases/prudent/interest": 0.029}),
    (  # prudent by its mortality alone: the death benefit is dearer
        "consolidation",
        {
            "/technical_bases/prudent/interest": 0.03,
            "/technical_bases/prudent/transitions/0/rate": "0.002 + exp(0.1*age - 10.4)",
            f"{PRODUCT}/payments/1/amount": "20 * benefit",
        },
    ),
]


@pytest.mark.parametrize(("case", "changes"), SOUND)
def test_a_sound_fund_has_no_warning(case, changes):
    assert found(case, changes) == []
