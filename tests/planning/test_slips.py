"""Each slip of a new user gets its own warning before any work is done, and sound requests get none."""

import json
import math

import numpy as np
import pytest

import withprofit
from app.http.web.example_jobs import EXAMPLES
from examples import portfolio as benchmark
from tests.edits import REMOVE, edited, example, paper, portfolio, warnings_of
from tests.support import ROOT
from withprofit import pipeline
from withprofit.planning.planner import Planner
from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.management import Liabilities
from withprofit.planning.slips.sample import Sample
from withprofit.readers.source import files_beside

TECHNICAL, MARKET = "/technical_bases/first_order", "/market_bases/best_estimate"
DEATH, BEST_DEATH = f"{TECHNICAL}/transitions/0", f"{MARKET}/transitions/0"
PAYMENTS, PENSION = "/products/endowment/payments", "/products/pension/payments"
AGES = list(range(20, 111))
Q = [0.0005 + 0.00002 * 1.1**age for age in AGES]
DIES = {"from": "alive", "to": "dead"}


def endowment(changes=None):
    return example("endowment", changes)


def tabled(**fields):
    table = {"kind": "probability", "ages": AGES, "values": Q} | fields
    ages = {f"/policies/{row}/entry_age": 35 for row in range(3)} if "select" in fields else {}
    return endowment({"/valuation_date": "2025-12-31", "/tables": {"q": table}, f"{DEATH}/rate": "q"} | ages)


def improved(rate, base_year=2020):
    return tabled(improvement={"base_year": base_year, "rates": [rate] * len(AGES)})


def curved(terms, rates, **fields):
    curve = {"terms": terms, "rates": rates, "compounding": "annual", **fields}
    return example("joint_life", {"/economy/curve": curve})


def ruled(**rule):
    return endowment({"/management/dividends": rule})


def shocked(name="Shock", **shock):
    return endowment({"/sensitivities": [{"name": name, **shock}]})


def textbook(payments, transitions=(), age=40, **product):
    return endowment(
        {
            f"{TECHNICAL}/transitions": list(transitions),
            MARKET: {"transitions": list(transitions)},
            PAYMENTS: [{"name": "benefit", "type": "benefit", "amount": 1} | payment for payment in payments],
            "/products/endowment/max_age": REMOVE,
            **{f"/products/endowment/{key}": value for key, value in product.items()},
            "/policies": [{"id": "a", "product": "endowment", "age": age}],
            "/management": {"dividends": {"rule": "none"}},
        }
    )


def found(request):
    return pipeline.check(json.dumps(request).encode()).warnings


def planned(request):
    return Planner(json.dumps(request).encode(), files_beside(ROOT / "examples"))


