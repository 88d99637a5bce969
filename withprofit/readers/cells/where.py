"""The option `where`, which chooses a file's rows by what their cells hold."""

import datetime
import unicodedata
from dataclasses import replace

import numpy as np
import polars as pl

from withprofit.errors import Problem
from withprofit.readers.cells.dates import is_date, read_dates
from withprofit.readers.cells.errors import RECALCULATE, UNCALCULATED, is_error
from withprofit.readers.cells.numbers import is_number_text, read_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, listed
from withprofit.readers.origin import Origin
from withprofit.schema.parse import pointer, raise_any

_FLAGS = {
    True: {"true", "t", "yes", "y", "1", "ja", "j", "sand", "sann", "wahr", "waar", "oui", "vrai"},
    False: {"false", "f", "no", "n", "0", "nej", "nei", "nein", "nee", "falsk", "falsch", "onwaar", "non", "faux"},
}


def choose_rows(sheet: Sheet) -> Sheet:
    """The rows of a named sheet that `where` asks for: all of them, if it is not given."""
    sheet.origin.findings.where_is_pending = False
    for name, wanted in sheet.origin.options.where.items():
        at = f"where{pointer(name)}"
        column = sheet.chosen(name, at)
        cells = column.text.drop_nulls().unique(maintain_order=True).to_list()
        problems: list[Problem] = []
        sheet.check_formulas([column], problems)
        if UNCALCULATED in cells:
            message = f"This formula was saved without its value. {RECALCULATE}"
            problems.append(sheet.problem(message, column.text.to_list().index(UNCALCULATED), column))
        raise_any(problems)
        if wanted == "":
            is_chosen = ~column.given
        else:
            is_chosen = column.holds(_matches(sheet, column, cells, wanted))
            _warn_of_undecided_rows(sheet, column, cells)
        if not is_chosen.any():
            shown = f"{wanted:.15g}" if isinstance(wanted, float) else repr(wanted)
            message = f"No row has {shown:.60} in this column. Choose one of {listed(cells)}."
            raise sheet.origin.refuse(message, sheet.header_row, column.name, at=at)
        sheet = sheet.take(np.flatnonzero(is_chosen))
    return sheet


def where_columns(sheet: Sheet) -> list[SheetColumn]:
    """The columns by which rows are chosen."""
    return [column for name in sheet.origin.options.where if (column := sheet.find(name))]


def refuse_where(origin: Origin, what: str) -> None:
    """Refuse `where`, if it is given, for a file that has no rows to choose. `what` is "An XTbML file", say."""
    if origin.options.where:
        raise origin.refuse(f"{what} has no rows to choose. Remove `where`.", at="where")


def _matches(sheet: Sheet, column: SheetColumn, cells: list[str], wanted: str | bool | float) -> list[str]:
    """Those of a column's different cells that mean the wanted value."""
    if isinstance(wanted, bool):
        return [cell for cell in cells if _folded(cell) in _FLAGS[wanted]]
    if not isinstance(wanted, str):
        return _same_number(sheet, column, cells, wanted)
    same_text = [cell for cell in cells if _folded(cell) == _folded(wanted)]
    if date := _iso_date(wanted):
        return same_text + _same_date(sheet, column, cells, date)
    if not same_text and is_number_text(wanted):
        [number] = read_numbers(sheet, [SheetColumn("", pl.Series([wanted.strip()]))], [])
        return _same_number(sheet, column, cells, number.values[0])
    return same_text


def _folded(text: str) -> str:
    """A text in any case and spacing. Signs stay: A+ is not A−."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _iso_date(text: str) -> str | None:
    try:
        return datetime.date.fromisoformat(text).isoformat() if text.count("-") == 2 else None
    except ValueError:
        return None


def _only(column: SheetColumn, cells: list[str]) -> SheetColumn:
    """The column with all but these cells emptied."""
    return replace(column, values=column.text.set(pl.Series(~column.holds(cells)), None), stale=None)


def _same_number(sheet: Sheet, column: SheetColumn, cells: list[str], wanted: float) -> list[str]:
    problems: list[Problem] = []
    numeric = column if column.values.dtype.is_numeric() else _only(column, list(filter(is_number_text, cells)))
    [numbers] = read_numbers(sheet, [numeric], problems)
    raise_any(problems)
    # A workbook's 0.3 may be stored as 0.30000000000000004, and a Parquet file's with seven digits.
    tolerance = 1e-7 if column.values.dtype == pl.Float32 and wanted % 1 else 1e-15
    is_same = np.abs(numbers.values - wanted) <= tolerance * abs(wanted)
    return column.text.filter(pl.Series(is_same)).unique().to_list()


def _same_date(sheet: Sheet, column: SheetColumn, cells: list[str], wanted: str) -> list[str]:
    problems: list[Problem] = []
    order = getattr(sheet.origin.options, "date_format", None)
    dated = column if order == "excel" else _only(column, list(filter(is_date, cells)))
    dates, _ = read_dates(sheet, dated, order, problems)
    if problems and not hasattr(sheet.origin.options, "date_format"):
        message = "The order of day and month in this column is not settled. Give the date as the file writes it."
        raise sheet.origin.refuse(message, sheet.header_row, column.name, at="where")
    raise_any(problems)
    return list({cell for cell, date in zip(column.text, dates, strict=True) if date == wanted})


def _warn_of_undecided_rows(sheet: Sheet, column: SheetColumn, cells: list[str]) -> None:
    """A label that stands only in the first row of its group would choose that row alone."""
    if undecided := first(~column.given | column.holds(list(filter(is_error, cells)))):
        rows = ", ".join(str(sheet.rows[index]) for index in undecided[:10]) + ", …" * (len(undecided) > 10)
        message = f"`where` leaves out the rows whose {column.name!r:.60} is empty or an error: {rows}."
        sheet.origin.findings.warn("rows_left_out", f"{message} Fill in those cells if the rows are to count.")
