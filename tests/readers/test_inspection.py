"""What a file seems to hold, and that the fragment which is offered really reads it."""

import io
import json
import random
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from withprofit.errors import InvalidRequest
from withprofit.pipeline import check
from withprofit.readers.inspection.inspector import inspect_file
from withprofit.schema.inspection import InspectionOptions

HERE = Path(__file__).parent
SHARED = HERE.parents[2] / "shared" / "data"
BY_SEX = b"Alder;Kvinder;Maend\n60;4,5;7,5\n61;5,5;8,5\n"
POLICIES = b"Policy No,Gender,Date of birth,benefit\n007,F,1970-12-24,1000.5\n008,M,1980-01-31,2000\n"
SCENARIOS = b"Trial,Timestep,Deflator,ZCBP(1)\n1,0,1,0.98\n1,1,0.97,0.96\n2,0,1,0.98\n2,1,0.99,0.97\n"


def inspect(data, **options):
    return inspect_file(data, "f", InspectionOptions(**options))


def guessed(inspection):
    return {guess.option: guess.value for guess in inspection.guesses}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(**columns):
    pl.DataFrame(columns).write_parquet(out := io.BytesIO())
    return out.getvalue()


BOOK = workbook(
    Notes=[["Read me"]],
    Curve=[["Spot rates"], [], [None, "Maturity", "EUR", "DKK"], [None, 1, 0.02, 0.03], [None, 2, 0.025, 0.035]],
)


def pasted(inspection, data):
    """The check of a request that has the fragment, and the products and states that the policies name."""
    words = {
        name: {"product": {"my_product"}, "state": {"alive"}}[name] | {row.get(name) for row in inspection.first_values}
        for name in ("product", "state")
    }
    for warning in inspection.warnings:
        if warning.code == "words_to_match" and (name := warning.message.split()[1]) in words:
            words[name] |= set(warning.message.split("'")[1::2])
    payment = {"name": "sum", "type": "benefit", "in": "alive", "at_age": 120, "amount": 1}
    product = {"states": sorted(words["state"] - {None}), "technical_basis": "t", "market_basis": "m"}
    request = {
        "valuation_date": "2025-01-01",
        "technical_bases": {"t": {"interest": 0.01, "transitions": []}},
        "market_bases": {"m": {"transitions": []}},
        "products": {name: product | {"payments": [payment]} for name in words["product"] - {None}},
        "policies": [{"id": 1, "product": "my_product", "age": 119}],
        "economy": {"model": "vasicek", "r0": 0.01, "alpha": 0.1, "beta": 0.001, "sigma": 0.01},
        "management": json.loads((HERE.parents[1] / "examples" / "paper.json").read_bytes())["management"],
        "run": {"scenarios": 2, "step": 1},
    } | json.loads(json.dumps(inspection.fragment))
    if inspection.holds == "curve":
        request["economy"] |= {"model": "hull_white", "alpha": 0.1, "sigma": 0.01}
    if inspection.holds == "improvement":
        request["tables"]["my_table"] |= {"kind": "probability", "ages": [0], "values": [0.01]}
    return check(json.dumps(request).encode(), lambda _: data)


@pytest.mark.parametrize(
    ("data", "holds", "guesses", "first"),
    [
        (b"age,qx\n60,0.01\n61,0.02\n", "table", {}, {"age": 60, "probability": 0.01}),
        (parquet(age=[60, 61], mu=[0.01, 0.02]), "table", {}, {"age": 60, "intensity": 0.01}),
        (
            BY_SEX,
            "table",
            {"column": "Kvinder", "kind": "probability", "unit": "percent"},
            {"age": 60, "probability": 0.045},
        ),
        (b"sex,age,qx\nM,60,0.02\nF,60,0.01\n", "table", {"where": {"sex": "M"}}, {"age": 60, "probability": 0.02}),
        (b"age,improvement\n60,0.01\n61,0.02\n", "improvement", {"base_year": 2020}, {"age": 60, "rate": 0.01}),
        (BOOK, "curve", {"column": "EUR"}, {"term": 1, "zero-coupon rate, annual": 0.02}),
        (
            SCENARIOS,
            "scenarios",
            {"columns": {"scenario": "Trial", "time": "Timestep", "zcb_1": "ZCBP(1)"}},
            {"time": 0, "deflator": 1, "zcb_1": 0.98},
        ),
        (
            POLICIES,
            "policies",
            {
                "columns": {"id": "Policy No", "birth_date": "Date of birth", "sex": "Gender"},
                "defaults": {"product": "my_product"},
            },
            {"id": "007", "product": "my_product", "birth_date": "1970-12-24", "sex": "female", "benefit": 1000.5},
        ),
    ],
    ids=["qx", "parquet", "by sex", "sex in rows", "improvement", "workbook", "scenarios", "policies"],
)
def test_what_a_file_holds_and_what_is_guessed(data, holds, guesses, first):
    inspection = inspect(data)
    assert (inspection.holds, guessed(inspection), inspection.first_values[0]) == (holds, guesses, first)
    [read] = pasted(inspection, data).files_read
    assert (read.pointer, read.holds, read.range) == (inspection.read.pointer, holds, inspection.read.range)


