"""What cannot be valued of a fund's features is refused at submission, with the place and the remedy."""

import pytest

from tests.edits import REMOVE, edited, problems_of
from tests.support import load_case

PRODUCT, MANAGEMENT, SHOCK = "/products/savings", "/management", "/sensitivities/0"
RULE, DYNAMIC = f"{MANAGEMENT}/dividends", "/market_bases/best/dynamic_surrender"
FINAL = f"{MANAGEMENT}/final_bonus"
AFFINE = {"rule": "affine", "delta0": "0.01 * reserve"}


def shock(**fields):
    return {"/sensitivities": [{"name": "Shock", **fields}]}


REFUSED = {
    "portfolio_deterministic": [
        ({f"{MANAGEMENT}/tax": {"rate": 15.3}}, f"{MANAGEMENT}/tax/rate", "write 0.153."),
        ({f"{MANAGEMENT}/tax": {"rate": "15.3"}}, f"{MANAGEMENT}/tax/rate", "write 0.153."),
        ({f"{MANAGEMENT}/owners": {"share": 10}}, f"{MANAGEMENT}/owners/share", "for 90:10, write 0.1."),
        ({f"{MANAGEMENT}/owners": {"share": 90}}, f"{MANAGEMENT}/owners/share", "for 90:10, write 0.1."),
        (
            {RULE: {"rule": "formula", "rate": 0.02, "every": 1, "initial_rate": 2.5}},
            f"{RULE}/initial_rate",
            "write 0.025.",
        ),
        (shock(management={"tax": {"rate": 25}}), f"{SHOCK}/management/tax/rate", "write 0.25."),
        (shock(management={"owners": {"share": 85}}), f"{SHOCK}/management/owners/share", "write 0.15."),
        (shock(equity_shock=-39), f"{SHOCK}/equity_shock", "write -0.39."),
    ],
    "fund": [
        ({f"{MANAGEMENT}/tax": 0.153}, f"{MANAGEMENT}/tax", 'object here, such as {"rate": 0.153}'),
        ({f"{RULE}/initial_rate": REMOVE}, f"{RULE}/initial_rate", "Add `initial_rate`"),
        ({f"{RULE}/every": REMOVE}, f"{RULE}/rate", "needs `every`"),
        ({FINAL: "previous_rate"}, FINAL, "Only the dividend rules"),
        ({FINAL: "0.05 * (year > 2030)"}, FINAL, "`valuation_date`"),
        ({FINAL: "zero_rate(0)"}, FINAL, "`short_rate`"),
        ({FINAL: "zero_rate(360)"}, FINAL, "in years"),
        ({FINAL: "zero_rate(t)"}, FINAL, "constant"),
        (shock(management={"final_bonus": "asets"}), SHOCK + FINAL, "'assets'"),
        (shock(management={"owners": {"floor": "year"}}), f"{SHOCK}{MANAGEMENT}/owners/floor", "`valuation_date`"),
        (
            shock(management={"dividends": {"rule": "formula", "every": 1, "rate": "previous_rate"}}),
            f"{SHOCK}{RULE}/initial_rate",
            "Add `initial_rate`",
        ),
    ],
    "dynamic_surrender": [
        ({DYNAMIC: "short_rate"}, DYNAMIC, 'list here, such as [{"rate": '),
        ({RULE: AFFINE}, f"{RULE}/rule", "no one credited rate"),
        (shock(management={"dividends": AFFINE}), f"{SHOCK}{RULE}/rule", "no one credited rate"),
        ({f"{PRODUCT}/durations": {"alive": 5}}, DYNAMIC, "has `durations`"),
    ],
    "consolidation": [
        ({"/run/model": REMOVE}, "/run/model", '"state_independent"'),
        (shock(model="state_dependent"), f"{SHOCK}/model", "Remove `model`"),
        ({f"{PRODUCT}/bonus_basis": REMOVE}, f"{PRODUCT}/bonus_basis", "it has none"),
        ({f"{PRODUCT}/bonus_basis": "tariff"}, f"{PRODUCT}/bonus_basis", "its `technical_basis` too"),
        ({RULE: AFFINE}, f"{RULE}/rule", "the `consolidation` of product 'savings'"),
        (shock(management={"dividends": AFFINE}), f"{SHOCK}{RULE}/rule", "`consolidation`"),
        ({f"{PRODUCT}/consolidation/share": 60}, f"{PRODUCT}/consolidation/share", "60% as 0.6"),
        ({"/policies/1/moved": 60}, "/policies/1/moved", "60% as 0.6"),
        ({"/policies/0/moved": -0.1}, "/policies/0/moved", "from 0 to 1"),
        (
            {f"{PRODUCT}/consolidation/share": "0.6 * moved / moved"},
            "/policies/0/moved",
            f"{PRODUCT}/consolidation/share",
        ),
        (shock(consolidation_share=60), f"{SHOCK}/consolidation_share", "write 0.6."),
    ],
}
CASES = [(case, *row) for case, rows in REFUSED.items() for row in rows]


@pytest.mark.parametrize(("case", "changes", "where", "advice"), CASES, ids=[row[2] for row in CASES])
def test_it_is_refused_with_its_place_and_the_remedy(case, changes, where, advice):
    problems = problems_of(edited(load_case(case), changes))
    assert list(problems) == [where]
    assert advice in problems[where]


@pytest.mark.parametrize("rate", [-0.153, 1530])
def test_percent_is_not_advised_where_it_would_not_mend(rate):
    [message] = problems_of(
        edited(load_case("portfolio_deterministic"), {f"{MANAGEMENT}/tax": {"rate": rate}})
    ).values()
    assert "percent" not in message
