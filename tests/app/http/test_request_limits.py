"""Each limit of withprofit/schema/limits.py, just past it, on a service that caps a check at 1 GiB and 60 s."""

import bisect
import io
import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl
import pytest

from tests.app.http.test_problems import problem
from tests.edits import paper
from tests.readers.forms import workbook
from tests.service.callers import Guarded, calling
from tests.service.harness import Json
from withprofit import InvalidRequest, pipeline
from withprofit.schema import limits

BASIS, PRODUCT = "/technical_bases/first_order", "/products/pension"
RATE, POLICY = f"{BASIS}/transitions/0/rate", paper()["policies"][0]
AFFINE = {"/management/dividends": {"rule": "affine", "delta0": 0}}


class Case(NamedTuple):
    """`make` gives the changes to the paper's request for a size `n`. Bytes stand for an upload's id."""

    limit: str
    make: Callable[[int], Json]
    says: str = "limit.* {:,}"
    route: str = "/v1/valuations"


def named(n: int, part: Any) -> Json:
    return {f"n{index}": part for index in range(n)}


def policies(n: int) -> list[Json]:
    return [POLICY | {"id": str(index)} for index in range(n)]


def table_file(content: bytes) -> Json:
    return {"/tables": {"q": {"file": content}}}


def policy_file(content: bytes) -> Json:
    return {"/policies": {"file": content}}


def scenario_file(scenarios: int, times: int) -> Json:
    rows = pl.DataFrame({"scenario": range(scenarios)}).join(pl.DataFrame({"time": range(times)}), how="cross")
    return {
        "/economy": {"model": "file", "file": parquet(rows.with_columns(pl.col("time") / 100, deflator=1.0, zcb_1=1.0))}
    }


def parquet(frame: pl.DataFrame) -> bytes:
    frame.write_parquet(out := io.BytesIO())
    return out.getvalue()


def claiming(size: int) -> bytes:
    """A workbook whose last part says that it unpacks to this size."""
    data = bytearray(workbook(Data=""))
    place = data.rindex(b"PK\x01\x02") + 24
    data[place : place + 4] = size.to_bytes(4, "little")
    return bytes(data)


