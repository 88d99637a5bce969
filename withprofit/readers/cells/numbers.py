"""Numbers as people write them. What could be read in two ways is never guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Mask
from withprofit.errors import Problem
from withprofit.readers.cells.errors import RECALCULATE, UNCALCULATED
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first

MISSING = ("na", "n/a", "nan", "null", "none", ".", r"\n")
"""What statistics packages and databases write for an empty cell, in lower case."""
_CURRENCY = r"[$€£¥]|kr\.?|DKK|SEK|NOK|EUR|USD|GBP|CHF"
_SPACE = "[ '’\xa0\u2009\u202f]"


def _pattern(mark: str, group: str) -> str:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:{_SPACE}[0-9]{{3}})+)"
    return rf"^[-+]?(?:(?:{whole})(?:{mark}[0-9]*)?|[0-9]*{mark}[0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)$"


_PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where a cell is empty or at fault. `percent` says which were written with %."""

    values: Floats
    percent: Mask
    faulty: Mask


def is_number_text(text: str) -> bool:
    """Whether a cell holds a number, with either decimal mark."""
    text = text[:100].replace("−", "-").removesuffix("%").strip()
    return any(re.match(pattern, text) for pattern in _PATTERNS.values())


def read_numbers(
    sheet: Sheet, columns: Sequence[SheetColumn], problems: list[Problem], small: Sequence[SheetColumn] = ()
) -> list[Numbers]:
    """Some columns as numbers, with their problems added to `problems`.

    The decimal mark of 1,234 is settled by the option, else by the rest of its column, else by the other columns.
    The `small` columns, such as ages, hold no thousands.
    """
    sheet.check_formulas(columns, problems)
    candidates = [_ColumnByMark(column, any(column is other for other in small)) for column in columns]
    shown = {mark for candidate in candidates for mark, count in candidate.votes.items() if count}
    if not shown and sheet.delimiter == "," and not any(candidate.has_comma for candidate in candidates):
        shown = {"point"}
    general = shown.pop() if len(shown) == 1 else None
    return [candidate.settle(sheet, general, problems) for candidate in candidates]


