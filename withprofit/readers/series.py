"""Rates along an axis of ages or terms: what plain table files and curve files share."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import Problem
from withprofit.readers.cells.numbers import Numbers, is_number_text
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, listed, words
from withprofit.readers.origin import Origin
from withprofit.schema import limits

_DIGITS = {"fraction": 0, "percent": 2, "per_mille": 3}
_PERCENT = {"pct", "percent", "percentage", "procent", "prozent"}
_OTHER_UNITS = {"1000", "000", "10000", "100000", "mille", "promille", "permille", "thousand", "bp", "bps"}

NO_HEADER = -1
"""From `find_header`: the sheet has rates, but no row of names above them."""


def check_bytes(data: bytes, origin: Origin) -> None:
    """Refuse what is far too large for a table or a curve."""
    if len(data) > limits.TABLE_FILE_BYTES:
        raise origin.refuse(f"The file is past the limit of {limits.TABLE_FILE_BYTES:,} bytes for a table or a curve.")


def find_header(sheet: Sheet, is_axis: Callable[[str], bool], is_label: Callable[[str], bool]) -> int | None:
    """The row of `top` above the first that has a label and a number.

    It is `NO_HEADER` if no names stand there, and None if the sheet has no such row at all.

    A row that names the axis is taken before that one, since units or years may stand between it and the rates.
    """
    if sheet.named:
        return 0
    rows = sheet.top()
    for index, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        if len(cells) > 1 and any(map(is_axis, cells)):
            if any(sum(map(bool, later)) > 1 and any(map(is_axis, later)) for later in rows[index + 1 : index + 2]):
                continue  # a title
            below = [column for column, cell in enumerate(row) if is_axis(cell)]
            if any(is_label(later[column]) for later in rows[index + 1 : index + 3] for column in below):
                return index
        elif len(cells) > 1 and is_label(cells[0]) and is_number_text(cells[1]):
            above = [cell for cell in rows[index - 1] if cell] if index else []
            return index - 1 if len(above) > 1 and not is_label(above[0]) else NO_HEADER
    return None


def under_header(sheet: Sheet, header: int, is_label: Callable[[str], bool]) -> Sheet:
    """The rows of rates, without the notes below them. With no header, the columns keep their letters."""
    if header == NO_HEADER:
        start = next(n for n, row in enumerate(sheet.top()) if sum(map(bool, row)) > 1 and any(map(is_label, row)))
        sheet = sheet.take(slice(start, None))
        sheet = replace(sheet, columns=[column for column in sheet.columns if column.given.any()], named=True)
    end = len(sheet)
    for row in reversed(replace(sheet, named=False).take(slice(max(0, end - 30), None)).top()):
        cells = [cell for cell in row if cell]
        if is_label(cells[0]) or is_number_text(cells[0]) or (len(cells) > 1 and is_number_text(cells[1])):
            break
        end -= 1
    sheet = sheet.take(slice(0, max(end, header + 1))).below(header)
    if not len(sheet):
        raise sheet.origin.refuse("The file has no rates under its header.", sheet.header_row)
    return sheet


def axis_column(sheet: Sheet, stated: str | None, is_axis: Callable[[str], bool], option: str) -> SheetColumn:
    """The column that is stated, else the one whose name tells, else the first of two."""
    if stated:
        return sheet.chosen(stated, option)
    found = [column for column in sheet.columns if is_axis(column.name)]
    if len(found) == 1 or (not found and len(sheet.columns) == 2):
        return (found or sheet.columns)[0]
    names, what = listed(column.name for column in found or sheet.columns), option.removesuffix("_column")
    raise sheet.origin.refuse(
        f"Which of {names} holds the {what}s? Name it in `{option}`.", sheet.header_row, at=option
    )


def rate_column(sheet: Sheet, stated: str | None, others: list[SheetColumn]) -> SheetColumn:
    """The column that is stated, else the only one with numbers."""
    if stated:
        return sheet.chosen(stated, "column")
    found = [column for column in others if any(map(is_number_text, column.text.drop_nulls().head(20)))]
    found = [column for column in found if not column.name.startswith("(")] or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise sheet.origin.refuse("The file has no column of rates.", sheet.header_row)
    message = f"The file has rates in the columns {listed(column.name for column in found)}. Name one in `column`."
    raise sheet.origin.refuse(message, sheet.header_row, at="column")


def as_fractions(
    sheet: Sheet, column: SheetColumn, numbers: Numbers, unit: str | None, plausible: float, problems: list[Problem]
) -> Floats:
    """Rates in the unit that is stated, or that cells or header show. No fraction is above `plausible`."""
    plain = np.where(numbers.percent, np.nan, numbers.values)
    large, name = first(np.abs(plain) > plausible), words(column.name)
    given = first(~np.isnan(plain))
    if unit is None and given:
        hinted = bool(name & (_PERCENT | _OTHER_UNITS)) or "‰" in column.name
        if large and name & _PERCENT:
            unit = "percent"
        elif large or hinted or (numbers.percent.any() and np.nanmax(np.abs(plain)) > 0):
            index = (large or given)[0]
            cause = "is too large for a fraction" if large else "may be no fraction, by the header or the other cells"
            message = f"{column.cell(index)} has no unit, and {cause}. Set `unit` to 'percent', or to what it is."
            problems.append(sheet.problem(message, index, column, at="unit"))
    if not (digits := _DIGITS[unit or "fraction"]):
        return numbers.values
    # Moving the decimal point gives the very number that a file of fractions would.
    moved = [float(Decimal(repr(value)).scaleb(-digits)) for value in plain.tolist()]
    return np.where(numbers.percent, numbers.values, moved)


def filled(sheet: Sheet, column: SheetColumn, numbers: Numbers, problems: list[Problem], whole: bool = False) -> Ints:
    """The rows from the first rate to the last. A gap between them is a problem; with `whole`, at an end too."""
    given = np.flatnonzero(~np.isnan(numbers.values) | numbers.faulty)
    if not len(given):
        raise sheet.origin.refuse("The column has no rates.", sheet.header_row, column.name)
    gaps = np.setdiff1d(np.arange(len(sheet)) if whole else np.arange(given[0], given[-1]), given)[
        : limits.PROBLEMS + 1
    ]
    message = "This rate is missing. Give it, or remove its age or term too."
    problems.extend(sheet.problem(message, int(index), column) for index in gaps)
    return given


def ordered(sheet: Sheet, column: SheetColumn, axis: Floats, rows: Ints, what: str, problems: list[Problem]) -> Ints:
    """Some rows, by increasing age or term. One that stands twice is a problem."""
    rows = rows[np.argsort(axis[rows], kind="stable")]
    for place in first(np.diff(axis[rows]) == 0):
        message = (
            f"The {what} {axis[rows[place]]:g} stands in row {sheet.rows[rows[place]]} too. Give each {what} once."
        )
        problems.append(sheet.problem(message, int(rows[place + 1]), column))
    return rows
