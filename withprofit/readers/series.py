"""Rates along an axis of ages or terms: what plain table files and curve files share."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import Problem
from withprofit.readers.cells.grid import Column, Grid, first, listed, words
from withprofit.readers.cells.numbers import Numbers, is_number
from withprofit.readers.origin import Origin
from withprofit.schema import limits

_DIGITS = {"fraction": 0, "percent": 2, "per_mille": 3}
_PERCENT = {"pct", "percent", "percentage", "procent", "prozent"}
_OTHER_UNITS = {"1000", "000", "10000", "100000", "mille", "promille", "permille", "thousand", "bp", "bps"}


def check_bytes(data: bytes, origin: Origin) -> None:
    """Refuse what is far too large for a table or a curve."""
    if len(data) > limits.TABLE_FILE_BYTES:
        raise origin.refuse(f"The file is past the limit of {limits.TABLE_FILE_BYTES:,} bytes for a table or a curve.")


def find_header(grid: Grid, is_axis: Callable[[str], bool], is_label: Callable[[str], bool]) -> int | None:
    """The row of `top` above the first that has a label and a number; −1 if no names stand there.

    A row that names the axis is taken before that one, since units or years may stand between it and the rates.
    """
    if grid.named:
        return 0
    rows = grid.top()
    for index, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        if len(cells) > 1 and any(map(is_axis, cells)):
            if any(sum(map(bool, later)) > 1 and any(map(is_axis, later)) for later in rows[index + 1 : index + 2]):
                continue  # a title
            below = [column for column, cell in enumerate(row) if is_axis(cell)]
            if any(is_label(later[column]) for later in rows[index + 1 : index + 3] for column in below):
                return index
        elif len(cells) > 1 and is_label(cells[0]) and is_number(cells[1]):
            above = [cell for cell in rows[index - 1] if cell] if index else []
            return index - 1 if len(above) > 1 and not is_label(above[0]) else -1
    return None


def under_header(grid: Grid, header: int, is_label: Callable[[str], bool]) -> Grid:
    """The rows of rates, without the notes below them. With no header, the columns keep their letters."""
    if header < 0:
        start = next(n for n, row in enumerate(grid.top()) if sum(map(bool, row)) > 1 and any(map(is_label, row)))
        grid = grid.take(slice(start, None))
        grid = replace(grid, columns=[column for column in grid.columns if column.given.any()], named=True)
    end = len(grid)
    for row in reversed(replace(grid, named=False).take(slice(max(0, end - 30), None)).top()):
        cells = [cell for cell in row if cell]
        if is_label(cells[0]) or is_number(cells[0]) or (len(cells) > 1 and is_number(cells[1])):
            break
        end -= 1
    grid = grid.take(slice(0, max(end, header + 1))).below(header)
    if not len(grid):
        raise grid.origin.refuse("The file has no rates under its header.", grid.header_row)
    return grid


def axis_column(grid: Grid, stated: str | None, is_axis: Callable[[str], bool], option: str) -> Column:
    """The column that is stated, else the one whose name tells, else the first of two."""
    if stated:
        return grid.chosen(stated, option)
    found = [column for column in grid.columns if is_axis(column.name)]
    if len(found) == 1 or (not found and len(grid.columns) == 2):
        return (found or grid.columns)[0]
    names, what = listed(column.name for column in found or grid.columns), option.removesuffix("_column")
    raise grid.origin.refuse(f"Which of {names} holds the {what}s? Name it in `{option}`.", grid.header_row, at=option)


def rate_column(grid: Grid, stated: str | None, others: list[Column]) -> Column:
    """The column that is stated, else the only one with numbers."""
    if stated:
        return grid.chosen(stated, "column")
    found = [column for column in others if any(map(is_number, column.text.drop_nulls().head(20)))]
    found = [column for column in found if not column.name.startswith("(")] or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise grid.origin.refuse("The file has no column of rates.", grid.header_row)
    message = f"The file has rates in the columns {listed(column.name for column in found)}. Name one in `column`."
    raise grid.origin.refuse(message, grid.header_row, at="column")


def as_fractions(
    grid: Grid, column: Column, numbers: Numbers, unit: str | None, plausible: float, problems: list[Problem]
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
            problems.append(grid.problem(message, index, column, at="unit"))
    if not (digits := _DIGITS[unit or "fraction"]):
        return numbers.values
    # Moving the decimal point gives the very number that a file of fractions would.
    moved = [float(Decimal(repr(value)).scaleb(-digits)) for value in plain.tolist()]
    return np.where(numbers.percent, numbers.values, moved)


def filled(grid: Grid, column: Column, numbers: Numbers, problems: list[Problem], whole: bool = False) -> Ints:
    """The rows from the first rate to the last. A gap between them is a fault, and with `whole` at either end too."""
    given = np.flatnonzero(~np.isnan(numbers.values) | numbers.faulty)
    if not len(given):
        raise grid.origin.refuse("The column has no rates.", grid.header_row, column.name)
    gaps = np.setdiff1d(np.arange(len(grid)) if whole else np.arange(given[0], given[-1]), given)[: limits.PROBLEMS + 1]
    message = "This rate is missing. Give it, or remove its age or term too."
    problems.extend(grid.problem(message, int(index), column) for index in gaps)
    return given


def ordered(grid: Grid, column: Column, axis: Floats, rows: Ints, what: str, problems: list[Problem]) -> Ints:
    """Some rows, by increasing age or term. One that stands twice is a fault."""
    rows = rows[np.argsort(axis[rows], kind="stable")]
    for place in first(np.diff(axis[rows]) == 0):
        message = f"The {what} {axis[rows[place]]:g} stands in row {grid.rows[rows[place]]} too. Give each {what} once."
        problems.append(grid.problem(message, int(rows[place + 1]), column))
    return rows