class _ColumnByMark:
    """A column, read with each decimal mark.

    `by_mark` has its numbers under each mark, NaN where a cell is no number so. `votes` counts, for each mark, the
    cells that are numbers with that mark alone.
    """

    def __init__(self, column: SheetColumn, small: bool) -> None:
        self.column = column
        values = column.values
        self.percent = np.zeros(len(values), bool)
        self.given = column.given
        self.has_comma = False
        self.votes = {"point": 0, "comma": 0}
        self.currencies: list[str] = []
        if values.dtype.is_numeric():
            self.by_mark = dict.fromkeys(self.votes, values.cast(pl.Float64).to_numpy())
            return
        stored = np.zeros(len(values), bool) if column.stored is None else column.stored.to_numpy()
        if values.str.contains(r"^-?[0-9]+(?:\.[0-9]+)?$").all():
            point = values.cast(pl.Float64).to_numpy()
            comma = np.where(values.str.contains(".", literal=True).fill_null(False).to_numpy(), np.nan, point)
            grouped = values.str.contains(r"^-?[1-9][0-9]{0,2}\.[0-9]{3}$").fill_null(False).to_numpy()
            comma[grouped] = np.rint(point[grouped] * 1000)
        else:
            point, comma = self._spelled(values)
        if small:
            point, comma = (np.where(abs(a) > abs(b), np.nan, a) for a, b in ((point, comma), (comma, point)))
        self.by_mark = {"point": point, "comma": np.where(stored, point, comma)}
        point, comma = np.isnan(point), np.isnan(self.by_mark["comma"])
        self.votes = {"point": int((comma & ~point).sum()), "comma": int((point & ~comma).sum())}

    def _spelled(self, text: pl.Series) -> tuple[Floats, Floats]:
        self.given = self.given & ~text.str.to_lowercase().is_in(MISSING).fill_null(False).to_numpy()
        self.has_comma = bool(text.str.contains(",", literal=True).any())
        self.percent = text.str.ends_with("%").fill_null(False).to_numpy()
        self.currencies = text.str.extract(f"({_CURRENCY})").drop_nulls().unique().sort().to_list()
        bare = (
            text.str.replace(r'^="(.*)"$|^\'(.*)$', "$1$2")
            .str.replace_all("[−–]", "-")
            .str.replace(rf"^([-(]?)\s*(?:{_CURRENCY})\s*|\s*(?:%|{_CURRENCY})$", "$1")
            .str.replace(r"^\(([0-9].*)\)$|^([0-9].*[0-9])-$", "-$1$2")
        )

        def read(mark: str, group: str) -> Floats:
            plain = bare.str.replace_all(f"{_SPACE}|[{group}]", "").str.replace(",", ".", literal=True)
            values = plain.cast(pl.Float64, strict=False).to_numpy()
            if self.percent.any():  # moving the point is exact, where dividing is not
                moved = (plain + "e-2").cast(pl.Float64, strict=False).to_numpy()
                values = np.where(self.percent, np.where(np.isnan(moved), values / 100, moved), values)
            return np.where(bare.str.contains(_PATTERNS[mark]).fill_null(False).to_numpy(), values, np.nan)

        return read("point", ","), read("comma", ".")

    def settle(self, sheet: Sheet, general: str | None, problems: list[Problem]) -> Numbers:
        """The values, given the decimal mark of the other columns."""
        column = self.column
        point = self.by_mark["point"]
        comma = self.by_mark["comma"]
        column_mark = max(self.votes, key=self.votes.__getitem__) if any(self.votes.values()) else None
        mark = sheet.origin.options.decimal or column_mark or general
        values = self.by_mark[mark or "point"]
        faulty = self.given & ~(np.abs(values) < 1e300)
        for index in first(faulty):
            message = f"Give a finite number, not {column.cell(index)!r}."
            if column.cell(index) == UNCALCULATED:
                message = f"This formula was saved without its value ({UNCALCULATED}). {RECALCULATE}"
            elif np.isnan(values[index]) and not (np.isnan(point[index]) and np.isnan(comma[index])):
                source = "`decimal` says" if sheet.origin.options.decimal else "other cells of the column show"
                message = f"{column.cell(index)!r} is no number with a decimal {mark}, which {source}. Use one mark."
            problems.append(sheet.problem(message, index, column))
        if mark is None and point is not comma and (unsettled := self.given & ~faulty & (point != comma)).any():
            index = first(unsettled)[0]
            faulty = faulty | unsettled
            message = (
                f"{column.cell(index)!r} is {point[index]:.15g} with a decimal point and {comma[index]:.15g} with a "
                "decimal comma, and nothing in the file settles which. Set `decimal` to 'point' or 'comma'."
            )
            problems.append(sheet.problem(message, index, column, at="decimal"))
        if len(self.currencies) > 1:
            message = f"The column mixes {' and '.join(self.currencies)}. Give all amounts in one currency."
            problems.append(sheet.origin.problem(message, sheet.header_row, column.name))
        return Numbers(
            values=np.where(faulty, np.nan, values) if faulty.any() else values, percent=self.percent, faulty=faulty
        )


def required_numbers(
    sheet: Sheet, columns: Sequence[SheetColumn], problems: list[Problem], small: Sequence[SheetColumn] = ()
) -> list[Numbers]:
    """As `read_numbers`, where no cell may be empty."""
    found = read_numbers(sheet, columns, problems, small)
    for column, numbers in zip(columns, found, strict=True):
        empty = np.isnan(numbers.values) & ~numbers.faulty
        problems.extend(sheet.problem("This cell needs a number.", index, column) for index in first(empty))
    return found
