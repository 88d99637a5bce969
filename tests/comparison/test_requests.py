"""What differs in two requests: each planted change is found at its pointer, and nothing else is."""

import copy
import json
from dataclasses import replace

import pytest

import withprofit
from tests.service.harness import Json, small_request
from withprofit.comparison.compare import compare_runs
from withprofit.comparison.runs import KnownRun
from withprofit.readers.source import no_files
from withprofit.schema.request import Request
from withprofit.schema.result.comparison import ResultComparison

MORTALITY = {"kind": "intensity", "ages": list(range(20, 111)), "values": [age / 1000 for age in range(20, 111)]}


@pytest.fixture(scope="module")
def compared():
    """Every request is given the one result: its figures play no part here."""
    run = KnownRun.of("run", withprofit.value(small_request()))

    def compare(a: Json, b: Json) -> ResultComparison:
        first, second = (run.with_request(json.dumps(request).encode(), no_files) for request in (a, b))
        return compare_runs(first, replace(second, source="other"))

    return compare


def listed(comparison: ResultComparison) -> list[tuple]:
    return [(found.pointer, found.kind, found.a, found.b) for found in comparison.request]


def test_defaults_layout_and_the_name_are_no_difference(compared) -> None:
    plain = small_request()
    written_out = Request.model_validate(plain | {"policies": []}).model_dump(mode="json", exclude_none=True)
    defaults = {"state": "active", "count": 1, "free_policy": False, "bonus_units": 0.0, "birth_date": None}
    written_out |= {"name": "Q4", "policies": [plain["policies"][0] | defaults]}
    assert len(json.dumps(written_out)) > len(json.dumps(plain)) + 300
    comparison = compared(plain, dict(reversed(written_out.items())))
    assert (comparison.request, comparison.policies.changed) == ([], 0)


def test_an_entry_put_first_does_not_shift_the_others(compared) -> None:
    a, b = small_request(), small_request()
    fee = {"name": "fee", "type": "expense", "in": ["active"], "amount": 10}
    payments = b["products"]["pension"]["payments"]
    payments.insert(0, fee)
    payments[3]["amount"] = "1.1 * life_annuity"
    del b["market_bases"]["best_estimate"]["transitions"][0]
    b["market_bases"]["best_estimate"]["transitions"][0]["rate"] = 0.5
    b["technical_bases"]["a/b~"] = {"interest": 0.02}
    found = compared(a, b)
    assert [row[:2] for row in listed(found)] == [
        ("/technical_bases/a~1b~0", "added"),
        ("/market_bases/best_estimate/transitions/0", "removed"),
        ("/market_bases/best_estimate/transitions/0/rate", "changed"),
        ("/products/pension/payments/0", "added"),
        ("/products/pension/payments/3/amount", "changed"),
    ]
    assert [row.about for row in found.request[1:]] == ["active → disabled", "disabled → active", "fee", "life_annuity"]
    assert listed(found)[3][2:] == (None, fee) and listed(found)[4][2:] == ("life_annuity", "1.1 * life_annuity")
    payments[:] = a["products"]["pension"]["payments"][::-1]
    assert listed(compared(a, a | {"products": b["products"]})) == [
        ("/products/pension/payments", "reordered", None, None)
    ]


def test_a_table_is_matched_by_age_and_summarised(compared) -> None:
    def with_table(**changes: list) -> Json:
        return small_request() | {"tables": {"q": MORTALITY | changes}}

    values = [0.019, *MORTALITY["values"]]
    values[46] = 0.07
    found = compared(with_table(), with_table(ages=list(range(19, 111)), values=values))
    assert listed(found) == [
        ("/tables/q/ages/0", "added", None, 19),
        ("/tables/q/values/46", "changed", 0.065, 0.07),
        ("/tables/q/values/0", "added", None, 0.019),
    ]
    assert found.request[1].about == "age 65"
    (scaled,) = compared(with_table(), with_table(values=[0.8 * value for value in MORTALITY["values"]])).request
    assert scaled.about == (
        "91 changed (age 20 to age 110). Largest at age 110: 0.11 → 0.088. Those changed are 0.8 times as large."
    )
    by_year = [[value, value] for value in MORTALITY["values"]]
    later = copy.deepcopy(by_year)
    later[1][1] = 0.5
    (cell,) = compared(*(with_table(values=rows, years=[2030, 2031]) for rows in (by_year, later))).request
    assert (cell.pointer, cell.about) == ("/tables/q/values/1/1", "age 21, year 2031")


def test_a_sensitivitys_owners_have_no_defaults(compared) -> None:
    """A term that it leaves out is the base run's."""
    a, b = (
        small_request() | {"sensitivities": [{"name": "s", "management": {"owners": owners}}]}
        for owners in ({"fee": 0.01}, {"fee": 0.01, "share": 0})
    )
    assert listed(compared(a, b)) == [("/sensitivities/0/management/owners/share", "added", None, 0)]


def test_policies_are_matched_by_id(compared) -> None:
    (policy,) = small_request()["policies"]
    before = [policy | {"id": number, "premium": number} for number in range(5000)]
    after = [row | {"id": str(row["id"])} for row in before[:29:-1]] + [policy | {"id": "new"}]
    for row in after[:7]:
        row["age"] = 41
    after[6]["state"] = after[7]["state"] = "disabled"
    found = compared(*(small_request() | {"policies": rows} for rows in (before, after)))
    policies = found.policies
    assert (found.request, policies.added_ids, policies.removed, policies.changed) == ([], ["new"], 30, 8)
    assert [(row.field, row.policies, *dict(row.examples[0]).values()) for row in policies.fields] == [
        ("age", 7, "4999", 40, 41),
        ("state", 2, "4993", "active", "disabled"),
    ]