SLIPS = [
    ("intensity_too_high", f"{DEATH}/rate", tabled(kind="intensity", values=[1000 * q for q in Q])),
    ("intensity_too_high", f"{DEATH}/rate", tabled(values=[1 - q for q in Q])),
    ("intensity_too_high", f"{BEST_DEATH}/rate", endowment({f"{BEST_DEATH}/rate": "70 * (0.0007 + 3e-5 * 1.1^age)"})),
    ("intensity_too_high", f"{DEATH}/rate", paper({f"{DEATH}/rate": 0.5})),
    ("mortality_too_low", f"{TECHNICAL}/transitions", tabled(values=[q / 1000 for q in Q])),
    ("bases_far_apart", f"{MARKET}/transitions", paper({f"{MARKET}/transitions/1/rate": 5})),
    ("option_rate_too_high", f"{MARKET}/surrender/0/rate", endowment({f"{MARKET}/surrender/0/rate": 5})),
    ("option_rate_too_high", f"{MARKET}/free_policy/0/rate", endowment({f"{MARKET}/free_policy/0/rate": 0.5})),
    ("interest_implausible", f"{TECHNICAL}/interest", endowment({f"{TECHNICAL}/interest": 0.25})),
    ("interest_implausible", f"{TECHNICAL}/interest", paper({f"{TECHNICAL}/interest": "log(1+r)", "/policies/0/r": 2})),
    ("interest_implausible", f"{TECHNICAL}/interest", endowment({f"{TECHNICAL}/interest": "0.03 / 100"})),
    ("probability_as_intensity", "/tables/q/kind", tabled(kind="intensity", values=[*Q[:-1], 1])),
    ("table_outlier", "/tables/q/values/30", tabled(values=[*Q[:30], 10 * Q[30], *Q[31:]])),
    ("select_out_of_scale", "/tables/q/select", tabled(select={"entry_ages": [35], "values": [[0.6]]})),
    ("improvement_implausible", "/tables/q/improvement/rates", improved(0.98)),
    ("improvement_sign", "/tables/q/improvement/rates", improved(-0.02)),
    ("base_year_implausible", "/tables/q/improvement/base_year", improved(0.01, 1950)),
    ("transition_in_one_basis", f"{MARKET}/transitions", endowment({f"{MARKET}/transitions": []})),
    ("transition_in_one_basis", f"{TECHNICAL}/transitions", paper({DEATH: REMOVE})),
    (
        "no_mortality",
        f"{TECHNICAL}/transitions",
        paper({f"{TECHNICAL}/transitions/3": REMOVE, f"{TECHNICAL}/transitions/2/from": "active"}),
    ),
    ("mortality_ends", f"{MARKET}/transitions", paper({f"{MARKET}/transitions/4": REMOVE})),
    ("state_never_reached", f"{PENSION}/1/in", paper({DEATH: REMOVE, BEST_DEATH: REMOVE})),
    (
        "first_state_not_paying",
        "/products/pension/states/0",
        paper({"/products/pension/states": ["disabled", "active", "dead"]}),
    ),
    ("premium_after_death", f"{PAYMENTS}/0/in", endowment({f"{PAYMENTS}/0/in": ["alive", "dead"]})),
    ("policy_in_final_state", "/policies", endowment({"/policies/1/state": "dead"})),
    ("duplicate_entry", f"{MARKET}/free_policy/1", endowment({f"{MARKET}/free_policy/1": {"rate": 0.015}})),
    (
        "duplicate_entry",
        f"{PAYMENTS}/4",
        endowment({f"{PAYMENTS}/4": {"name": "again", "type": "bonus", "amount": "sum_assured", **DIES}}),
    ),
    (
        "entries_overlap",
        f"{MARKET}/surrender/1",
        endowment({f"{MARKET}/surrender": [{"rate": 0.05, "until_age": 50}, {"rate": 0.03, "until_age": 65}]}),
    ),
    ("year_for_age", f"{PAYMENTS}/0/until_age", endowment({f"{PAYMENTS}/0/until_age": 2045})),
    ("duration_for_age", f"{PENSION}/0/until_age", paper({f"{PENSION}/0/until_age": 25})),
    ("duration_for_age", f"{PENSION}/2/from_age", paper({f"{PENSION}/2/from_age": 25})),
    ("duration_for_age", "/tables/q/ages", tabled(ages=[0, 1, 2], values=[0.01, 0.005, 0.002])),
    ("empty_window", f"{PENSION}/2", paper({f"{PENSION}/2/until_age": 10})),
    ("empty_window", f"{PENSION}/2", paper({"/products/pension/max_age": 65})),
    (
        "due_today",
        f"{PAYMENTS}/4/at_age",
        endowment({f"{PAYMENTS}/4": {"name": "first", "type": "premium", "in": "alive", "at_age": 35, "amount": 1}}),
    ),
    ("runs_past_maturity", f"{PAYMENTS}/1", endowment({"/products/endowment/max_age": REMOVE})),
    ("payments_cut_off", "/products/joint_pension/max_age", example("joint_life", {"/policies/1/age_gap": 30})),
    (
        "payments_cut_off",
        "/products/pension/max_age",
        paper({"/products/pension/max_age": 70, f"{PENSION}/2/until_age": 80}),
    ),
    ("annuity_surrendered", f"{MARKET}/surrender/0", paper({f"{MARKET}/surrender/0": {"rate": 0.03}})),
    ("premium_during_annuity", f"{PENSION}/0", paper({f"{PENSION}/0/until_age": REMOVE})),
    ("premium_during_annuity", f"{PENSION}/0", paper({f"{PENSION}/2/from_age": REMOVE})),
    ("indexation_implausible", f"{PAYMENTS}/3/amount", endowment({f"{PAYMENTS}/3/amount": "40 * (1 + 2)^t"})),
    ("indexation_implausible", f"{PAYMENTS}/3/amount", endowment({f"{PAYMENTS}/3/amount": "40 * 1.02^age"})),
    ("premium_out_of_scale", PAYMENTS, endowment({"/policies/0/solve_premium": False})),
    ("premium_out_of_scale", PAYMENTS, endowment({"/policies/1/sum_assured": 80})),
    ("expenses_out_of_scale", PAYMENTS, endowment({f"{PAYMENTS}/3/amount": "5 * sum_assured"})),
    ("units_as_money", "/policies", endowment({"/policies/2/bonus_units": 8400})),
    ("units_as_money", "/policies", endowment({"/policies/2/bonus_units": 14})),
    ("units_without_bonus", "/policies", endowment({f"{PAYMENTS}/1/bonus": False, f"{PAYMENTS}/2/bonus": False})),
    ("solved_in_force", "/policies", endowment({"/policies/1/solve_premium": True})),
    ("count_implausible", "/policies", endowment({"/policies/1/count": 80000})),
    ("amount_outlier", "/policies", endowment({"/policies/1/sum_assured": 8e7})),
    ("beta_as_mean", "/economy/beta", endowment({"/economy/beta": 0.03})),
    ("beta_as_mean", "/economy/beta", endowment({"/economy/beta": 0.03, "/economy/alpha": 0.4})),
    ("alpha_sigma_swapped", "/economy/sigma", endowment({"/economy/alpha": 0.008, "/economy/sigma": 0.15})),
    ("volatility_implausible", "/economy/sigma", endowment({"/economy/sigma": 0.08})),
    ("volatility_implausible", "/economy/equity/volatility", endowment({"/economy/equity/volatility": 0.0289})),
    ("reversion_implausible", "/economy/alpha", endowment({"/economy/alpha": 15})),
    ("market_rate_implausible", "/economy/r0", endowment({"/economy/r0": 0.25})),
    ("market_rate_implausible", "/economy/curve/rates/1", curved([1, 10], [0.1, 0.45])),
    (
        "smoothing_point_implausible",
        "/economy/curve/extrapolation/first_smoothing_point",
        curved([150], [0.03], extrapolation={"first_smoothing_point": 150, "ufr": 0.033, "alpha": 0.11}),
    ),
    (
        "shock_not_extrapolated",
        "/economy/curve",
        curved([30], [0.03])
        | {"sensitivities": [{"name": "a", "interest_shock": {"direction": "up", "regime": 2027}}]},
    ),
    ("curve_outlier", "/economy/curve/rates/1", curved([1, 5, 10], [0.02, 0.0022, 0.025])),
    ("term_not_in_years", "/economy/curve/terms", curved([6, 12, 60, 120], [0.02] * 4)),
    ("assets_missing", "/management/initial_assets", endowment({"/management/initial_assets": REMOVE})),
    ("assets_out_of_scale", "/management/initial_assets", endowment({"/management/initial_assets": 15_500})),
    ("assets_out_of_scale", "/management/initial_assets", endowment({"/management/initial_assets": 1.55e10})),
    ("no_bonus_benefit", "/management/dividends/rule", paper({f"{PENSION}/2/bonus": False})),
    ("dividend_too_high", "/management/dividends/rate", ruled(rule="formula", rate="max(2, 0.8 * asset_return)")),
    ("dividend_too_high", "/management/dividends/kappa", ruled(rule="excess_share", kappa=10)),
    ("dividend_too_high", "/management/dividends/delta0", ruled(rule="affine", delta0="2 * reserve")),
    ("owners_share", "/management/dividends/share", ruled(rule="participation", share=0.1)),
    ("rate_below_guarantee", "/management/dividends/rate", ruled(rule="fixed_rate", rate=0.01)),
    ("share_too_high", "/management/investment/equity", endowment({"/management/investment/equity": "30 - t"})),
    ("change_for_factor", "/sensitivities/0/expenses", shocked(expenses=0.1)),
    ("change_for_factor", "/sensitivities/0/transitions/0", shocked(transitions=[{"to": "dead", "factor": 15}])),
    ("shock_sign", "/sensitivities/0/equity_shock", shocked(equity_shock=0.39)),
    ("shock_sign", "/sensitivities/0/curve_shift", shocked("Rates down", curve_shift=0.01)),
    ("shock_sign", "/sensitivities/0/transitions/0", shocked("Longevity", transitions=[{"to": "dead", "factor": 1.2}])),
    ("shift_implausible", "/sensitivities/0/curve_shift", shocked(curve_shift=0.1)),
    (
        "owners_share",
        "/sensitivities/0/management/dividends",
        shocked(management={"dividends": {"rule": "participation", "share": 0.1}}),
    ),
    ("assets_out_of_scale", "/sensitivities/0/management/initial_assets", shocked(management={"initial_assets": 1.1})),
]

