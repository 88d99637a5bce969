"""Small files in the forms that people save, and the calls that read them."""

import datetime
import io
import json
import zipfile
from collections.abc import Callable
from typing import Any
from xml.sax.saxutils import escape

import polars as pl
import pytest

from tests.support import Json
from withprofit.errors import InvalidRequest, Problem
from withprofit.planning.portfolio import Portfolio, read_portfolio
from withprofit.readers.cells.sheet import letters
from withprofit.readers.curves import read_curve
from withprofit.readers.source import Source
from withprofit.readers.tables import read_improvement, read_table
from withprofit.schema.economy import CurveFile, YieldCurve
from withprofit.schema.request import ReservesRequest
from withprofit.schema.tables import Improvement, ImprovementFile, Table, TableFile

Rows = list[list[Any]]
_LINK = (
    '<Relationship Id="{}" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{}" Target="{}"/>'
)

BUSINESS = {
    "valuation_date": "2025-01-01",
    "technical_bases": {"b": {"interest": 0.02, "transitions": [{"from": "active", "to": "dead", "rate": 0.01}]}},
    "products": {
        "Life Annuity": {
            "states": ["active", "disabled", "dead"],
            "technical_basis": "b",
            "payments": [
                {
                    "name": "pension",
                    "type": "benefit",
                    "in": "active",
                    "amount": "pension",
                    "from_age": "retirement_age",
                }
            ],
        }
    },
}


def text(rows: Rows, delimiter: str = ",", number: Callable[[Any], str] = repr, end: str = "\n") -> str:
    def cell(value: Any) -> str:
        written = number(value) if type(value) in (int, float) else "" if value is None else str(value)
        return (
            '"' + written.replace('"', '""') + '"' if (delimiter.strip(" ")) in written or '"' in written else written
        )

    return "".join(delimiter.join(map(cell, row)) + end for row in rows)


def continental(value: float) -> str:
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def sheet_xml(rows: Rows) -> str:
    def cell(value: Any, place: str) -> str:
        if isinstance(value, datetime.date):
            return f'<c r="{place}" s="1"><v>{(value - datetime.date(1899, 12, 30)).days}</v></c>'
        if isinstance(value, bool):
            return f'<c r="{place}" t="b"><v>{value:d}</v></c>'
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return "" if value is None else f'<c r="{place}"><v>{value!r}</v></c>'

    return "".join(
        f'<row r="{n}">{"".join(cell(value, f"{letters(i)}{n}") for i, value in enumerate(row))}</row>'
        for n, row in enumerate(rows, 1)
    )


def workbook(*, prolog: str = "", strings: str = "", **sheets: Rows | str) -> bytes:
    """Style 1 is a date, 2 a percentage, and 3 has leading zeros."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        links = [_LINK.format("s", "styles", "styles.xml"), _LINK.format("t", "sharedStrings", "/xl/strings.xml")]
        links += [_LINK.format(name, "worksheet", f"{name}.xml") for name in sheets]
        listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
        formats = "".join(f'<xf numFmtId="{number}"/>' for number in (0, 14, 10, 164))
        custom = '<numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>'
        archive.writestr("_rels/.rels", f"<R>{_LINK.format('b', 'officeDocument', 'xl/workbook.xml')}</R>")
        archive.writestr("xl/_rels/workbook.xml.rels", f"<R>{''.join(links)}</R>")
        archive.writestr("xl/workbook.xml", f'<workbook xmlns:r="r"><sheets>{listed}</sheets></workbook>')
        archive.writestr("xl/styles.xml", f"<styleSheet>{custom}<cellXfs>{formats}</cellXfs></styleSheet>")
        archive.writestr("xl/strings.xml", f"<sst>{strings}</sst>")
        for name, rows in sheets.items():
            cells = rows if isinstance(rows, str) else sheet_xml(rows)
            archive.writestr(f"xl/{name}.xml", f"{prolog}<worksheet><sheetData>{cells}</sheetData></worksheet>")
    return out.getvalue()


def parquet(rows: Rows | pl.DataFrame) -> bytes:
    out = io.BytesIO()
    frame = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows[1:], rows[0], orient="row")
    frame.write_parquet(out)
    return out.getvalue()


FORMS: dict[str, Callable[[Rows], bytes]] = {
    "plain": lambda rows: text(rows).encode(),
    "bom, crlf": lambda rows: text(rows, end="\r\n").encode("utf-8-sig"),
    "cr": lambda rows: text(rows, end="\r").encode(),
    "utf-16, tabs": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows, "\t").encode("utf-16-be"),
    "danish": lambda rows: text(rows, ";", continental).encode("windows-1252"),
    "quoted thousands": lambda rows: text(rows, ",", "{:,}".format).encode(),
    "quoted decimal commas": lambda rows: text(rows, ",", continental).encode(),
    "spaced thousands": lambda rows: text(rows, ";", lambda value: continental(value).replace(".", "\xa0")).encode(),
    "sep line": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "title and gaps": lambda rows: text([["Extract, year end"], [], rows[0], [None] * 3, *rows[1:], [], []]).encode(),
    "blanks": lambda rows: text(rows, " ; ", end=" ;; \n").encode(),
    "upper case": lambda rows: text([[name.upper().replace("_", " ") for name in rows[0]], *rows[1:]]).encode(),
    "xlsx": lambda rows: workbook(Data=rows),
    "xlsx, moved": lambda rows: workbook(Notes=[["Read me"]], Data=[["Title"], [], *([None, *row] for row in rows)]),
    "parquet": parquet,
}
every_form = pytest.mark.parametrize("save", FORMS.values(), ids=FORMS.keys())


def _bytes(data: bytes | str) -> bytes:
    return data.encode() if isinstance(data, str) else data


def table(data: bytes | str, **options: Any) -> Table:
    return read_table(_bytes(data), TableFile(file="f", **options), "/tables/q")


def improvement(data: bytes | str, **options: Any) -> Improvement:
    spec = ImprovementFile(file="f", **{"base_year": 2020, **options})
    return read_improvement(_bytes(data), spec, "/tables/q/improvement")


def curve(data: bytes | str, **options: Any) -> YieldCurve:
    return read_curve(_bytes(data), CurveFile(file="f", **options), None)[0]


def portfolio(data: bytes | str | list[Json], business: Json = BUSINESS, **options: Any) -> Portfolio:
    """The policies of a file, or of a list."""
    policies = json.loads(json.dumps(data, default=str)) if isinstance(data, list) else {"file": "f", **options}
    request = ReservesRequest.model_validate(business | {"policies": policies})
    return read_portfolio(request, Source(lambda _: _bytes(data)), technical_only=True)


def faults(read: Callable[..., Any], *arguments: Any, **options: Any) -> list[Problem]:
    with pytest.raises(InvalidRequest) as caught:
        read(*arguments, **options)
    return caught.value.problems


def places(problems: list[Problem]) -> set[tuple[int | None, str | None]]:
    return {(problem.row, problem.column) for problem in problems}
