"""The sheets of an xlsx workbook. Numbers keep every digit, and only cells that hold something take memory."""

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property

import numpy as np
import polars as pl

from withprofit.readers.cells.errors import UNCALCULATED
from withprofit.readers.cells.sheet import (
    TOP_ROWS,
    Sheet,
    SheetColumn,
    check_size,
    letter_index,
    letters,
    trimmed,
    without_empty_rows,
)
from withprofit.readers.formats.calculation import Formulas, are_stale, copies_differ
from withprofit.readers.formats.markup import local, scan, tree
from withprofit.readers.formats.merged import fill_merged
from withprofit.readers.origin import Origin
from withprofit.schema import limits

_DATE_FORMATS = {str(number) for number in (*range(14, 18), 22, *range(27, 37), *range(50, 59))}
_PERCENT_FORMATS = {"9", "10"}
_DEPTH = 100
_MERGED_RANGES = 1_000_000


@dataclass(frozen=True)
class _Cells:
    """The cells of one column that hold something. `stored` says which the workbook holds as numbers."""

    row_numbers: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    stored: list[bool] = field(default_factory=list)


@dataclass(frozen=True)
class _Content:
    """What a sheet's XML holds: its cells by their column's letters, its formulas, and its ranges of merged cells."""

    cells: dict[str, _Cells]
    formulas: Formulas
    merged: list[str]


@dataclass(frozen=True)
class _Link:
    """A reference to another file in the workbook's archive, and what that holds: "worksheet" or "styles", say."""

    kind: str
    path: str


@contextmanager
def _intact(origin: Origin) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, LookupError, ValueError, OverflowError, EOFError, RuntimeError, OSError):
        message = "This is a damaged workbook, or an archive that is no xlsx workbook. Save it as xlsx or CSV."
        raise origin.refuse(message) from None


