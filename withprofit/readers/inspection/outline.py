"""What a person sees on opening a file: its format, its sheets, and each sheet's header and columns."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import median_high

from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.numbers import is_number_text
from withprofit.readers.cells.sheet import TOP_ROWS, Sheet, key, letters
from withprofit.readers.formats.tabular import is_text, read_sheet
from withprofit.readers.formats.workbook import Workbook
from withprofit.readers.origin import Origin
from withprofit.schema import limits
from withprofit.schema.files import FileReference
from withprofit.schema.inspection import FileFormat, InspectedColumn

_TEXT_BYTES = 1 << 18  # of a longer text file, only the lines within so many bytes are looked at
_SHOWN_CELLS = 3
_CELL_CHARACTERS = 200


@dataclass(frozen=True)
class SheetTop:
    """A sheet's first rows as text. `row_numbers` are the file's; a Parquet file's header has none."""

    name: str | None = None
    letters: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    row_numbers: list[int | None] = field(default_factory=list)

    def header(self, names_read: Collection[str] = ()) -> int | None:
        """The index of the row with the most names that a reader took; else of the first wide row, if it has names."""
        if not self.rows:
            return None
        matches = [len(set(row) & set(names_read) - {""}) for row in self.rows]
        if max(matches) > 1:
            return matches.index(max(matches))
        widths = [sum(map(bool, row)) for row in self.rows]
        usual = median_high(widths[len(widths) // 2 :])
        wide = next(index for index, width in enumerate(widths) if width > usual / 2 or width == usual)
        has_numbers = [any(map(is_number_text, row)) for row in self.rows[wide + 1 : wide + 3]]
        if has_numbers == [False, True] and widths[wide] > usual == widths[wide + 1]:
            wide += 1  # a title, split at its spaces or commas
        cells = [cell for cell in self.rows[wide] if cell]
        has_empty_corner = widths[wide] < max(widths[wide : wide + 2])
        return wide if has_empty_corner or not all(map(is_number_text, cells)) else None

    def columns(self, header: int | None) -> list[InspectedColumn]:
        """The columns that hold something, each with its first cells under a header."""
        body = self.rows if header is None else self.rows[header + 1 :]
        return [
            InspectedColumn(
                letter=letter,
                name="" if header is None else " ".join(self.rows[header][place].split()),
                cells=[row[place] for row in body[:_SHOWN_CELLS]],
            )
            for place, letter in enumerate(self.letters)
            if any(row[place] for row in self.rows[header or 0 :])
        ]


@dataclass(frozen=True)
class Outline:
    """`tops` has the sheet that is asked for, or else each visible one. `problems` say why the file does not open."""

    format: FileFormat
    sheets: list[str] = field(default_factory=list)
    tops: list[SheetTop] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    is_xtbml: bool = False

    def top(self, name: str | None) -> SheetTop | None:
        """The sheet of that name, in any case and spacing."""
        exact = [top for top in self.tops if top.name == name]
        return next(iter(exact or [top for top in self.tops if key(top.name or "") == key(name or "")]), None)


def read_outline(data: bytes, reference: FileReference) -> Outline:
    """Never refuses: what stands in the way is among the outline's `problems`."""
    origin, file_format = Origin(reference, ""), _format(data)
    sheets: list[str] = []
    try:
        if file_format == "xml":
            return Outline(file_format, is_xtbml=b"XTbML" in data[:2000].replace(b"\0", b""))
        if file_format != "xlsx":
            sheet = read_sheet(_first_lines(data) if file_format == "text" else data, origin, lambda _: 0)
            return Outline(file_format, tops=[_top(sheet)])
        book = Workbook(data, origin)
        sheets = book.sheets
        names = book.visible[: limits.WORKBOOK_SHEETS]
        if reference.sheet is not None:
            names = [name for name in sheets if key(name) == key(reference.sheet)]
        tops = [_top(book.read_sheet(name, TOP_ROWS)) for name in names]
        if not any(top.rows for top in tops):
            tops = [_top(read_sheet(data, origin, lambda _: 0))]  # refuses, and says why
        return Outline(file_format, sheets, [top for top in tops if top.rows])
    except InvalidRequest as error:
        return Outline(file_format, sheets, problems=error.problems)


def _format(data: bytes) -> FileFormat:
    if data.startswith(b"PK\x03\x04"):
        return "xlsx"
    if data.startswith(b"PAR1"):
        return "parquet"
    if not data or not is_text(data):
        return "unknown"
    start = data[:2000].replace(b"\0", b"")  # in UTF-16, every other byte may be 0
    if re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<[?!A-Za-z]", start):
        return "xml"
    return "unknown" if not start or len(re.findall(rb"[\x01-\x08]", start)) > len(start) / 50 else "text"


def _first_lines(data: bytes) -> bytes:
    """Whole lines only. Text in UTF-16 is not cut, and nor is a cell in quotes."""
    lines = data[: data.rfind(b"\n", 0, _TEXT_BYTES) + 1]
    can_be_cut = len(data) > _TEXT_BYTES and lines.strip() and b"\0" not in lines and lines.count(b'"') % 2 == 0
    return lines if can_be_cut else data


def _top(sheet: Sheet) -> SheetTop:
    rows = [[cell[:_CELL_CHARACTERS] for cell in row] for row in sheet.top()]
    numbers: list[int | None] = [int(number) for number in sheet.rows[:TOP_ROWS]]
    if sheet.named:
        return SheetTop(sheet.name, [letters(place) for place in range(len(sheet.columns))], rows, [None, *numbers])
    return SheetTop(sheet.name, [column.name for column in sheet.columns], rows, numbers)
