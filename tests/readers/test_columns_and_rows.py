"""Choosing a file's columns by letter or heading and its rows with `where`, and passing over error cells."""

import datetime

import pytest

from tests.readers.forms import curve, every_form, faults, improvement, places, portfolio, table, text, workbook
from tests.support import shared_file
from withprofit.readers.findings import Findings
from withprofit.readers.tables import read_table
from withprofit.schema.tables import TableFile

NAMES = ["Alter", "Männer", "Frauen", "Männer", "Frauen"]
RATES = [[60, 0.016, 0.0096, 0.02, 0.012], [61, 0.0192, 0.0115, 0.024, 0.0144]]
HEADERS = {
    "repeated": [[None, "Select", "Select", "Aggregate", "Aggregate"], NAMES],
    "once": [["Title"], [None, "Select", None, "Aggregate", None], NAMES],
    "ages named above": [["Alter", "Select", None, "Aggregate", None], [None, *NAMES[1:]]],
}
BY_SEX = [["land", "sex", "age", "qx"]] + [
    ["DK", sex, age, q] for sex, age, q in [("M", 60, 0.02), ("M", 61, 0.024), ("F", 60, 0.01), ("F", 61, 0.012)]
]


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
@pytest.mark.parametrize("column", ["D", "Aggregate Männer", "maenner, aggregate"])
def test_a_letter_or_headings_choose_among_repeated_names(header, column):
    for data in (text(header + RATES), workbook(Data=header + RATES)):
        assert table(data, column=column, kind="probability").values == [0.02, 0.024]


@pytest.mark.parametrize("options", [{"column": "Männer"}, {}])
def test_an_ambiguous_name_is_refused_with_letters_and_full_names(options):
    [fault] = faults(table, text(HEADERS["repeated"] + RATES), kind="probability", **options)
    assert fault.pointer == "/tables/q/column"
    assert "B 'Select Männer'" in fault.message
    assert "D 'Aggregate Männer'" in fault.message


def test_a_heading_in_the_middle_of_its_group_is_not_spread_to_the_next():
    data = ",,Men,,Women\nage,qx,ex,qx,ex\n60,0.02,20,0.01,24\n61,0.03,19,0.02,23\n"
    assert faults(table, data, column="Men qx")[0].pointer == "/tables/q/column"


def test_letters_count_empty_columns_and_a_header_of_that_name_wins():
    rows = [[None, "n", None, "one", "B", "three"], [None, 60, None, 0.1, 0.2, 0.3], [None, 61, None, 0.4, 0.5, 0.6]]
    for data in (text(rows), workbook(Data=rows)):
        assert table(data, column="D", age_column="n", kind="probability").values == [0.1, 0.4]
        assert table(data, column="B", age_column="n", kind="probability").values == [0.2, 0.5]
        assert faults(table, data, column="C", age_column="n")[0].pointer == "/tables/q/column"


@every_form
def test_where_and_letters_in_every_form(save):
    assert table(save(BY_SEX), where={"Sex": "f"}).values == [0.01, 0.012]
    ages, rates, sex = "DEC" if b"Notes" in save(BY_SEX) else "CDB"
    assert table(save(BY_SEX), age_column=ages, column=rates, where={sex: "M"}).values == [0.02, 0.024]


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Men,,,Women,\nage,qx,,age,qx", "Women qx"),
        ("Men,,,Women,\nage,qx,,age,qx", "E"),
        ("age,qx men,,age,qx women", "qx women"),
        ("age men,qx men,,age women,qx women", "qx women"),
    ],
)
def test_a_table_beside_another_has_its_own_ages(header, column):
    found = table(f"{header}\n60,0.02,,50,0.01\n61,0.03,,51,0.015\n", column=column)
    assert (found.ages, found.values) == ([50, 51], [0.01, 0.015])


def test_repeated_names_before_the_ages_are_one_table():
    reversed_columns = [row[::-1] for row in HEADERS["repeated"] + RATES]
    found = table(text(reversed_columns), column="Aggregate Männer", kind="probability")
    assert (found.ages, found.values) == ([60, 61], [0.02, 0.024])
    assert table("qx,age,qx,other\n0.1,60,0.2,1\n0.1,61,0.3,2\n", column="C").ages == [60, 61]


def test_tables_side_by_side_may_differ_in_length():
    data = "age,qx men,age,qx women\n60,0.02,50,0.01\n61,0.03,51,0.015\n,,52,0.02\n"
    assert table(data, column="qx men").ages == [60, 61]
    assert table(data, column="qx women").ages == [50, 51, 52]
    assert faults(table, data)[0].pointer == "/tables/q/column"