class Workbook:
    """`sheets` lists all names, and `visible` those that a person sees."""

    def __init__(self, data: bytes, origin: Origin) -> None:
        self.origin = origin
        with _intact(origin):
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            self._unpacked = 0
            self._count(sum(entry.file_size for entry in self._archive.infolist()))
            self._unpacked = 0
            main = {link.kind: link.path for link in self._links("").values()}["officeDocument"]
            book = tree(self._read(main), origin)
            links = self._links(main)
            self._parts = {link.kind: link.path for link in links.values()}
            sheets = [sheet.attrib for sheet in book.iterfind("sheets/sheet")]
            sheets = [sheet for sheet in sheets if sheet["id"] in links and links[sheet["id"]].kind == "worksheet"]
            self._paths = {sheet["name"]: links[sheet["id"]].path for sheet in sheets}
            self.sheets = list(self._paths)
            self.visible = [sheet["name"] for sheet in sheets if sheet.get("state", "visible") == "visible"]
            self._calculation = next((item.attrib for item in book.iter("calcPr")), {})
            self._last_program = next((item.get("appName") for item in book.iter("fileVersion")), None)
            from_1904 = any(item.get("date1904") in ("1", "true") for item in book.iter("workbookPr"))
            self._epoch = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)

    def _count(self, size: int) -> None:
        self._unpacked += size
        if self._unpacked > limits.WORKBOOK_BYTES:
            message = f"The workbook unpacks beyond the limit of {limits.WORKBOOK_BYTES:,} bytes."
            raise self.origin.refuse(f"{message} Save the sheet as CSV or Parquet.")

    def _read(self, path: str) -> Iterator[bytes]:
        if self._archive.getinfo(path).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile  # the other methods unpack a whole block at once, however large
        with self._archive.open(path) as stream:
            while piece := stream.read(1 << 20):
                self._count(len(piece))
                yield piece

    def _links(self, path: str) -> dict[str, _Link]:
        """The links of one file in the archive, by their ids."""
        folder, name = posixpath.split(path)
        links = tree(self._read(posixpath.join(folder, "_rels", f"{name}.rels")), self.origin)
        return {
            link.attrib["Id"]: _Link(
                kind=posixpath.basename(link.attrib["Type"]),
                path=posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in links
        }

    @cached_property
    def _strings(self) -> list[str]:
        strings: list[str] = []
        pieces: list[str] = []
        path: list[str] = []

        def start(name: str, _: dict[str, str]) -> None:
            path.append(local(name))
            if len(path) > _DEPTH:
                raise ValueError

        def end(_: str) -> None:
            if path.pop() == "si":
                strings.append(_unescaped("".join(pieces)))
                pieces.clear()

        def text(content: str) -> None:
            if path[-1] == "t" and "rPh" not in path:
                pieces.append(content)

        if "sharedStrings" in self._parts:
            scan(self._read(self._parts["sharedStrings"]), self.origin, start, end, text)
        return strings

    @cached_property
    def _styles(self) -> dict[str | None, str]:
        """The styles that show a number as a date, as a percentage, or with leading zeros."""
        if "styles" not in self._parts:
            return {}
        styles = tree(self._read(self._parts["styles"]), self.origin)
        kinds = dict.fromkeys(_DATE_FORMATS, "date") | dict.fromkeys(_PERCENT_FORMATS, "percent")
        for item in styles.iterfind("numFmts/numFmt"):
            code = re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", item.get("formatCode", "")[:255]).lower()
            padded = code if re.fullmatch("00+", code) else ""
            kinds[item.attrib["numFmtId"]] = "date" if re.search("[dy]", code) else "percent" if "%" in code else padded
        used = [kinds.get(item.get("numFmtId", "")) for item in styles.iterfind("cellXfs/xf")]
        return {str(index): kind for index, kind in enumerate(used) if kind}

    def read_sheet(self, name: str, most_rows: int | None = None) -> Sheet:
        """A sheet's cells, or those of its first rows."""
        with _intact(self.origin):
            content = self._content(self._paths[name], most_rows)
            sheet = self._sheet(name, content.cells)
            formulas = content.formulas
            if formulas.rows and most_rows is None and self._are_stale(formulas):
                columns = [
                    replace(column, stale=pl.Series(np.isin(sheet.rows, formulas.rows.get(column.letter, []))))
                    for column in sheet.columns
                ]
                sheet = replace(sheet, columns=columns, never_calculated=formulas.all_zero)
        return fill_merged(sheet, content.merged)

    def _are_stale(self, formulas: Formulas) -> bool:
        def top_of_sheet(name: str) -> Sheet | None:
            return self.read_sheet(name, TOP_ROWS) if name in self._paths else None

        # Excel saves the order in which it has calculated the formulas. LibreOffice does not, but gives its own name.
        saved_by_spreadsheet = "calcChain" in self._parts or self._last_program == "Calc"
        return are_stale(formulas, self._calculation, saved_by_spreadsheet) or copies_differ(formulas, top_of_sheet)

    def _sheet(self, name: str, cells: dict[str, _Cells]) -> Sheet:
        rows = np.unique(np.concatenate([np.zeros(0, np.int64), *(column.row_numbers for column in cells.values())]))
        check_size(self.origin, len(rows), len(cells))
        columns = []
        for letter in sorted(cells, key=lambda letter: (len(letter), letter)):
            column = cells.pop(letter)
            # Each row's place among the column's cells. A row that has none points to an empty cell after the last.
            places = np.full(len(rows), len(column.row_numbers))
            places[np.searchsorted(rows, column.row_numbers)] = np.arange(len(column.row_numbers))
            values = trimmed(pl.Series([*column.texts, None], dtype=pl.String)).gather(places)
            stored = pl.Series([*column.stored, False]).gather(places)
            columns.append(SheetColumn(name=letter, values=values, stored=stored, letter=letter))
        return without_empty_rows(Sheet(self.origin, columns, rows, name=name))

    def _content(self, path: str, most_rows: int | None) -> _Content:
        """What a sheet holds, parsed from its XML as it is unpacked.

        The elements are `row`; `c`, a cell; `v`, its value; `t`, its text; `f`, its formula; and `rPh`, a guide to
        pronouncing the text. A cell's type is "n" for a number, "s" for a shared string's index, and "b" for a boolean.
        """
        cells: dict[str, _Cells] = defaultdict(_Cells)
        strings, styles, names = self._strings, self._styles, _LocalNames()
        formulas = Formulas()
        merged: list[str] = []
        cell: dict[str, str] = {}
        row = rows = depth = shared = 0
        letter = content = element = formula_text = ""
        phonetic = formula = False

        def start(name: str, attributes: dict[str, str]) -> None:
            nonlocal cell, row, letter, element, depth, phonetic, formula, formula_text
            element = names[name]
            depth += 1
            if element == "c":
                cell, phonetic, formula = attributes, False, False
                letter = (
                    attributes["r"].rstrip("0123456789") if "r" in attributes else letters(letter_index(letter) + 1)
                )
            elif element == "v":
                pass  # the commonest element needs none of the tests below
            elif element == "row":
                row, letter = int(attributes.get("r", row + 1)), ""
            elif element == "f":
                formula, formula_text = True, ""
            elif element == "rPh":
                phonetic = True
            elif element == "mergeCell":
                merged.append(attributes.get("ref", "")[:30])
            elif element == "sheetCalcPr":
                formulas.asks_for_calculation = attributes.get("fullCalcOnLoad") in ("1", "true")
            if depth > _DEPTH:
                raise ValueError

        def text(piece: str) -> None:
            nonlocal content, formula_text
            if element == "v" or (element == "t" and not phonetic):
                content += piece
                if len(content) > 1 << 16:
                    raise ValueError
            elif element == "f":
                formula_text = piece[:100]

        def note_formula() -> None:
            is_text = cell.get("t") == "str"
            if content or is_text:
                formulas.rows[letter].append(row)
                formulas.all_zero &= content in ("0", "0.0")
            if is_text and row <= TOP_ROWS and len(formulas.texts) < TOP_ROWS:
                formulas.texts[formula_text] = _unescaped(content)

        def end(name: str) -> None:
            nonlocal content, element, depth, rows, shared
            element = ""
            depth -= 1
            name = names[name]
            if formula and name == "c":
                note_formula()
            if name == "c" and (content or (formula and cell.get("t") != "str")):
                kind, stored = cell.get("t", "n"), False
                if not content:
                    content = UNCALCULATED
                elif kind == "n":
                    style = styles.get(cell.get("s"))
                    content, stored = self._styled(content, style) if style else (content, True)
                elif kind == "s":
                    content = strings[int(content)]
                    shared += len(content)
                elif kind == "b":
                    content = "true" if content in ("1", "true") else "false"
                else:
                    content = _unescaped(content)
                column = cells[letter]
                column.row_numbers.append(row)
                column.texts.append(content)
                column.stored.append(stored)
                content = ""
            elif name == "row":
                rows += 1

        def pieces() -> Iterator[bytes]:
            nonlocal shared
            for piece in self._read(path):
                yield piece
                self._count(shared)
                shared = 0
                check_size(self.origin, 0, max(len(cells), len(formulas.rows)))
                if len(merged) > _MERGED_RANGES:
                    raise self.origin.refuse(f"The sheet is past the limit of {_MERGED_RANGES:,} merged cells.")
                if most_rows is not None and rows > most_rows:
                    raise _Enough

        with suppress(_Enough):
            scan(pieces(), self.origin, start, end, text)
        return _Content(cells=cells, formulas=formulas, merged=merged)

    def _styled(self, number: str, style: str) -> tuple[str, bool]:
        """A number as its cell shows it, and whether that is still a number."""
        if style == "percent":
            return f"{Decimal(repr(float(number))).scaleb(2):f}%", True
        if style != "date":
            return number.zfill(len(style)) if number.isdigit() else number, True
        days = float(number)
        if not 0 <= days < 2_900_000:
            return number, True
        leap = self._epoch.year == 1899 and days < 60  # Excel counts a 29 February 1900
        return (self._epoch + datetime.timedelta(days + leap + 1e-8)).date().isoformat(), False


class _Enough(Exception):
    """The first rows have been read."""


class _LocalNames(dict[str, str]):
    def __missing__(self, name: str) -> str:
        if len(self) > 1000:
            raise ValueError
        return self.setdefault(name, local(name))


def _unescaped(text: str) -> str:
    return re.sub(r"_x(00[0-9A-Fa-f]{2})_", lambda match: chr(int(match[1], 16)), text) if "_x00" in text else text