def test_sheets_header_and_letters_are_the_workbooks():
    inspection = inspect(BOOK)
    assert (inspection.format, inspection.sheets) == ("xlsx", ["Notes", "Curve"])
    assert (inspection.sheet, inspection.header_row) == ("Curve", 3)
    named = [(column.letter, column.name, column.cells) for column in inspection.columns if column.name]
    assert named == [("B", "Maturity", ["1", "2"]), ("C", "EUR", ["0.02", "0.025"]), ("D", "DKK", ["0.03", "0.035"])]
    assert "compounding_assumed" in [warning.code for warning in inspection.warnings]


def test_a_title_is_not_the_header():
    inspection = inspect(b"Utopia, Life tables (period 1x1), Males\n\nYear Age qx\n2020 0 0.01\n2020 1 0.02\n")
    assert (inspection.header_row, [column.name for column in inspection.columns]) == (3, ["Year", "Age", "qx"])


def test_the_unit_is_guessed_from_the_header():
    assert inspect(b"age,qx per 1000\n60,7.5\n61,8.5\n").first_values[0] == {"age": 60, "probability": 0.0075}


def test_what_is_stated_is_no_guess():
    inspection = inspect(BY_SEX, column="Maend", unit="per_mille", kind="intensity")
    assert (inspection.guesses, inspection.first_values[0]) == ([], {"age": 60, "intensity": 0.0075})
    reference = {"file": "f", "column": "Maend", "unit": "per_mille", "kind": "intensity"}
    assert inspection.fragment == {"tables": {"my_table": reference}}


@pytest.mark.parametrize(("options", "at"), [({"sheet": "Curev"}, "/sheet"), ({"column": "SEK"}, "/column")])
def test_a_wrong_option_is_not_guessed_away(options, at):
    inspection = inspect(BOOK, **options)
    assert inspection.fragment is None and inspection.errors[0].pointer.endswith(at)


def test_an_unknown_encoding_is_refused():
    with pytest.raises(InvalidRequest, match="Unknown encoding"):
        inspect(BY_SEX, encoding="klingon")


def test_a_faulty_table_is_not_passed_off_as_something_else():
    inspection = inspect(b"age,qx\n60,0.01\n61,oops\n62,0.03\n")
    assert (inspection.holds, inspection.fragment) == ("table", None)
    assert [(error.row, error.column) for error in inspection.errors] == [(3, "qx")]


def test_rates_too_low_for_mortality_at_100_are_an_improvement():
    data = b"Alder,Kvinder\n" + b"".join(b"%d,0.01\n" % age for age in range(111))
    inspection = inspect(data)
    assert inspection.holds == "improvement" and "could also be a table" in inspection.reason
    assert inspect(data, holds="table").holds == "table"


@pytest.mark.parametrize(
    "data",
    [b"", b"\n\n", b"\0" * 99, b"%PDF-1.4", b"<html></html>", b"Dear reader", BOOK[:900], b"PAR1PAR1", b"a,b\nc,d"],
)
def test_other_files_are_unknown(data):
    inspection = inspect(data)
    assert (inspection.holds, inspection.fragment, inspection.first_values) == ("unknown", None, [])


def test_a_damaged_file_gives_a_fragment_or_a_reason():
    chance = random.Random(1)
    for _ in range(60):
        data = bytearray(chance.choice([BY_SEX, POLICIES, SCENARIOS, b"term,rate\n1,0.02\n2,0.03\n"]))
        for _ in range(3):
            place = chance.randrange(len(data))
            data[place : place + chance.randrange(6)] = chance.choice([b"", b",", b"\n", b'"', b"'", b"1e999", b"\xff"])
        inspection = inspect(bytes(data))
        assert inspection.fragment or inspection.errors or inspection.holds == "unknown"


def test_a_long_file_is_read_to_its_end():
    data = b"id,product,age\n" + b"".join(b"%d,p,40\n" % number for number in range(30_000)) + b"last,p,oops\n"
    assert [error.row for error in inspect(data).errors] == [30_002]


def published():
    for folder, holds in (("curves", {"curve"}), ("tables", {"table", "improvement"}), ("policies", {"policies"})):
        for path in sorted((SHARED / folder).glob("*")):
            if path.suffix != ".xz":
                yield pytest.param(path, holds, id=path.name)


@pytest.mark.parametrize(("path", "holds"), list(published()))
def test_the_fragment_reads_a_published_file(path, holds):
    inspection = inspect(data := path.read_bytes())
    assert inspection.holds in holds and inspection.errors == []
    [read] = pasted(inspection, data).files_read
    assert read == inspection.read or (holds == {"policies"} and read.range == inspection.read.range)
