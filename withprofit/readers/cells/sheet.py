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
from withprofit.readers.cells.errors import RECALCULATE
from withprofit.readers.cells.headings import joined, spread
from withprofit.readers.origin import Origin
from withprofit.schema import limits
from withprofit.schema.fields import suggestion
from withprofit.schema.parse import raise_any

TOP_ROWS = 100
"""How far down a header is looked for."""
_HEADING_ROWS = 4  # how far above a header its headings are looked for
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


def letter_index(letter: str) -> int:
    """The inverse of `letters`, and −1 for no letter."""
    index = 0
    for character in letter[:4]:
        index = 26 * index + ord(character) - 64
    return index - 1


def first(mask: Mask) -> list[int]:
    """As many of the places where a mask holds as an error can list."""
    return [int(index) for index in np.flatnonzero(mask)[: limits.PROBLEMS + 1]]


@dataclass(frozen=True)
class SheetColumn:
    """Trimmed text or numbers, null where empty.

    `stored` says which cells a workbook holds as numbers, and `stale` which are formulas whose saved values are in
    doubt. `letter` is the column's in the file. `headings` are what its header's rows say of it, from the top down.
    `errors_until_row` is the file's row of the last error cell that has been emptied before the first value.
    """

    name: str
    values: pl.Series
    stored: pl.Series | None = None
    stale: pl.Series | None = None
    letter: str = ""
    headings: tuple[str, ...] = ()
    errors_until_row: int = 0

    @property
    def full_name(self) -> str:
        """The name with the headings above it: "Aggregate Men"."""
        return joined(self.headings) or self.name

    def take(self, part: slice | Ints) -> Self:
        """Some cells."""
        stored = None if self.stored is None else self.stored[part]
        stale = None if self.stale is None else self.stale[part]
        return replace(self, values=self.values[part], stored=stored, stale=stale)

    def holds(self, cells: list[str]) -> Mask:
        """Which cells are among these texts."""
        return self.text.is_in(pl.Series(cells, dtype=pl.String).implode()).fill_null(False).to_numpy()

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


def choices(columns: Iterable[SheetColumn]) -> str:
    """Some columns, for a message that asks for one: by name, or if names repeat by letter and full name."""
    columns = list(columns)
    if len({key(column.name) for column in columns}) == len(columns):
        return listed(column.name for column in columns)
    shown = [f"{column.letter} {column.full_name!r:.100}".strip() for column in columns[:30]]
    return ", ".join(shown) + (", …" if len(columns) > 30 else "")