@pytest.mark.parametrize(
    ("cells", "wanted"),
    [
        (("1.0", "2.0"), 2),
        (("1", "2"), "2.0"),
        (("1,5", "2,5"), 2.5),
        (("7", "007"), "007"),
        (("A+", "A-"), "a-"),
        (("nej", "ja"), True),
        (("30.06.2024", "31.12.2024"), "2024-12-31"),
        ((datetime.date(2024, 6, 30), datetime.date(2024, 12, 31)), "2024-12-31"),
    ],
)
def test_where_compares_numbers_dates_and_text(cells, wanted):
    rows = [["set", "age", "rate"]] + [[cell, age, 0.01 * n] for n, cell in enumerate(cells, 1) for age in (60, 61)]
    assert improvement(workbook(Data=rows), where={"set": wanted}).rates == [0.02, 0.02]


def test_where_chooses_a_curve():
    data = "currency,term,rate\nEUR,1,0.02\nEUR,2,0.021\nDKK,1,0.03\nDKK,2,0.031\n"
    assert curve(data, where={"currency": "DKK"}).rates == [0.03, 0.031]


def test_where_is_refused_with_the_choices():
    [fault] = faults(table, text(BY_SEX), where={"sex": "male"})
    assert fault.pointer == "/tables/q/where/sex"
    assert "'M', 'F'" in fault.message
    [fault] = faults(table, text(BY_SEX), where={"gender": "M"})
    assert fault.pointer == "/tables/q/where/gender"
    assert "sex" in fault.message


def test_where_warns_of_rows_that_have_no_label():
    findings, data = Findings(), b"sex,age,qx\nM,60,0.02\nM,61,0.03\n,62,0.04\nF,60,0.01\n"
    read_table(data, TableFile(file="f", where={"sex": "M"}), "", findings)
    assert [notice.code for notice in findings.notices] == ["rows_left_out"]


@pytest.mark.parametrize("error", ["#N/A", "#VALUE!", "#WERT!", "#I/T", "#DIV/0!"])
def test_error_cells_count_only_among_the_values_that_are_read(error):
    rows = [["age", "qx", "other"], [error], [59, error, 1], [60, 0.02, error], [61, 0.03, 1]]
    found = table(text(rows), column="qx")
    assert (found.ages, found.values) == ([60, 61], [0.02, 0.03])
    assert places(faults(table, text([*rows, [62, error, 1], [63, 0.04, 1]]), column="qx")) == {(6, "qx")}


@pytest.mark.parametrize("column", ["B", "Selektionstafel 2. Ordnung Männer"])
def test_the_german_annuity_table(column):
    data = shared_file("data/tables/Germany_Annuities_DAV2004R.csv").read_bytes()
    found = table(data, column=column, kind="probability")
    assert found.values[found.ages.index(65)] == 0.012699


def test_a_curve_starts_after_its_error_cells():
    assert curve("term,rate\n0.5,#N/A\n1,0.02\n2,0.03\n").terms == [1, 2]


def test_years_may_be_headings():
    data = ",2020,2020,2021,2021\nAge,M,F,M,F\n60,0.01,0.02,0.03,0.04\n61,0.01,0.03,0.05,0.06\n"
    assert table(data, column="2021 M", kind="probability").values == [0.03, 0.05]


def test_where_shows_the_header_when_no_other_name_is_known():
    assert table("group,n,qx\nM,60,0.01\nM,61,0.02\nF,60,0.1\n", where={"group": "M"}).values == [0.01, 0.02]


def test_letters_in_a_policy_file_lose_no_policy_and_can_ignore_a_column():
    options = {"columns": {"id": "A", "age": "B", "pension": "C"}}
    options["defaults"] = {"product": "Life Annuity", "retirement_age": 65}
    assert places(faults(portfolio, "a,60,5\nb,61,6\n", **options)) == {(1, None)}
    data = "Nr,Alder,Ydelse,cuont\na,60,5,x\n"
    assert places(faults(portfolio, data, **options)) == {(1, "cuont")}
    portfolio(data, ignore=["D"], **options)


def test_the_word_age_in_a_note_above_the_rates_is_no_header():
    found = table("factor,AGE\nother,NONE\nTABLE,\n0,0\n1,0.001\n", kind="probability")
    assert (found.ages, found.values) == ([0, 1], [0, 0.001])