SOUND = {
    "a pure endowment with no mortality": textbook([{"in": "alive", "at_age": 60}]),
    "an annuity certain": textbook([{"in": ["alive", "dead"], "until_age": 77}], [DIES | {"rate": 0.02}], 67),
    "term cover at a constant force": textbook([DIES | {"until_age": 60}], [DIES | {"rate": 0.1}]),
    "De Moivre's law": textbook([DIES], [DIES | {"rate": "1 / (100.001 - age)"}], max_age=100),
    "a life annuity": textbook([{"in": "alive"}], [DIES | {"rate": "0.00022 + 2.7e-6 * 1.124^age"}], 95),
    "a table that ends at q = 1": edited(
        textbook([DIES], [DIES | {"rate": "q"}], max_age=91),
        {"/tables": {"q": {"kind": "probability", "ages": AGES[:71], "values": [*Q[:70], 1]}}},
    ),
    "quick recovery": paper({f"{TECHNICAL}/transitions/1/rate": 6, f"{MARKET}/transitions/1/rate": 12}),
    "recovery on the market basis alone": paper({f"{TECHNICAL}/transitions/1": REMOVE}),
    "a wave of surrender": endowment({f"{MARKET}/surrender/1": {"rate": 0.9, "from_age": 59, "until_age": 60}}),
    "age bands": endowment({f"{MARKET}/surrender": [{"rate": 0.05, "until_age": 30}, {"rate": 0.03, "from_age": 30}]}),
    "improvements": improved(0.02),
    "a rise in equity": shocked("Equity +25%", equity_shock=0.25, surrender=0.5),
    "the paper": paper(),
    "the portfolio": portfolio(),
    "the benchmark": benchmark.request(2000),
}


