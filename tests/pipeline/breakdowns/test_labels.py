"""Which policies make a group, from a list or a file, and what is refused."""

import json

import pytest

import withprofit
from tests.report.reading import AWKWARD, Page, valued, workbook_of
from tests.requests import VASICEK, savings
from withprofit.planning.planner import Planner
from withprofit.report.html.page import render_page
from withprofit.schema import limits

FILE = (
    "id;Alder;Gender;Land del;postcode;Sum Insured\n"
    "a;50,5;M;NA;0100;1,5\nb;51;F; Syd ;100;2\nc;41;F;;0100;2,0\nd;49;M;Syd;20;2\n"
)


def inline(columns, *rows):
    request = savings(3, VASICEK, {"rule": "fixed_rate", "rate": 0.03}, scenarios=4, step=1)
    request["policies"] = [{"id": index, "product": "savings", "age": 50, **row} for index, row in enumerate(rows)]
    return request | {"breakdowns": {"payments": True, "columns": columns}}


def from_file(names, **options):
    request = inline(names)
    request["products"]["savings"]["payments"][0]["amount"] = "sum_insured"
    mapped = {"age": "Alder", "sex": "Gender"} | options.pop("columns", {})
    policies = {"file": "policies.csv", "columns": mapped, "defaults": {"product": "savings"}}
    return request | {"policies": policies | options}


def plan(request, file=FILE):
    return Planner(json.dumps(request).encode(), lambda _: file.encode())


def groups(planner, number=0):
    grouping = planner.portfolio.groupings[number]
    return [(*labels, (grouping.group == group).nonzero()[0].tolist()) for group, labels in enumerate(grouping.labels)]


def problems(request):
    with pytest.raises(withprofit.InvalidRequest) as caught:
        plan(request)
    return [(problem.pointer, problem.message) for problem in caught.value.problems]


def test_numbers_texts_and_empty_cells_are_labels_in_order_and_give_no_warning():
    values = [10, "b", 9.0, None, "9", "", True, "A10", 0.1, " b ", "a9"]
    planner = plan(inline(["x", "n"], *({"x": value, "n": 1} for value in values), {}))
    assert groups(planner) == [
        ("0.1", [8]),
        ("9", [2, 4]),
        ("10", [0]),
        ("a9", [10]),
        ("A10", [7]),
        ("b", [1, 9]),
        ("true", [6]),
        (None, [3, 5, 11]),
    ]
    assert "unused_field" not in [warning.code for warning in planner.checked.warnings]


def test_standard_fields_are_grouped_as_they_are_valued_and_other_fields_are_still_reported():
    rows = [{"state": "saving", "sex": "male", "free_policy": False}, {"other": 1}, {"free_policy": True}]
    planner = plan(inline([["state", "sex", "free_policy"]], *rows))
    assert groups(planner) == [
        ("saving", "male", "false", [0]),
        ("saving", None, "false", [1]),
        ("saving", None, "true", [2]),
    ]
    assert any(each.code == "unused_field" and "'other'" in each.message for each in planner.checked.warnings)


def test_a_files_column_is_found_by_its_heading_or_its_field_and_keeps_its_text():
    planner = plan(from_file(["land_del", "postcode", "Gender", "sex", "sum_insured", "Sum Insured"]))
    assert groups(planner, 0) == [("NA", [0]), ("Syd", [1, 3]), (None, [2])]
    assert groups(planner, 1) == [("20", [3]), ("0100", [0, 2]), ("100", [1])]
    assert groups(planner, 2) == [("F", [1, 2]), ("M", [0, 3])]
    assert groups(planner, 3) == [("female", [1, 2]), ("male", [0, 3])]
    assert groups(planner, 4) == [("1.5", [0]), ("2", [1, 2, 3])]
    assert "unused" not in " ".join(warning.code for warning in planner.checked.warnings)


def test_a_label_can_be_mapped_translated_given_a_default_or_computed():
    request = from_file(
        ["region", "band"],
        columns={"region": "Land del", "band": "10 * floor(Alder / 10)"},
        values={"region": {"Syd": "South"}},
        defaults={"product": "savings", "region": "Unknown"},
    )
    planner = plan(request)
    assert groups(planner, 0) == [("NA", [0]), ("South", [1, 3]), ("Unknown", [2])]
    assert groups(planner, 1) == [("40", [2, 3]), ("50", [0, 1])]


def test_grouping_by_a_column_does_not_hide_that_it_may_be_a_field():
    planner = plan(from_file(["status"]), FILE.replace("postcode", "status"))
    assert any("If 'status' is 'state'" in warning.message for warning in planner.checked.warnings)


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        (inline(["sex", "regoin"], {"region": "N", "sex": "male"}), "/breakdowns/columns/1", "Did you mean 'region'?"),
        (from_file([["sex", "postkode"]]), "/breakdowns/columns/0", "Did you mean 'postcode'?"),
        (inline(["sex"], {}), "/breakdowns/columns/0", "no column 'sex'"),
        (inline(["payment"], {}), "/breakdowns/columns/0", '"payments": true'),
        (inline(["x"], {"x": 1}, {"x": [1]}), "/policies/1/x", "A label is"),
        (inline(["x"], {"x": "y" * 201}), "/policies/0/x", "200 characters"),
        (inline(["x"], {"x": "a", "y": "b"}), "/policies/0/y", "Unknown field 'y'"),
        (inline(["age", ["age"]], {}), "/breakdowns/columns", "stands twice"),
        (inline([[]], {}), "/breakdowns/columns/0", "Give the name of a column"),
        (inline([], {}) | {"breakdowns": {}}, "/breakdowns", "Ask for"),
        (
            inline(["id"], *[{}] * (limits.GROUPS + 1)),
            "/breakdowns/columns/0",
            "1,001 groups; the limit on groups is 1,000",
        ),
        (inline(["id", ["id", "age"]], *[{}] * 600), "/breakdowns/columns/1", "and those before it 600"),
        (inline(["id"], *[{}] * 900) | {"run": {"report_step": 0.01}}, "/breakdowns", "the limit is 650,000"),
    ],
)
def test_a_slip_is_refused_at_its_place(request_, pointer, words):
    [(where, message)] = problems(request_)
    assert where == pointer
    assert words in message


def test_a_request_for_reserves_may_hold_labels():
    assert len(withprofit.reserves(inline(["region"], {"region": "North"})).policies) == 1


def test_labels_and_names_stay_text_in_the_page_and_the_workbook():
    request = inline(["=1+1"], *({"=1+1": text} for text in AWKWARD))
    request["products"]["savings"]["payments"][0]["name"] = "=2+2<script>"
    valuation = valued(request)
    page = Page(render_page(valuation))
    assert not {"script", "img", "r"} & {tag for tag, _ in page.elements}
    assert all(page.row(text) for text in (*AWKWARD, "=2+2<script>"))
    book = workbook_of(valuation)
    for name, texts in (("Groups", AWKWARD), ("Group cash flows", AWKWARD), ("Payment cash flows", ["=2+2<script>"])):
        cells = [cell for row in book[name].iter_rows() for cell in row]
        assert set(texts) <= {cell.value for cell in cells if cell.data_type == "s"}
        assert not any(cell.data_type == "f" for cell in cells)
    benefits = [row[3] for row in book["Group cash flows"].iter_rows(min_row=6, values_only=True) if row[0] in AWKWARD]
    assert sum(benefits) == pytest.approx(100 * len(AWKWARD))
