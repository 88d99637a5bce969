"""Workbooks with merged cells, and with formulas that were saved without being calculated."""

import io
import zipfile

import openpyxl
import pytest
import xlsxwriter

from tests.readers.forms import BUSINESS, faults, places, portfolio, table
from withprofit.readers.curves import read_curve
from withprofit.readers.findings import Findings
from withprofit.readers.policies import PolicySheet
from withprofit.readers.tables import read_table
from withprofit.schema.economy import CurveFile
from withprofit.schema.files import PolicyFile
from withprofit.schema.request import ReservesRequest
from withprofit.schema.tables import TableFile

DEFAULTS = {"product": "Life Annuity", "retirement_age": 65}
AS_WRITTEN = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
CHAIN = '<Relationship Id="c" Type="http://x/calcChain" Target="calcChain.xml"/></Relationships>'


def written(merged=(), **sheets):
    """A workbook from a program that does not calculate. A pair is a formula and the value to save for it."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for cells in merged:
                sheet.merge_range(cells, "")
            for row, cells in enumerate(rows):
                for place, cell in enumerate(cells):
                    if isinstance(cell, tuple):
                        sheet.write_formula(row, place, cell[0], None, cell[1])
                    else:
                        sheet.write(row, place, cell)
    return out.getvalue()


def saved_by(program, data, settings=""):
    """The workbook with the marks that a program leaves, and these settings for its calculation."""
    changes = {AS_WRITTEN: f"<calcPr {settings}/>"}
    changes |= {"Excel": {"</Relationships>": CHAIN}, "LibreOffice": {'appName="xl"': 'appName="Calc"'}}.get(
        program, {}
    )
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            content = source.read(name).decode()
            for old, new in changes.items():
                content = content.replace(old, new) if "workbook.xml" in name else content
            target.writestr(name, content)
    return out.getvalue()


def policy_columns(data, **options):
    findings, spec = Findings(), PolicyFile(file="f", defaults=DEFAULTS, **options)
    business = ReservesRequest.model_validate(BUSINESS | {"policies": spec})
    return PolicySheet(data, spec, business, {"pension", "retirement_age"}, findings).columns, findings.notices


def table_and_warnings(data, **options):
    findings = Findings()
    found = read_table(data, TableFile(file="f", **options), "/tables/q", findings)
    return found.values, [notice.code for notice in findings.notices]


def yearly_pensions(*saved):
    rows = [[n, 60 + n, 100 * n, (f"=12*C{n + 1}", value)] for n, value in enumerate(saved, 1)]
    return written(Data=[["id", "age", "monthly", "pension"], *rows])


def test_formulas_all_saved_as_zero_are_refused_where_they_are_read():
    data = yearly_pensions(0, 0)
    for book in (data, saved_by("another", data)):
        [fault] = faults(portfolio, book, defaults=DEFAULTS, ignore=["monthly"])
        assert (fault.row, fault.column) == (2, "pension")
        assert "recalculate" in fault.message
    columns, notices = policy_columns(data, columns={"pension": "monthly"}, ignore=["pension"])
    assert (columns["pension"], notices) == ([100, 200], [])


@pytest.mark.parametrize("program", ["Excel", "LibreOffice"])
def test_zeros_that_a_spreadsheet_has_calculated_are_read(program):
    columns, notices = policy_columns(saved_by(program, yearly_pensions(0, 0)))
    assert (columns["pension"], notices) == ([0, 0], [])


@pytest.mark.parametrize(
    ("program", "settings", "is_stale"),
    [
        ("Excel", 'calcId="191029"', False),
        ("Excel", 'calcMode="manual"', False),
        ("Excel", 'calcMode="manual" calcOnSave="0"', True),
        ("Excel", 'calcCompleted="0"', True),
        ("Excel", 'fullCalcOnLoad="1"', True),
        ("LibreOffice", 'iterate="false"', False),
        ("another", 'calcMode="manual"', True),
        ("another", "", False),
    ],
)
def test_stale_formulas_are_warned_of_only_in_what_is_read(program, settings, is_stale):
    rows = [["age", "qx base", "qx shocked"], [60, 0.01, ("=B2*2", 0.02)], [61, 0.02, ("=B3*2", 0.04)]]
    data = saved_by(program, written(Data=rows), settings)
    assert table_and_warnings(data, column="qx shocked") == ([0.02, 0.04], ["stale_formulas"] * is_stale)
    assert table_and_warnings(data, column="qx base") == ([0.01, 0.02], [])


def test_a_formula_in_a_row_that_is_not_chosen_gives_no_warning():
    data = written(Data=[["sex", "age", "qx"], ["M", 60, 0.01], ["M", 61, 0.02], ["F", 60, ("=C2/2", 0.005)]])
    assert table_and_warnings(data, where={"sex": "M"}) == ([0.01, 0.02], [])


def test_last_rows_of_formulas_without_values_are_not_taken_for_notes():
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [["age", "qx"], [60, 0.01], [61, 0.02], ["=A3+1", "=B3*1.1"]]:
        book.active.append(row)
    book.save(out)
    problems = faults(table, out.getvalue())
    assert places(problems) == {(4, "age"), (4, "qx")}
    assert "recalculate" in problems[0].message


@pytest.mark.parametrize(
    ("settings", "name", "is_stale"), [('fullCalcOnLoad="1"', " ", True), ("", " ", True), ("", "Euro", False)]
)
def test_a_shock_sheet_whose_template_was_filled_in_is_stale(settings, name, is_stale):
    spot = [[None, "Main menu", "Euro"], *([None, term, 0.02] for term in (1, 2, 3))]
    shocked = [[None, "Main menu", ("=Spot!C1", name)], *([None, n, (f"=Spot!C{n + 1}+0.01", 0.01)] for n in (1, 2, 3))]
    data, findings = saved_by("Excel", written(Spot=spot, Up=shocked), settings), Findings()
    read_curve(data, CurveFile(file="f", sheet="Up", column="C", term_column="B", compounding="annual"), None, findings)
    assert ("stale_formulas" in [notice.code for notice in findings.notices]) == is_stale


def test_a_cell_merged_over_rows_holds_for_each_policy():
    rows = [["id", "age", "pension", "count"], ["a", 60, 1, 100], ["b", 61, 2], ["c", 62, None, 7], ["d", 63, 4]]
    columns, _ = policy_columns(written(["D2:D3", "C3:C4"], Data=rows))
    assert (columns["count"], columns["pension"]) == ([100, 100, 7, None], [1, 2, 2, 4])


def test_a_policy_header_merged_over_two_rows():
    rows = [["Policies"], ["id", "age", "pension", "Notes"], [None, None, None, "by hand"], ["a", 60, 5]]
    columns, _ = policy_columns(written(["A1:D1", "A2:A3", "B2:B3", "C2:C3"], Data=rows))
    assert (columns["id"], columns["pension"]) == (["a"], [5])


def test_merged_headings_labels_and_rates():
    rows = [
        ["Mortality by age"],
        ["Basis", "Age", "Men", None, "Women"],
        [None, None, "qx", "ex", "qx", "ex"],
        ["first", 60, 0.01, 20, 0.005, 24],
        [None, 61, 0.02, 19, 0.006, 23],
        ["second", 60, 0.03, 18, 0.007, 22],
        [None, 61, 0.04, 17, 0.008, 21],
    ]
    data = written(["A1:F1", "A2:A3", "B2:B3", "C2:D2", "E2:F2", "A4:A5", "A6:A7"], Data=rows)
    assert table_and_warnings(data, column="Women qx", where={"Basis": "second"}) == ([0.007, 0.008], [])
    shared = written(["B3:C3"], Data=[["age", "qx men", "qx women"], [109, 0.6, 0.5], [110, 1]])
    assert table(shared, column="qx women").values == [0.5, 1]


def test_a_policys_words_are_checked_for_formulas_too():
    data = written(Data=[["id", "age", "pension"], [('="a"', 0), 60, 1]])
    assert places(faults(portfolio, data, defaults=DEFAULTS)) == {(2, "id")}
