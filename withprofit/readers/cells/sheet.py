"""The cells of a sheet, whatever format they came in."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from withprofit.arrays import Ints, Mask
from withprofit.errors import Problem
from withprofit.readers.origin import Origin
from withprofit.schema import limits
from withprofit.schema.fields import suggestion
from withprofit.schema.parse import raise_any

TOP_ROWS = 100
"""How far down a header is looked for."""
BLANKS = " \t\r\n\x0b\x0c\x1a\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_LETTERS = str.maketrans({"æ": "ae", "ø": "oe", "å": "aa", "ä": "ae", "ö": "oe", "ü": "ue", "%": "pct", "μ": "mu"})


def key(text: str) -> str:
    """What is left of a name without its case, accents, spaces and punctuation. A mark within a number stays."""
    plain = unicodedata.normalize("NFKD", unicodedata.normalize("NFKC", text[:500]).casefold().translate(_LETTERS))
    return "".join(re.findall(r"[^\W_]+|(?<=\d)[.,](?=\d)", plain)).replace(",", ".")


def words(text: str) -> set[str]:
    """The keys of a name's words."""
    return {key(word) for word in re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500]))}


def listed(names: Iterable[str]) -> str:
    """Some names, for a message."""
    names = list(names)
    return ", ".join(f"{name!r:.60}" for name in names[:30]) + (", …" if len(names) > 30 else "")


def letters(index: int) -> str:
    """A column's name in a spreadsheet: A for 0."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def first(mask: Mask) -> list[int]:
    """As many of the places where a mask holds as an error can list."""
    return [int(index) for index in np.flatnonzero(mask)[: limits.PROBLEMS + 1]]


@dataclass(frozen=True)
class SheetColumn:
    """Trimmed text or numbers, null where empty. `stored` says which a workbook holds as numbers."""

    name: str
    values: pl.Series
    stored: pl.Series | None = None

    @property
    def given(self) -> Mask:
        """Which cells are not empty."""
        return self.values.is_not_null().to_numpy()

    @property
    def text(self) -> pl.Series:
        """The cells as text. A whole number has no decimals."""
        text = self.values.cast(pl.String)
        return text.str.strip_suffix(".0") if self.values.dtype.is_float() else text

    def cell(self, index: int) -> str:
        """One cell, for a message."""
        return str(replace(self, values=self.values.slice(index, 1)).text[0] or "")[:100]


@dataclass(frozen=True)
class Sheet:
    """A file's cells: columns of equal length, without the empty rows. `rows` has each row's number in the file.

    At first the columns bear letters, and titles and header are among the rows. A sheet is `named` once its columns
    bear the names in its header, which stood in the file's row `header_row`. A Parquet file is so from the start.

    Only a text file has a `delimiter`, and `widths`, the number of cells in each row. Only a workbook's sheet has a
    `name`.
    """

    origin: Origin
    columns: list[SheetColumn]
    rows: Ints
    named: bool = False
    header_row: int | None = None
    delimiter: str | None = None
    widths: Ints | None = None
    name: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def top(self, count: int = TOP_ROWS) -> list[list[str]]:
        """The first rows as text, the header among them."""
        cells = [SheetColumn("", column.values.head(count)).text.fill_null("").to_list() for column in self.columns]
        header = [[column.name for column in self.columns]] if self.named else []
        return header + [list(row) for row in zip(*cells, strict=True)]

    def take(self, part: slice | Ints) -> Self:
        """Some rows."""
        columns = [
            replace(column, values=column.values[part], stored=None if column.stored is None else column.stored[part])
            for column in self.columns
        ]
        widths = None if self.widths is None else self.widths[part]
        return replace(self, columns=columns, rows=self.rows[part], widths=widths)

    def header(self, known: Callable[[str], bool]) -> int | None:
        """The row of `top` with the most known names, if any has one."""
        rows = self.top(0 if self.named else TOP_ROWS)
        scores = [len({cell for cell in row if cell and known(cell)}) for row in rows]
        return int(np.argmax(scores)) if any(scores) else None

    def below(self, header: int) -> Self:
        """The rows under a header, in columns that bear its names. A column with neither name nor cells is dropped."""
        if self.named:
            return self
        names, body = [column.values[header] for column in self.columns], self.take(slice(header + 1, None))
        if self.widths is not None:
            body._check_widths(int(self.widths[header]), max(index for index, name in enumerate(names) if name))
        columns = [
            replace(column, name=" ".join(name.split()) if name else f"({column.name})")
            for name, column in zip(names, body.columns, strict=True)
            if name or column.given.any()
        ]
        return replace(body, columns=columns, named=True, header_row=int(self.rows[header]))

    def _check_widths(self, width: int, last_named: int) -> None:
        """A delimiter within a cell moves the rest of the row to the right."""
        assert self.widths is not None
        beyond = np.zeros(len(self), bool)
        for column in self.columns[width:]:
            beyond |= column.given
        if len(self):
            usual = max(width, int(self.widths.min()))
            moved = np.zeros(len(self), bool)
            for column in self.columns[last_named + 1 :]:
                moved |= column.given
            if not self.columns[last_named].given.all():
                moved |= self.columns[last_named].given
            beyond |= (self.widths > usual) & moved
        advice = f"Put quotes round a cell that holds {self.delimiter!r}, or give every column a name."
        raise_any(
            [
                self.problem(f"This row has {self.widths[index]} cells, and the header {width}. {advice}", index)
                for index in first(beyond)
            ]
        )

    def find(self, name: str) -> SheetColumn | None:
        """The column of that name, in any case and spacing."""
        found = [column for column in self.columns if column.name == name]
        found = found or [column for column in self.columns if key(column.name) == key(name) != ""]
        if len(found) > 1:
            message = f"{len(found)} columns are named {name!r:.60}. Remove or rename all but one."
            raise self.origin.refuse(message, self.header_row, found[1].name)
        return found[0] if found else None

    def chosen(self, name: str, at: str) -> SheetColumn:
        """The column that the option `at` names."""
        if column := self.find(name):
            return column
        names = [column.name for column in self.columns]
        raise self.origin.refuse(
            f"The file has no column {name!r:.60}. {suggestion(name, names)}", self.header_row, at=at
        )

    def problem(self, message: str, index: int, column: SheetColumn | None = None, at: str = "file") -> Problem:
        """A problem in a row or a cell."""
        return self.origin.problem(message, self.rows[index], column.name if column else None, at)


def check_size(origin: Origin, rows: int, columns: int) -> None:
    """Refuse a sheet that would not fit in memory."""
    if columns > limits.FILE_COLUMNS:
        raise origin.refuse(f"The file is past the limit of {limits.FILE_COLUMNS:,} columns.")
    if rows * columns > limits.FILE_CELLS:
        raise origin.refuse(f"The file's rows × columns are past the limit of {limits.FILE_CELLS:,} cells.")


def trimmed(text: pl.Series) -> pl.Series:
    """Text without the blanks round it, and null where nothing is left."""
    cell = pl.first().str.strip_chars(BLANKS)
    return text.to_frame().select(pl.when(cell != "").then(cell)).to_series()


def without_empty_rows(sheet: Sheet) -> Sheet:
    """The rows that hold something."""
    if any(not column.values.has_nulls() for column in sheet.columns):
        return sheet
    filled = np.zeros(len(sheet), bool)
    for column in sheet.columns:
        filled |= column.given
    return sheet.take(np.flatnonzero(filled))