@dataclass(frozen=True)
class Sheet:
    """A file's cells: columns of equal length, without the empty rows. `rows` has each row's number in the file.

    At first the columns bear letters, and titles and header are among the rows. A sheet is `named` once its columns
    bear the names in its header, which stood in the file's row `header_row`. A Parquet file is so from the start.

    Only a text file has a `delimiter`, and `widths`, the number of cells in each row. Only a workbook's sheet has a
    `name`. It is `never_calculated` if its formulas were all saved as 0 by a program that does not calculate.
    """

    origin: Origin
    columns: list[SheetColumn]
    rows: Ints
    named: bool = False
    header_row: int | None = None
    delimiter: str | None = None
    widths: Ints | None = None
    name: str | None = None
    never_calculated: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def top(self, count: int = TOP_ROWS) -> list[list[str]]:
        """The first rows as text, the header among them."""
        cells = [SheetColumn("", column.values.head(count)).text.fill_null("").to_list() for column in self.columns]
        header = [[column.name for column in self.columns]] if self.named else []
        return header + [list(row) for row in zip(*cells, strict=True)]

    def take(self, part: slice | Ints) -> Self:
        """Some rows."""
        columns = [column.take(part) for column in self.columns]
        widths = None if self.widths is None else self.widths[part]
        return replace(self, columns=columns, rows=self.rows[part], widths=widths)

    def header(self, known: Callable[[str], bool]) -> int | None:
        """The row of `top` with the most known names, if any has one."""
        rows = self.top(0 if self.named else TOP_ROWS)
        names = [{cell for cell in row if cell and known(cell)} for row in rows]
        if not any(names):
            return None
        best = int(np.argmax([len(found) for found in names]))
        while best + 1 < len(rows) and names[best + 1] == names[best]:  # names that are merged over several rows
            best += 1
        return best

    def below(self, header: int, depth: int = 1) -> Self:
        """The rows under a header, in columns that bear its names. A column with neither name nor cells is dropped.

        The names are in `depth` rows from `header` on. Rows above them may hold headings for groups of columns.
        """
        if self.named:
            return self
        start = max(0, header - _HEADING_ROWS)
        *upper, lowest = self.take(slice(start, header + depth)).top()
        above, within = upper[: header - start], upper[header - start :]
        name_rows = [*(spread(row, lowest) for row in within), lowest]
        names = [joined(parts) for parts in zip(*name_rows, strict=True)]
        heading_rows = [*(spread(row, names) for row in above if any(row[1:])), *name_rows]
        body = self.take(slice(header + depth, None))
        if self.widths is not None:
            width = int(self.widths[header : header + depth].max())
            body._check_widths(width, max(index for index, name in enumerate(names) if name))
        columns = [
            replace(column, name=name or f"({column.name})", headings=tuple(filter(None, headings)))
            for name, column, *headings in zip(names, body.columns, *heading_rows, strict=True)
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

    def matching(self, name: str) -> list[SheetColumn]:
        """The columns that a name could mean, by the first of these rules that gives any.

        It is their name or full name as written; or that in any case and spacing; or some of their headings, in any
        order; or their letter, in capitals.
        """
        wanted_key, wanted_words = key(name), words(name)

        def by_headings(column: SheetColumn) -> bool:
            named = [found for found in map(words, column.headings) if found <= wanted_words]
            return bool(wanted_words) and set().union(*named) == wanted_words

        rules: list[Callable[[SheetColumn], bool]] = [
            lambda column: column.name == name,
            lambda column: column.full_name == name,
            lambda column: key(column.name) == wanted_key != "",
            lambda column: key(column.full_name) == wanted_key != "",
            lambda column: len(column.headings) > 1 and by_headings(column),
            lambda column: column.letter == name != "",
        ]
        return next((found for rule in rules if (found := list(filter(rule, self.columns)))), [])

    def find(self, name: str, at: str = "file") -> SheetColumn | None:
        """The column that a name or a letter means. `at` is the option that gives it."""
        found = self.matching(name)
        if len(found) > 1:
            shown = ", ".join(f"{column.letter} {column.full_name!r:.100}".strip() for column in found[:30])
            message = f"{len(found)} columns are named {name!r:.60}: {shown}. Give the letter or the full name of one."
            raise self.origin.refuse(message, self.header_row, found[1].name, at=at)
        return found[0] if found else None

    def chosen(self, name: str, at: str) -> SheetColumn:
        """The column that the option `at` names."""
        if column := self.find(name, at):
            return column
        names = [column.name for column in self.columns]
        advice = suggestion(name, names) if len(set(names)) == len(names) else f"It has {choices(self.columns)}."
        if any(column.stale is not None for column in self.columns):
            advice += f" The sheet has formulas that were saved without being calculated. {RECALCULATE}"
        raise self.origin.refuse(f"The file has no column {name!r:.60}. {advice}", self.header_row, at=at)

    def check_formulas(self, columns: Iterable[SheetColumn], problems: list[Problem]) -> None:
        """Warn of stale formulas in columns that are being read. Those that were never calculated are a problem."""
        for column in columns:
            if column.stale is None or not (stale := first(column.stale.to_numpy())):
                continue
            if self.never_calculated:
                message = f"This formula was saved as 0 without being calculated, as were all others. {RECALCULATE}"
                problems.append(self.problem(message, stale[0], column))
            else:
                message = (
                    f"The column {column.name!r:.60} holds formulas, the first in row {self.rows[stale[0]]}, and the "
                    f"workbook was saved without calculating them. Their values may be out of date. {RECALCULATE}"
                )
                self.origin.findings.warn("stale_formulas", message)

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