@pytest.mark.parametrize(("code", "where", "request_"), SLIPS, ids=[code + where for code, where, _ in SLIPS])
def test_a_slip_is_named_with_its_place_before_the_run(code, where, request_):
    assert any(notice.code == code and where in notice.message for notice in found(request_)), found(request_)


@pytest.mark.parametrize("name", SOUND)
def test_a_sound_request_has_no_warning(name):
    assert found(SOUND[name]) == []


@pytest.mark.parametrize("name", sorted(EXAMPLES.keys() - {"paper"}))
def test_an_example_has_no_warning(name):
    assert planned(example(name)).notices == []


def test_a_warning_gives_the_value_and_what_was_meant():
    [notice] = found(endowment({f"{MARKET}/surrender/0/rate": 5}))
    assert "comes to 5 a year" in notice.message
    assert "in percent, write 0.05" in notice.message


def test_reserves_warn_of_a_premium_due_today_and_the_advice_mends_it():
    def solved(first):
        premiums = [{"type": "premium", "in": "alive"} | timing for timing in (first, {"at_age": 41})]
        request = textbook([*premiums, {"in": "alive", "at_age": 42}])
        return withprofit.reserves(edited(request, {"/policies/0/solve_premium": True}))

    assert warnings_of(solved({"at_age": 40}))["due_today"] == ["a"]
    mended = solved({"frequency": 1, "from_age": "40.0", "until_age": "40.0 + 1"})
    assert "due_today" not in warnings_of(mended)
    assert mended.policies[0].premium_factor == pytest.approx(1 / (1.015**2 + 1.015), rel=1e-6)


def test_the_run_finds_assets_that_the_estimate_lets_pass():
    request = endowment({"/management/initial_assets": 3_000_000})
    assert found(request) == []
    assert "assets_out_of_scale" in warnings_of(withprofit.value(request))


def test_one_policy_among_many_is_found():
    request = benchmark.request(3000)
    request["technical_bases"]["annuity"]["interest"] = "rate"
    for row in request["policies"]:
        row["rate"] = 0.005
    odd = [row for row in request["policies"] if row["product"] == "annuity"][417]
    odd["rate"] = 0.5
    assert {notice.code: notice.policies for notice in found(request)} == {"interest_implausible": [odd["id"]]}


def test_the_warnings_of_a_code_are_bounded():
    notices = found(endowment({f"{MARKET}/surrender": [{"rate": 0.001}] * 200}))
    assert [notice.code for notice in notices] == ["duplicate_entry"] * 5
    assert "194 more" in notices[-1].message


def test_the_estimate_meets_a_closed_form():
    payments = [{"in": "alive", "until_age": 60}, DIES | {"until_age": 60}, {"in": "alive", "at_age": 60}]
    [cohort] = planned(textbook(payments, [DIES | {"rate": 0.03}])).portfolio.cohorts
    force = 0.03 + math.log(1.015)
    annuity = -math.expm1(-20 * force) / force
    values = RoughValues(Sample(cohort, 10), cohort.tariff.technical.transitions).values[:, 0]
    assert values == pytest.approx(np.array([annuity, 0.03 * annuity, math.exp(-20 * force)]), rel=0.01)


def test_a_sample_stands_for_the_whole_portfolio():
    cohorts = planned(benchmark.request(1500)).portfolio.cohorts
    few, every = (
        Liabilities.of([RoughValues(Sample(cohort, size), cohort.tariff.technical.transitions) for cohort in cohorts])
        for size in (100, 1500)
    )
    assert few.reserve == pytest.approx(every.reserve, rel=0.2)
