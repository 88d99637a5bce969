"""EIOPA's workbook: a column for each country, and the terms to the left of them."""

import datetime
import re
from dataclasses import replace

from withprofit.readers.cells.dates import is_date
from withprofit.readers.cells.numbers import is_number_text
from withprofit.readers.cells.sheet import Sheet, key
from withprofit.readers.curves.conventions import Conventions
from withprofit.readers.curves.quotes import Quotes
from withprofit.readers.series import rate_column
from withprofit.schema.economy import CurveFile

_CODE = re.compile(r"(?P<country>[A-Z]{2,4})_(?P<day>\d\d?)_(?P<month>\d\d?)_(?P<year>\d{4})_\w*LLP", re.IGNORECASE)
_CONVENTIONS = Conventions("EIOPA", kind="zero", unit="fraction", compounding="annual", is_fixed=True)
_CORNER = "mainmenu"
_LAYOUT = "a column for each country"


def find_codes(sheet: Sheet) -> int | None:
    """The row of the curves' codes, which stands under that of the countries."""
    rows = [] if sheet.named else sheet.top(20)
    return next((index for index, row in enumerate(rows) if index and any(map(_CODE.match, row))), None)


def read(sheet: Sheet, row: int, spec: CurveFile, today: datetime.date | None) -> Quotes:
    """The curve of the country that `column` names, by its name or by the start of its code in `row`."""
    rows = sheet.top()
    codes = {place: match for place, cell in enumerate(rows[row]) if place and (match := _CODE.match(cell))}
    label = min(codes, default=1) - 1
    body = _from_first_term(sheet, row, label)
    if not codes or not len(body):
        raise sheet.origin.refuse("The sheet is headed as EIOPA's are, but has no terms with rates.")
    terms = body.columns[label]
    named = {place: replace(body.columns[place], name=rows[row - 1][place]) for place in codes}
    body = replace(body, columns=list(named.values()), named=True, header_row=int(sheet.rows[row - 1]))
    coded = [named[place] for place in codes if codes[place]["country"].lower() == key(spec.column or "")]
    rates = coded[0] if coded else rate_column(body, spec.column, body.columns)
    code = next(codes[place] for place in codes if named[place] is rates)
    date = f"{code['year']}-{code['month']:0>2}-{code['day']:0>2}"
    return Quotes(body, terms, rates, _LAYOUT, date=date if is_date(date) else None, conventions=_CONVENTIONS)


def find_corner(sheet: Sheet) -> int | None:
    """The row of the countries in a sheet without codes, as those of shocks are. It begins with "Main menu"."""
    rows = [] if sheet.named else sheet.top(5)
    return next((index for index, row in enumerate(rows) if _CORNER in map(key, row)), None)


def read_without_codes(sheet: Sheet, row: int, spec: CurveFile, today: datetime.date | None) -> Quotes:
    """The curve that `column` names. A column whose country is blank keeps its letter for a name."""
    names = sheet.top()[row]
    label = [key(name) for name in names].index(_CORNER)
    body = _from_first_term(sheet, row, label)
    columns = [replace(column, name=name or column.name) for name, column in zip(names, body.columns, strict=True)]
    body = replace(body, columns=columns, named=True, header_row=int(sheet.rows[row]))
    rates = rate_column(body, spec.column, columns[label + 1 :])
    return Quotes(body, columns[label], rates, _LAYOUT, conventions=_CONVENTIONS)


def _from_first_term(sheet: Sheet, row: int, label: int) -> Sheet:
    """The rows from the first under `row` that has a number in the column `label`."""
    rows = sheet.top()
    start = next((index for index in range(row, len(rows)) if is_number_text(rows[index][label])), len(rows))
    return sheet.take(slice(start, None))
