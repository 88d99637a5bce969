"""Dates as people write them. The order of day and month is one for a whole column, and never guessed."""

import datetime
import re

from withprofit.arrays import Mask
from withprofit.errors import Problem
from withprofit.readers.cells.numbers import MISSING
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key
from withprofit.schema.files import DateFormat

_MONTH_NAMES = (
    "january januar januari",
    "february februar februari",
    "march marts maerz mars mrz",
    "april",
    "may maj mai",
    "june juni",
    "july juli",
    "august augusti",
    "september sept",
    "october oktober",
    "november",
    "december dezember desember",
)
_MONTHS = {form: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split() for form in (name, name[:3])}
_TIME = re.compile(r"(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[-+]\d\d:?\d\d)?$", re.I)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.I)
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_ORDERS: tuple[DateFormat, ...] = ("dmy", "mdy", "ymd")
_OLDEST = 110


def _date(text: str, order: DateFormat, latest: datetime.date) -> datetime.date | None:
    """The date, if the text is one in that order. A two-digit year is the last such that is not after `latest`."""
    text = _WEEKDAY.sub("", _TIME.sub("", text[:60]))
    if order == "excel" and re.fullmatch(r"[0-9]{3,5}([.,][0-9]+)?", text):
        return datetime.date(1899, 12, 30) + datetime.timedelta(int(re.split("[.,]", text)[0]))
    if re.fullmatch("[0-9]{8}", text):
        parts = [text[:4], text[4:6], text[6:]] if order in ("ymd", "excel") else [text[:2], text[2:4], text[4:]]
    elif re.fullmatch(r"(?:[^\W_]|[ ./,-])+", text):
        parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=[0-9])(?:st|nd|rd|th)\b(?: of)?", "", text))
    else:
        return None
    if len(parts) != 3:
        return None
    places: str = order
    if len(parts[0]) == 4 and parts[0].isdigit():
        places = "ymd"
    elif not parts[0].isdigit():
        places = "mdy"
    elif not parts[1].isdigit() and (order != "ymd" or len(parts[2]) == 4):
        places = "dmy"
    elif order == "excel":
        return None
    year, month, day = (parts[places.index(letter)] for letter in "ymd")
    try:
        numbers = int(month) if month.isdigit() else _MONTHS[key(month)], int(day)
        if len(year) == 2:
            full = latest.year - (latest.year - int(year)) % 100
            return datetime.date(full - 100 * ((full, *numbers) > latest.timetuple()[:3]), *numbers)
        return datetime.date(int(year), *numbers) if len(year) == 4 and "1800" <= year < "2300" else None
    except (KeyError, ValueError, OverflowError):
        return None


def is_date(text: str) -> bool:
    """Whether a cell holds a date, in any order."""
    return any(_date(text, order, datetime.date(2050, 1, 1)) for order in _ORDERS)


def read_dates(
    sheet: Sheet,
    column: SheetColumn,
    order: DateFormat | None,
    problems: list[Problem],
    born_by: datetime.date | None = None,
) -> tuple[list[str | None], Mask]:
    """A column as ISO dates, and which cells are at fault. With `born_by` they are birth dates, none of them later."""
    sheet.check_formulas([column], problems)
    text = column.text
    texts = [cell for cell in text.drop_nulls().unique(maintain_order=True) if cell.lower() not in MISSING]
    dates = {cell: cell for cell in texts if _is_iso(cell)}
    texts = [cell for cell in texts if cell not in dates]
    latest = born_by or datetime.date(2069, 12, 31)
    readings = {tried: [_date(cell, tried, latest) for cell in texts] for tried in ([order] if order else _ORDERS)}
    counts = {tried: len(found) - found.count(None) for tried, found in readings.items()}
    orders = [tried for tried in readings if counts[tried] == max(counts.values())]
    if orders[:2] == ["dmy", "mdy"] and all(re.match(r"\d+\. ?\d+\. ?\d{4}", cell) for cell in texts):
        orders = ["dmy"]  # nobody puts the month first with full stops

    wrong, unsettled, centuries = [], {}, []
    for cell, *found in zip(texts, *(readings[tried] for tried in orders), strict=True):
        if len(set(found)) > 1:
            unsettled[cell] = " or ".join(sorted({str(date) for date in found if date}))
        elif found[0] is None:
            wrong.append(cell)
        elif born_by and born_by.year - found[0].year + 100 <= _OLDEST and not re.search(r"\d{4}", cell):
            centuries.append(cell)
        else:
            dates[cell] = found[0].isoformat()
    for index in first(column.holds(wrong)):
        cell = column.cell(index)
        advice = "Write it as 1970-04-03."
        if re.fullmatch(r"\d{4,5}([.,]\d+)?", cell):
            advice = "If it is a spreadsheet's day number, set `date_format` to 'excel'."
        elif is_date(cell):
            advice = f"Its order is not {orders[0]!r}, as `date_format` or the rest of the column has it."
        problems.append(sheet.problem(f"{cell!r} is not a date. {advice}", index, column))
    for index in first(column.holds(centuries)):
        message = f"The century of {column.cell(index)!r} could be this one or the last. Write the year in full."
        problems.append(sheet.problem(message, index, column))
    for index in first(column.holds(list(unsettled)))[:1]:
        message = f"{column.cell(index)!r} could be {unsettled[text[index]]}, and no date in the column settles which."
        advice = f"Set `date_format` to {' or '.join(map(repr, orders))}."
        problems.append(sheet.problem(f"{message} {advice}", index, column, at="date_format"))
    return list(map(dates.get, text.to_list())), column.holds([*wrong, *unsettled, *centuries])


def _is_iso(text: str) -> bool:
    try:
        return bool(_ISO.fullmatch(text) and datetime.date.fromisoformat(text))
    except ValueError:
        return False
