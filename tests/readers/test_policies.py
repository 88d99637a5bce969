"""A policy file gives what the same policies give as a list, or says where and why it cannot."""

import datetime

import pytest

from tests.readers.forms import BUSINESS, every_form, faults, places, portfolio, sheet_xml, text, workbook
from withprofit.serialization import pack

ROWS = [
    ["id", "product", "birth_date", "sex", "state", "free_policy", "count", "pension", "retirement_age"],
    ["007", "Life Annuity", datetime.date(1970, 4, 3), "male", "active", False, 1.5, 1234567.25, 65],
    ["Søren; <script>", "Life Annuity", datetime.date(1981, 12, 24), "female", "disabled", True, None, 1234.0, 67],
    ["=1+1", "Life Annuity", datetime.date(1964, 2, 29), None, None, None, 2.0, 0.1 + 0.2, 70],
]
DEFAULTS = {"product": "Life Annuity", "retirement_age": 65}


def read(data, **options):
    return portfolio(data, **{"defaults": DEFAULTS, **options}).cohorts[0].policies


def born(*cells, **options):
    rows = [["id", "birth_date", "pension"], *([index, cell, 1] for index, cell in enumerate(cells))]
    return read(text(rows), **options).age.tolist()


def amounts(*cells, delimiter=";", **options):
    rows = [["id", "age", "pension"], *([index, 40, cell] for index, cell in enumerate(cells))]
    return read(text(rows, delimiter), **options).numbers["pension"].tolist()


@every_form
def test_every_form_gives_the_listed_policies(save):
    listed = portfolio([dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]])
    found = portfolio(save(ROWS))
    assert pack(found.cohorts[0].policies) == pack(listed.cohorts[0].policies)
    assert found.notices == []


def test_words_in_any_spelling():
    policies = read(
        "ID,Product,Age,Sex,State,Free Policy,Pension\na,life_annuity,40,M,Disabled,Yes,1\nb,,41,f,,nej,1\n"
    )
    assert (policies.sex.tolist(), policies.state.tolist()) == ([0, 1], [1, 0])
    assert policies.free_policy.tolist() == [True, False]


def test_columns_values_and_defaults():
    found = portfolio(
        "Nr;Alder;Køn;Status;Klasse;Antal;Note\n1;40;1;Aktiv;A+;;x\n2;45,125;2;invalid;A-;3;y\n3;50;1;aktiv;7,5;1;\n",
        columns={"id": "nr", "age": "Alder", "sex": "Køn", "state": "Status", "pension": "Klasse", "count": "Antal"},
        values={
            "sex": {"1": "male", "2": "female"},
            "state": {"aktiv": "active", "invalid": "disabled"},
            "pension": {"A+": 100, "A-": 50},
        },
        defaults=DEFAULTS | {"count": 2},
    )
    policies = found.cohorts[0].policies
    assert policies.age.tolist() == [40, 45.125, 50]
    assert (policies.sex.tolist(), policies.state.tolist()) == ([0, 1, 0], [0, 1, 0])
    assert (policies.numbers["pension"].tolist(), policies.count.tolist()) == ([100, 50, 7.5], [2, 3, 1])
    assert [(notice.code, "'Note'" in notice.message) for notice in found.notices] == [("unused_column", True)]


def test_m_is_not_male_where_another_letter_is():
    problems = faults(read, "id,age,sex,pension\n1,40,H,1\n2,40,M,1\n", values={"sex": {"H": "male"}})
    assert places(problems) == {(3, "sex")}


@pytest.mark.parametrize(
    "cells",
    [
        ("03/04/1970", "24/12/1981"),
        ("4/3/1970", "12/24/1981"),
        ("03.04.1970", "24.12.1981"),
        ("3 April 1970", "24. dec. 1981"),
        ("April 3rd, 1970", "Dec 24 1981"),
        ("03-Apr-70", "24DEC1981"),
        ("19700403", "19811224"),
        ("1970/04/03", "1981-12-24T00:00:00Z"),
        ("4/3/70 12:00:00 AM", "12/24/81 0:00"),
    ],
)
def test_spellings_of_dates(cells):
    assert born(*cells) == born("1970-04-03", "1981-12-24")


@pytest.mark.parametrize(("order", "date"), [("dmy", "1970-04-03"), ("mdy", "1970-03-04")])
def test_an_ambiguous_date_names_its_option(order, date):
    [problem] = faults(born, "03/04/1970", "05/06/1971")
    assert (problem.pointer, problem.row, problem.column) == ("/policies/date_format", 2, "birth_date")
    assert born("03/04/1970", date_format=order) == born(date)


def test_dates_that_cannot_be_read():
    assert places(faults(born, "24/12/1981", "25/12/1981", "12/26/1981", "31/02/1970")) == {
        (4, "birth_date"),
        (5, "birth_date"),
    }
    assert "century" in faults(born, "24/12/20", date_format="dmy")[0].message
    assert "'excel'" in faults(born, "25661")[0].message
    assert born("25661", date_format="excel") == born("1970-04-03")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("1,234", "2,5"), [1.234, 2.5]),
        (("1,234", "2.5"), [1234, 2.5]),
        (("1.234", "1.000.000"), [1234, 1e6]),
        (("1.234", "0.500"), [1.234, 0.5]),
        (("1'234.50", "1E+03"), [1234.5, 1000]),
        (("kr. 1.234,50", "12 kr."), [1234.5, 12]),
        (("3.61%", "(5)", "−2"), [0.0361, -5, -2]),
    ],
)
def test_spellings_of_numbers(cells, expected):
    assert amounts(*cells) == expected


