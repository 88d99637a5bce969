"""Rates along an axis of ages or terms: what plain table files and curve files share."""

import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from itertools import takewhile

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import Problem
from withprofit.readers.cells.errors import UNCALCULATED, is_error
from withprofit.readers.cells.numbers import MISSING, Numbers, is_number_text
from withprofit.readers.cells.sheet import Sheet, SheetColumn, choices, first, key, without_empty_rows, words
from withprofit.readers.cells.where import choose_rows, where_columns
from withprofit.readers.origin import Origin
from withprofit.schema import limits

_DIGITS = {"fraction": 0, "percent": 2, "per_mille": 3}
_PERCENT = {"pct", "percent", "percentage", "procent", "prozent"}
_OTHER_UNITS = {"1000", "000", "10000", "100000", "mille", "promille", "permille", "thousand", "bp", "bps"}

_DECIMALS = re.compile(r"[-+]?\d*[.,]\d")  # starts a rate with a footnote's mark, say
_YEAR = re.compile(r"(?:18|19|20|21)\d\d")
_NAME_ROWS = 4  # the most rows over which a column's name may run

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
    if (place := _axis_by_letter(sheet, rows)) is not None:
        return _header_above(rows, place, is_label)
    for index, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        if len(cells) > 1 and any(map(is_axis, cells)):
            if any(sum(map(bool, later)) > 1 and any(map(is_axis, later)) for later in rows[index + 1 : index + 2]):
                continue  # a title
            places = [place for place, cell in enumerate(row) if is_axis(cell)]
            if any(_has_labels(rows[index + 1 : index + 1 + _NAME_ROWS], place, is_label) for place in places):
                return index
        elif len(cells) > 1 and is_label(cells[0]) and _is_value(cells[1]):
            later = [cell for row in rows[index + 1 : index + _NAME_ROWS] if sum(map(bool, row)) > 1 for cell in row]
            if all(map(_YEAR.fullmatch, cells)) and any(map(is_axis, later)):
                continue  # years as headings
            above = [cell for cell in rows[index - 1] if cell] if index else []
            return index - 1 if len(above) > 1 and not is_label(above[0]) else NO_HEADER
    wanted = set(map(key, sheet.origin.options.where))
    return next((index for index, row in enumerate(rows) if wanted and wanted <= set(map(key, row))), None)


def _has_labels(rows: list[list[str]], place: int, is_label: Callable[[str], bool]) -> bool:
    """Whether ages or terms begin in the column at `place`, in the rows under a name for them.

    More than two rows down, they must be their row's first: else the name was in a note, above a column of rates.
    """
    return any(
        is_label(row[place]) and (depth < 2 or not any(map(is_label, row[:place]))) for depth, row in enumerate(rows)
    )


def _is_value(cell: str) -> bool:
    """Whether a cell holds a number, or what a spreadsheet has in place of one."""
    return is_number_text(cell) or is_error(cell) or cell == UNCALCULATED


def _stated_axis(sheet: Sheet) -> str | None:
    options = sheet.origin.options
    return getattr(options, "age_column", None) or getattr(options, "term_column", None)


def _axis_by_letter(sheet: Sheet, rows: list[list[str]]) -> int | None:
    """The place of the column of ages or terms, if the request gives its letter and no header has that name."""
    stated = _stated_axis(sheet)
    place = next((place for place, column in enumerate(sheet.columns) if column.letter == stated), None)
    if stated is None or place is None:
        return None
    headers = takewhile(lambda row: sum(map(_is_value, row)) < 2, rows)
    return None if any(key(cell) == key(stated) for row in headers for cell in row) else place


def _header_above(rows: list[list[str]], place: int, is_label: Callable[[str], bool]) -> int | None:
    """As `find_header`, where the labels are known to stand in the column at `place`."""
    for index, row in enumerate(rows):
        if is_label(row[place]) and any(map(_is_value, row[:place] + row[place + 1 :])):
            above = [n for n in range(max(0, index - _NAME_ROWS), index) if sum(map(bool, rows[n])) > 1]
            return max([n for n in above if rows[n][place]] or above, default=NO_HEADER)
    return None


def under_header(sheet: Sheet, header: int, is_label: Callable[[str], bool]) -> Sheet:
    """The rows of rates that `where` chooses, without the notes below them and the error cells above them.

    With no header, the columns keep their letters. Of tables side by side, only the one that holds `column` is kept.
    """
    if header == NO_HEADER:
        start = next(n for n, row in enumerate(sheet.top()) if sum(map(bool, row)) > 1 and any(map(is_label, row)))
        sheet = sheet.take(slice(start, None))
        sheet = replace(sheet, columns=[column for column in sheet.columns if column.given.any()], named=True)
    end = len(sheet)
    for row in reversed(replace(sheet, named=False).take(slice(max(0, end - 30), None)).top()):
        cells = [cell for cell in row if cell]
        if is_label(cells[0]) or is_number_text(cells[0]) or (len(cells) > 1 and is_number_text(cells[1])):
            break
        if sum(is_label(cell) or is_number_text(cell) or cell == UNCALCULATED for cell in cells) > 1:
            break
        end -= 1
    sheet = sheet.take(slice(0, max(end, header + 1)))
    sheet = sheet.below(header, _header_depth(sheet, header, is_label))
    if not len(sheet):
        raise sheet.origin.refuse("The file has no rates under its header.", sheet.header_row)
    sheet = choose_rows(_one_table(sheet))
    return without_empty_rows(replace(sheet, columns=[_from_first_value(sheet, column) for column in sheet.columns]))


