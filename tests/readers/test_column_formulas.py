"""A policy field as a formula of the file's columns."""

import pytest

from tests.readers.forms import every_form, faults, places, portfolio
from withprofit import InvalidRequest

DEFAULTS = {"product": "Life Annuity", "retirement_age": 65, "pension": 1}
AGE = {"age": "age_at_entry + duration_mth / 12"}
HEADER = "id,age_at_entry,duration_mth\n"


def read(data, columns=AGE, defaults=None, **options):
    found = portfolio(data, columns=columns, defaults=DEFAULTS | (defaults or {}), **options)
    assert found.notices == []
    return found.cohorts[0].policies


@every_form
def test_every_form(save):
    rows = [["id", "age_at_entry", "duration_mth"], ["a", 50, 120], ["b", 30.5, 3]]
    assert read(save(rows)).age.tolist() == [60, 30.75]


@pytest.mark.parametrize(
    "age",
    [
        "Alder ved køb + Durée (mois) / 12",
        "alder_ved_køb + duree_mois/12",
        "`Alder ved køb` + [Durée (mois)] / 12",
        "max(0, 'alder ved køb' + (DURÉE (MOIS)) / 1.2e1)",
    ],
)
def test_names_with_spaces_and_accents(age):
    assert read("Bestand\nid;Alder ved køb;Durée (mois)\n1;40;6\n", {"age": age}).age.tolist() == [40.5]


@pytest.mark.parametrize(
    ("other", "formula", "expected"),
    [("a - b", "a - b", 7), ("A-B", "a - b", 7), ("a_b", "a-b", 7), ("a_b", "a - b", 38), ("a_2", "a * 2", 80)],
)
def test_a_column_of_that_name_wins_but_not_one_that_lacks_the_signs(other, formula, expected):
    assert read(f"id,a,b,{other}\n1,40,2,7\n", {"age": formula}, ignore=["a", "b", other]).age.tolist() == [expected]


def test_a_column_of_a_formula_still_gives_its_own_field():
    policies = read("id,age,retirement_age\n1,40,67\n", {"pension": "retirement_age - age"})
    assert (policies.age.tolist(), policies.numbers["pension"].tolist()) == ([40], [27])


def test_values_and_defaults_for_the_field_or_a_column():
    data = HEADER + "1,50,new\n2,40,\n"
    assert read(data, values={"age": {"new": 6}}, defaults={"age": 33}).age.tolist() == [50.5, 33]
    assert read(data, values={"duration_mth": {"NEW": 6}}, defaults={"duration_mth": 0}).age.tolist() == [50.5, 40]


def test_a_comparison_gives_a_flag():
    policies = read("id,age,paid\n1,40,0\n2,40,5\n", {"solve_premium": "paid < 0", "count": "1 + (paid > 0)"})
    assert (policies.solve_premium.tolist(), policies.count.tolist()) == ([False, False], [1, 2])


@pytest.mark.parametrize(
    ("row", "columns", "column", "words"),
    [
        ("2,50,", AGE, "duration_mth", "needs a number"),
        ("2,NA,1", AGE, "age_at_entry", "needs a number"),
        ("2,50,ten", AGE, "duration_mth", "'ten'"),
        ("2,50,0", {"age": "min(60, age_at_entry / duration_mth)"}, "duration_mth", "divides by zero"),
        ("2,50,-1", {"age": "age_at_entry + sqrt(duration_mth)"}, "duration_mth", "no finite number"),
        ("2,50,12000", AGE, "age_at_entry", "gives 1050"),
        ("2,50,", {"age": "age_at_entry", "count": "2 * duration_mth"}, "duration_mth", "needs a number"),
    ],
)
def test_a_fault_has_its_cell(row, columns, column, words):
    [problem] = faults(read, f"{HEADER}1,50,1\n{row}\n", columns)
    assert places([problem]) == {(3, column)}
    assert words in problem.message


@pytest.mark.parametrize(
    ("options", "at", "words"),
    [
        ({"columns": {"age": "age_at_entry + duration_mt / 12"}}, "columns/age", "Did you mean 'duration_mth'"),
        ({"columns": {"age": "age_at_entry + 0,5"}}, "columns/age", "decimals with a point"),
        ({"columns": {"age": "age-at-entri"}}, "columns/age", "no column 'age-at-entri'"),
        ({"columns": {"age": "40 + 1"}}, "columns/age", "`defaults`"),
        ({"columns": AGE | {"state": "id + 1"}}, "columns/state", "Name one column"),
        ({"values": {"age": {"1": 0}}}, "values/age", "that column's name"),
        ({"defaults": {"duration_mth": "none"}}, "defaults/duration_mth", "give a number"),
    ],
)
def test_a_fault_of_the_request_has_its_option(options, at, words):
    [problem] = faults(read, HEADER + "1,50,1\n", **options)
    assert problem.pointer == f"/policies/{at}"
    assert words in problem.message


def test_letters_and_where():
    data = "Nr,Start,Mdr,Fond,Note,Køn\n1,50,6,a,x,M\n2,40,12,a,x,F\n3,x,,b,x,F\n"
    policies = read(data, {"id": "A", "age": "B + C / 12", "sex": "F"}, where={"D": "a"}, ignore=["Note"])
    assert (policies.age.tolist(), policies.sex.tolist()) == ([50.5, 41], [0, 1])


def test_floor_and_if_pass_over_what_is_undefined_or_empty_in_the_other_branch():
    data = "id,floor,months,known\n1,40.7,0,\n2,50.2,4,120\n"
    assert read(data, {"age": "IF(months > 0, known / months, Floor(floor))"}).age.tolist() == [40, 30]


def test_a_table_cannot_be_called():
    with pytest.raises(InvalidRequest, match="only in the formulas of a product or a basis"):
        read(HEADER + "1,40,6\n", {"age": "women(age_at_entry) + 1"})