def scale(n: int) -> Json:
    ages, years = rising(1000), list(range(2000, 2001 + n // 1000))
    improvement = {"base_year": 2000, "years": years, "rates": [[0] * len(years)] * len(ages)}
    return {"/tables": {"q": {"kind": "intensity", "ages": ages, "values": [0] * 1000, "improvement": improvement}}}


def rising(n: int) -> list[float]:
    return [index / n for index in range(n)]


def first_refused(make: Callable[[int], Json], most: int) -> Json:
    """For a limit on an estimate: the changes for the least size that is past it."""

    def is_refused(n: int) -> bool:
        try:
            pipeline.check(json.dumps(paper(make(n))).encode())
        except InvalidRequest:
            return True
        return False

    return make(bisect.bisect_left(range(most), True, lo=1, key=is_refused))


CASES = [
    Case("BREAKDOWNS", lambda n: {"/breakdowns": {"columns": list(named(n, 0))}}),
    Case("BREAKDOWN_COLUMNS", lambda n: {"/breakdowns": {"columns": [list(named(n, 0))]}}),
    Case("GROUPS", lambda n: {"/policies": policies(n), "/breakdowns": {"columns": ["id"]}}),
    Case(
        "BREAKDOWN_NUMBERS",
        lambda n: {"/policies": policies(500), "/breakdowns": {"columns": ["id"]}, "/run/report_step": 1 / 12},
    ),
    Case("JSON_DEPTH", lambda n: {"/run": json.loads("[" * (n - 1) + "]" * (n - 1))}),
    Case("FORMULA_CHARACTERS", lambda n: {RATE: "1".ljust(n)}),
    Case("FORMULA_CHARACTERS", lambda _: {RATE: "(" * 10_000 + "1" + ")" * 10_000}),
    Case("FORMULA_DEPTH", lambda n: {RATE: "+".join(["age"] * (n + 1))}),
    Case("FORMULA_DEPTH", lambda n: {RATE: "(" * n + "1" + ")" * n}),
    Case("NAME_CHARACTERS", lambda n: {f"{PRODUCT}/payments/0/name": "x" * n}),
    Case("NAME_CHARACTERS", lambda n: {"/policies/0/id": "x" * n}, "1 to {} characters"),
    Case("NAMED_PARTS", lambda n: {"/products": named(n, paper()["products"]["pension"])}),
    Case("NAMED_PARTS", lambda n: {"/technical_bases": named(n, {"interest": 0})}),
    Case("NAMED_PARTS", lambda n: {"/market_bases": named(n, {})}),
    Case("NAMED_PARTS", lambda n: {"/tables": named(n, {"kind": "intensity", "ages": [0], "values": [0]})}),
    Case("ENTRIES", lambda n: {f"{BASIS}/transitions": [{"from": "active", "to": "dead", "rate": 0}] * n}),
    Case("ENTRIES", lambda n: {f"{PRODUCT}/payments": paper()["products"]["pension"]["payments"][:1] * n}),
    Case("TABLE_AGES", lambda n: {"/tables": {"q": {"kind": "intensity", "ages": rising(n), "values": [0] * n}}}),
    Case("TABLE_VALUES", scale),
    Case("CURVE_TERMS", lambda n: {"/economy": {"model": "hull_white", "curve": {"terms": rising(n)}}}),
    Case("STATES", lambda n: {f"{PRODUCT}/states": list(named(n, 0))}),
    Case("STATES", lambda n: {f"{PRODUCT}/payments/0/in": list(named(n, 0))}),
    Case("POLICY_FIELDS", lambda n: {"/policies/0": POLICY | named(n - len(POLICY), 0)}),
    Case("POLICIES", lambda n: {"/policies": [{}] * n}),
    Case("POLICIES", lambda n: policy_file(b"id,product,age\n" + b"a,pension,40\n" * n)),
    Case("AGE", lambda n: {"/policies/0/age": n}, "between 0 and {:g}"),
    Case("AGE", lambda n: {f"{PRODUCT}/max_age": n}, "limit of {:g}"),
    Case("SCENARIOS", lambda n: {"/run/scenarios": n}),
    Case("SCENARIOS", lambda n: scenario_file(n, 2)),
    Case("STEPS", lambda n: {"/run/step": 70 / n, "/run/report_step": 70 / n}),
    Case("STEPS", lambda n: scenario_file(1, n + 1)),
    Case("STEPS", lambda n: {"/run": {"report_step": 70 / n}}, route="/v1/reserves"),
    Case("PATHS", lambda n: {"/run/paths": n}),
    Case("QUANTILES", lambda n: {"/run/quantiles": rising(n)}),
    Case("CASH_FLOW_TIMES", lambda n: {"/run/cash_flow_times": rising(n)}),
    Case("SENSITIVITIES", lambda n: {"/sensitivities": [{"name": name, "expenses": 2} for name in named(n, 0)]}),
    Case("RESULT_NUMBERS", lambda n: {"/run": {"paths": 1000, "report_step": 70 / (n // 23_045 + 1)}}),
    Case(
        "ENGINE_BYTES",
        lambda _: first_refused(lambda n: {"/run/engine": "pooled", "/run/step": 1 / n}, 500),
        "estimated work, of 1.2 GB .* would need 1.2 GB",
    ),
    Case(
        "WORK_SECONDS",
        lambda _: first_refused(
            lambda n: (
                AFFINE | {"/policies": policies(140), "/run": {"scenarios": n, "step": 0.01, "engine": "statewise"}}
            ),
            10**6,
        ),
        "estimated work, of .* 24 hours: .* 24.0 hours",
    ),
    Case("FILE_COLUMNS", lambda n: policy_file((",".join(named(n, 0)) + "\n").encode() * 2)),
    Case("FILE_CELLS", lambda n: policy_file(b"a," * 1999 + b"a" + b"\na" * (n // 2000))),
    Case("WORKBOOK_BYTES", lambda n: policy_file(claiming(n))),
    Case("WORKBOOK_SHEETS", lambda n: policy_file(workbook(**named(n, "")))),
    Case("PARQUET_BYTES", lambda n: policy_file(parquet(pl.select(id=pl.repeat("x" * 10**5, n // 10**5 + 1))))),
    Case("TABLE_FILE_BYTES", lambda n: table_file(b"1" * n)),
    Case("XML_ELEMENTS", lambda n: table_file(b"<XTbML>" + b"<a/>" * (n - 1) + b"</XTbML>")),
    Case("RESERVE_POLICIES", lambda n: {"/policies": policies(n)}, route="/v1/reserves"),
    Case(
        "RESERVE_NUMBERS",
        lambda n: {"/policies": policies(100), "/run": {"report_step": 70 * 1200 / n}},
        route="/v1/reserves",
    ),
]


def refusal(guarded: Guarded, changes: Json, route: str = "/v1/valuations") -> list[str]:
    client = calling(guarded.service, "eve").client
    uploads = []

    def upload(content: bytes) -> str:
        uploads.append(client.post("/v1/files", content=content).json()["id"])
        return str(uploads[-1])

    document = problem(client.post(route, content=json.dumps(paper(changes), default=upload)), 422)
    for file in uploads:
        client.delete(f"/v1/files/{file}")
    assert document["code"] == "invalid_request", document
    return [error["message"] for error in document["errors"]]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.limit)
def test_just_past_a_limit_the_error_names_it(guarded: Guarded, case: Case) -> None:
    limit = getattr(limits, case.limit)
    messages = refusal(guarded, case.make(int(limit) + 1), case.route)
    assert any(re.search(case.says.format(limit), message) for message in messages), messages[:3]


def test_every_limit_has_a_case() -> None:
    """The three left out refuse nothing: they shorten a reply."""
    shortening = {"INLINE_POLICIES", "PROBLEMS", "WORST_DIFFERENCES"}
    assert {case.limit for case in CASES} == set(filter(str.isupper, vars(limits))) - shortening


def test_the_list_of_faults_has_an_end(guarded: Guarded) -> None:
    *listed, last = refusal(guarded, {"/policies": [0] * (limits.PROBLEMS + 1)})
    assert len(listed) == limits.PROBLEMS and "more faults" in last


def test_a_tower_of_powers_is_not_worked_out(guarded: Guarded) -> None:
    assert "overflows" in refusal(guarded, {RATE: "9^9^9^9"})[0]