def _header_depth(sheet: Sheet, header: int, is_label: Callable[[str], bool]) -> int:
    """The number of rows of names: the header, and those of words alone under it, such as one of units."""
    if sheet.named:
        return 1

    def is_words(row: list[str]) -> bool:
        cells = [cell for cell in row if cell]
        has_rate = any(_is_value(cell) or cell.lower() in MISSING or _DECIMALS.match(cell) for cell in cells)
        return any(row[1:]) and not has_rate and not any(map(is_label, cells))

    rows = sheet.take(slice(header + 1, header + _NAME_ROWS)).top()
    return 1 + len(list(takewhile(is_words, rows)))


def _one_table(sheet: Sheet) -> Sheet:
    """Tables stand side by side if the first column's name comes again, each time with as many columns after it.

    A first column of fractions holds rates, so its name may repeat within one table.
    """
    columns = sheet.columns
    starts = [place for place, column in enumerate(columns) if key(column.name) == key(columns[0].name)]
    tables = [columns[start:end] for start, end in zip(starts, [*starts[1:], len(columns)], strict=True)]
    stated = getattr(sheet.origin.options, "column", None)
    if len(tables) < 2 or min(map(len, tables)) < 2 or not stated:
        return sheet
    widths = {sum(not column.name.startswith("(") for column in table) for table in tables}
    if len(widths) > 1 or 2 * columns[0].text.str.contains(r"^-?0[.,]|%$").sum() > columns[0].given.sum():
        return sheet
    rates = sheet.matching(stated)
    for table in tables:
        needed = [rates, *(sheet.matching(name) for name in [_stated_axis(sheet), *sheet.origin.options.where] if name)]
        is_whole = all(any(column is other for column in found for other in table) for found in needed)
        if is_whole and all(any(column is other for other in table) for column in rates):
            return without_empty_rows(replace(sheet, columns=table))
    return sheet


def _from_first_value(sheet: Sheet, column: SheetColumn) -> SheetColumn:
    """The column without the error cells before its first value."""
    places = np.flatnonzero(column.given)
    errors = list(takewhile(lambda place: is_error(str(column.values[place])), map(int, places)))
    if len(errors) in (0, len(places)):
        return column
    return replace(column, values=column.values.clone().scatter(errors, None), errors_until_row=sheet.rows[errors[-1]])


def axis_column(sheet: Sheet, stated: str | None, is_axis: Callable[[str], bool], option: str) -> SheetColumn:
    """The column that is stated, else the one whose name tells, else the first of two."""
    if stated:
        return sheet.chosen(stated, option)
    columns = _without_where_columns(sheet, sheet.columns)
    found = [column for column in columns if is_axis(column.name)]
    if len(found) == 1 or (not found and len(columns) == 2):
        return (found or columns)[0]
    if len(found) > 1 and (axis := _axis_beside_rates(sheet, found)):
        return axis
    names, what = choices(found or sheet.columns), option.removesuffix("_column")
    raise sheet.origin.refuse(
        f"Which of {names} holds the {what}s? Name it in `{option}`.", sheet.header_row, at=option
    )


def _axis_beside_rates(sheet: Sheet, axes: list[SheetColumn]) -> SheetColumn | None:
    """Of tables side by side, the axis to the left of the rates, if each axis is named as the column after it is.

    So "Age men" serves "q men", but "Age at entry" and "Attained age" are no two tables.
    """
    places = [place for place, column in enumerate(sheet.columns) if any(column is axis for axis in axes)]
    if (np.diff([*places, len(sheet.columns)]) < 2).any():
        return None
    common = set.intersection(*(words(axis.name) for axis in axes))
    if not all(words(sheet.columns[n].name) - common <= words(sheet.columns[n + 1].full_name) for n in places):
        return None
    others = [column for place, column in enumerate(sheet.columns) if place not in places]
    rates = rate_column(sheet, getattr(sheet.origin.options, "column", None), others)
    left = list(takewhile(lambda column: column is not rates, sheet.columns))
    return next((sheet.columns[place] for place in reversed(places) if place < len(left)), None)


def _without_where_columns(sheet: Sheet, columns: list[SheetColumn]) -> list[SheetColumn]:
    """A column by which rows are chosen has one value throughout, so it is neither the axis nor the rates."""
    constant = where_columns(sheet)
    return [column for column in columns if not any(column is other for other in constant)]


def rate_column(sheet: Sheet, stated: str | None, others: list[SheetColumn]) -> SheetColumn:
    """The column that is stated, else the only one with numbers."""
    if stated:
        return sheet.chosen(stated, "column")
    others = _without_where_columns(sheet, others)
    found = [column for column in others if any(map(is_number_text, column.text.drop_nulls().head(20)))]
    found = found or [column for column in others if any(map(_is_value, column.text.drop_nulls().head(20)))]
    found = [column for column in found if not column.name.startswith("(")] or found
    if len(found) == 1:
        return found[0]
    if not found:
        raise sheet.origin.refuse("The file has no column of rates.", sheet.header_row)
    message = f"The file has rates in the columns {choices(found)}. Name one in `column`."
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
    gaps = gaps[(gaps > given[0]) | (sheet.rows[gaps] > column.errors_until_row)]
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