@pytest.mark.parametrize(
    ("cell", "delimiter", "point", "comma"), [("1,234", ",", 1234, 1.234), ("1.234", ";", 1.234, 1234)]
)
def test_an_ambiguous_number_names_its_option(cell, delimiter, point, comma):
    [problem] = faults(amounts, "7", cell, cell, delimiter=delimiter)
    assert (problem.pointer, problem.row, problem.column) == ("/policies/decimal", 3, "pension")
    assert amounts(cell, delimiter=delimiter, decimal="point") == [point]
    assert amounts(cell, delimiter=delimiter, decimal="comma") == [comma]


@pytest.mark.parametrize("cell", ["1,5", "12,34.5", "1 2", "inf", "1e999", "#N/A", "-", "1_000", "٣"])
def test_what_is_no_number_is_refused(cell):
    assert places(faults(amounts, "1.5", "2.5", cell)) == {(4, "pension")}


def test_many_faults_come_at_once_each_with_its_cell():
    data = "Portfolio\n\nID,Age,Sex,Count,Pension\na,forty,M,1,1\n\nb,40,X,1,1\na,40,F,-1,1\nd,400,F,1,much\n"
    problems = faults(read, data)
    assert places(problems) == {(4, "Age"), (6, "Sex"), (7, "ID"), (7, "Count"), (8, "Age"), (8, "Pension")}
    assert len(problems) == 6
    assert {(problem.pointer, problem.file) for problem in problems} == {("/policies/file", "f")}
    assert places(faults(read, "id,age,pension\n1,40,\n2,130,1\n")) == {(2, "pension")}
    assert places(faults(read, "id,birth_date,pension\n1,1900-01-01,1\n")) == {(2, "birth_date")}


def test_a_near_miss_is_never_ignored_silently():
    data = "id,age,pension,cuont,country,status\n1,40,1,5,DK,disabled\n"
    assert places(faults(read, data)) == {(1, "cuont")}
    [notice] = portfolio(data, defaults=DEFAULTS, ignore=["cuont"]).notices
    assert "If 'status' is 'state'" in notice.message and "cuont" not in notice.message


@pytest.mark.parametrize(
    ("options", "pointer"),
    [
        ({"columns": {"pension": "Amount"}}, "/policies/columns/pension"),
        ({"columns": {"cuont": "age"}}, "/policies/columns/cuont"),
        ({"values": {"sexe": {"1": "male"}}}, "/policies/values/sexe"),
        ({"defaults": DEFAULTS | {"cuont": 2}}, "/policies/defaults/cuont"),
        ({"defaults": DEFAULTS | {"state": "ill"}}, "/policies/defaults/state"),
        ({"defaults": DEFAULTS | {"count": [1]}}, "/policies/defaults/count"),
        ({"decimal": ","}, "/policies/decimal"),
        ({"encoding": "rot13"}, "/policies/encoding"),
        ({"colums": {}}, "/policies/colums"),
    ],
)
def test_a_wrong_option_is_one_fault(options, pointer):
    assert [problem.pointer for problem in faults(read, "id,age,pension\n1,40,1\n2,41,1\n", **options)] == [pointer]


@pytest.mark.parametrize(
    ("data", "row"),
    [
        ("id,age,pension\n1,40,1\n2,40,5,100\n", 3),
        ("id,age,pension,count\n1,40,1,\n2,40,5,100,\n", 3),
        ('id,age,pension\n1,40,1\n"2,40,1\n3,40,1\n', 3),
        ("id,age,pension\n1,40,1\n2,45,1\nTotal,85,2\n", 4),
        ("id,age,Age,pension\n1,40,41,1\n", 1),
        ("id,age,birth_date,pension\n1,40,1970-01-01,1\n", 1),
    ],
)
def test_a_broken_layout_is_refused(data, row):
    assert [problem.row for problem in faults(read, data)] == [row]


def test_short_rows_and_missing_ids_are_warned_of():
    found = portfolio("age,pension,count\n40,1,2\n41,1", defaults=DEFAULTS)
    assert {notice.code for notice in found.notices} == {"short_rows", "ids_from_rows"}
    assert found.cohorts[0].policies.id == ["2", "3"]


def test_an_unknown_value_takes_only_a_stated_default():
    data = "id,age,pension,count,state\n1,40,1,NA,\n2,40,1,,n/a\n"
    assert places(faults(read, data)) == {(2, "count"), (3, "state")}
    assert read(data, defaults=DEFAULTS | {"count": 3, "state": "active"}).count.tolist() == [3, 3]


def test_another_code_page_by_its_option():
    for name in ("Москва".encode("cp1251"), "Søren".encode() + b"\xe9"):
        assert faults(read, b"id,age,pension\n" + name + b",40,1\n")[0].pointer == "/policies/encoding"
    assert read("id,age,pension\nŁódź,40,1\n".encode("cp1250"), encoding="cp1250").id == ["Łódź"]


def test_a_workbook_is_read_as_it_shows():
    header = sheet_xml([["id", "age", "pension", "count"]])
    row = '<row><c s="3"><v>7</v></c><c t="s"><v>0</v></c><c s="2"><v>0.0361</v></c><c><f>1+1</f>{}</c></row>'
    strings = "<si><r><t>40,</t></r><r><t>5</t></r><rPh><t>9</t></rPh></si>"
    policies = read(workbook(Data=header + row.format("<v>1.234</v>"), strings=strings))
    assert (policies.id, policies.age[0], policies.field("pension")[0]) == (["007"], 40.5, 0.0361)
    assert policies.count[0] == 1.234
    assert places(faults(read, workbook(Data=header + row.format(""), strings=strings))) == {(2, "count")}


def test_two_sheets_of_policies_need_a_choice():
    data = workbook(Old=ROWS[:2], New=ROWS)
    assert [problem.pointer for problem in faults(read, data)] == ["/policies/sheet"]
    assert portfolio(data, BUSINESS, sheet="new").size == 3
