"""Curve files: terms down a column, terms along a row as the Danish FSA has them, and EIOPA's workbook."""

import datetime
import re
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import polars as pl

from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.dates import is_date, read_dates
from withprofit.readers.cells.numbers import is_number_text, read_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key, listed, words
from withprofit.readers.findings import Findings
from withprofit.readers.formats.tabular import read_sheet
from withprofit.readers.origin import Origin
from withprofit.readers.series import (
    NO_HEADER,
    as_fractions,
    axis_column,
    check_bytes,
    filled,
    find_header,
    ordered,
    rate_column,
    under_header,
)
from withprofit.schema.economy import CurveFile, YieldCurve
from withprofit.schema.parse import raise_any
from withprofit.schema.result import Notice

_TERM_WORDS = {"term", "terms", "maturity", "maturities", "tenor", "time", "year", "years", "month", "months"}
_TERM_WORDS |= {"aar", "loebetid", "laufzeit", "duration"}
_DATE_WORDS = {"date", "dato", "datum"}
_NO_SPOT_RATES = {"discount", "df", "price", "prices", "forward", "forwards", "fwd", "par", "swap"}
_PER_YEAR = dict.fromkeys(("y", "yr", "yrs", "year", "years", "aar", "j", "jahr", "jahre"), 1.0)
_PER_YEAR |= dict.fromkeys(("m", "mo", "mth", "month", "months", "md", "mdr"), 12.0)
_PER_YEAR |= dict.fromkeys(("w", "wk", "week", "weeks"), 365 / 7) | dict.fromkeys(("d", "day", "days"), 365.0)
_EIOPA_CODE = re.compile(
    r"(?P<country>[A-Z]{2,4})_(?P<day>\d\d?)_(?P<month>\d\d?)_(?P<year>\d{4})_\w*LLP", re.IGNORECASE
)
_LARGEST_FRACTION = 0.2  # a larger number is not taken for a fraction unless the unit is given
_LARGEST_RATE = 0.5
_STALE_DAYS = 7  # a curve that is further than this from the valuation date gets a warning


class _CurveFit(IntEnum):
    """How surely a sheet holds a curve. Of a workbook's sheets, the one with the highest is read."""

    NO_CURVE = 0
    COLUMN_OF_NUMBERS = 1
    """Numbers down a column that could be terms, though no header says so."""
    ROW_OF_TERMS = 2
    """Terms along a row, above rows of which some have no date."""
    LABELLED = 3
    """Terms down a column whose header names them, or along a row above rows that all have a date."""
    EIOPA = 4
    """A row of EIOPA's codes for its curves."""


@dataclass(frozen=True)
class _Quotes:
    """Where the terms and the rates are. `publisher` is set for a layout whose conventions are known."""

    sheet: Sheet
    terms: SheetColumn
    rates: SheetColumn
    date: str | None = None
    publisher: str | None = None


def read_curve(
    data: bytes, spec: CurveFile, today: datetime.date | None, findings: Findings | None = None
) -> tuple[YieldCurve, list[Notice]]:
    """The curve in a file, and warnings about what had to be assumed."""
    origin = Origin(spec, "/economy/curve", findings or Findings())
    check_bytes(data, origin)
    sheet = read_sheet(data, origin, _fit)
    if (row := _eiopa_row(sheet)) is not None:
        quotes = _eiopa_quotes(sheet, row, spec)
    elif (row := _terms_row(sheet)) is not None:
        quotes = _quotes_along_row(sheet, row, spec)
    else:
        quotes = _quotes_down_column(sheet, spec)
    if spec.date and quotes.date != str(spec.date):
        dated = f"is of {quotes.date}" if quotes.date else "bears no date"
        raise origin.refuse(f"The file's curve {dated}. Remove `date`, or give another file.", at="date")
    if quotes.publisher and spec.compounding == "continuous":
        raise origin.refuse(f"{quotes.publisher} compounds annually. Remove `compounding`.", at="compounding")
    if quotes.publisher == "EIOPA" and spec.unit == "percent":
        raise origin.refuse("EIOPA's rates are fractions, however they are shown. Remove `unit`.", at="unit")
    terms, rates = _numbers(quotes, "fraction" if quotes.publisher == "EIOPA" else spec.unit)
    fields = {"compounding": spec.compounding or "annual", "smith_wilson": spec.smith_wilson}
    notices = []
    if not spec.compounding and not quotes.publisher:
        message = "The curve file's rates are taken to be compounded annually. Set `compounding` to say so or not."
        notices.append(Notice(code="compounding_assumed", message=message))
    if today and quotes.date and abs((datetime.date.fromisoformat(quotes.date) - today).days) > _STALE_DAYS:
        message = f"The curve is of {quotes.date}, and the valuation date is {today}."
        notices.append(Notice(code="curve_date", message=message))
    return origin.build(YieldCurve, {"terms": terms, "rates": rates, **fields}), notices


def _term(text: str, per_year: float = 1.0) -> float | None:
    """10, 10Y, 6M or "10 år", in years."""
    match = re.fullmatch(r"([0-9]{0,6}[.,]?[0-9]{1,20}(?:[eE][-+]?[0-9]{1,2})?)[ _-]?([^\W\d_]*)\.?", text)
    if not match or (match[2] and key(match[2]) not in _PER_YEAR):
        return None
    return float(match[1].replace(",", ".")) / (_PER_YEAR[key(match[2])] if match[2] else per_year)


def _is_term(text: str) -> bool:
    return _term(text) is not None


def _is_axis(name: str) -> bool:
    return key(name) == "t" or (len(name) < 40 and bool(words(name) & _TERM_WORDS) and not _is_term(name))


def _fit(sheet: Sheet) -> _CurveFit:
    """How surely a sheet's first rows hold a curve."""
    if _eiopa_row(sheet) is not None:
        return _CurveFit.EIOPA
    if (row := _terms_row(sheet)) is not None:
        # A row's date is looked for in its first two and its last two cells.
        are_dated = all(any(map(is_date, cells[:2] + cells[-2:])) for cells in sheet.top()[row + 1 :])
        return _CurveFit.LABELLED if are_dated else _CurveFit.ROW_OF_TERMS
    header = find_header(sheet, _is_axis, _is_term)
    if header is None:
        return _CurveFit.NO_CURVE
    names_terms = header != NO_HEADER and any(map(_is_axis, sheet.top()[header]))
    return _CurveFit.LABELLED if names_terms else _CurveFit.COLUMN_OF_NUMBERS


def _eiopa_row(sheet: Sheet) -> int | None:
    """The row of the curves' codes, which stands under that of the countries."""
    rows = [] if sheet.named else sheet.top(20)
    return next((index for index, row in enumerate(rows) if index and any(map(_EIOPA_CODE.match, row))), None)


def _eiopa_quotes(sheet: Sheet, row: int, spec: CurveFile) -> _Quotes:
    """EIOPA's layout: a column for each country, with its code in `row`, and the terms to the left of them."""
    rows = sheet.top()
    codes = {place: match for place, cell in enumerate(rows[row]) if place and (match := _EIOPA_CODE.match(cell))}
    label = min(codes, default=1) - 1
    start = next((index for index in range(row, len(rows)) if is_number_text(rows[index][label])), len(rows))
    body = sheet.take(slice(start, None))
    if not codes or not len(body):
        raise sheet.origin.refuse("The sheet is headed as EIOPA's are, but has no terms with rates.")
    named = {place: replace(body.columns[place], name=rows[row - 1][place]) for place in codes}
    body = replace(body, columns=list(named.values()), named=True, header_row=int(sheet.rows[row - 1]))
    coded = [named[place] for place in codes if codes[place]["country"].lower() == key(spec.column or "")]
    rates = coded[0] if coded else rate_column(body, spec.column, body.columns)
    code = next(codes[place] for place in codes if named[place] is rates)
    date = f"{code['year']}-{code['month']:0>2}-{code['day']:0>2}"
    terms = sheet.take(slice(start, None)).columns[label]
    return _Quotes(sheet=body, terms=terms, rates=rates, date=date if is_date(date) else None, publisher="EIOPA")


def _terms_row(sheet: Sheet) -> int | None:
    """A header of terms: with units, or increasing and headed by a date or a name for them."""
    for index, row in enumerate(sheet.top(0 if sheet.named else 20)):
        cells = [cell for cell in row if cell]
        terms = [term for term in map(_term, cells) if term is not None]
        if len(terms) >= max(2, len(cells) - 2):
            headed = (words(cells[0]) & _DATE_WORDS or _is_axis(cells[0])) and terms == sorted(set(terms))
            if not any(map(is_number_text, cells)) or (headed and len(terms) == len(cells) - 1 > 2):
                return index
        if sum(map(is_number_text, cells)) > 1:
            break
    return None


def _quotes_along_row(sheet: Sheet, header: int, spec: CurveFile) -> _Quotes:
    """Terms along the header. The curve's row is turned into a column; problems still name the file's cells."""
    sheet = under_header(sheet, header, is_date)
    quoted = [column for column in sheet.columns if _is_term(column.name)]
    label = next((column for column in sheet.columns if not _is_term(column.name)), None)
    date = None
    if label and (words(label.name) & _DATE_WORDS or is_date(label.cell(0))):
        rows, date = _of_date(sheet, label, spec)
        if spec.column:
            raise sheet.origin.refuse("The file has a curve for each date. Remove `column`.", at="column")
    else:
        names = label.text.fill_null("").to_list() if label else [""] * len(sheet)
        rows = [index for index, name in enumerate(names) if not spec.column or key(name) == key(spec.column)]
        if len(rows) != 1:
            raise sheet.origin.refuse(f"The file has the rows {listed(names)}. Name one in `column`.", at="column")
    if len(rows) > 1:
        raise InvalidRequest([sheet.problem("This date stands twice. Keep one row.", rows[1], label)])
    terms = SheetColumn(label.name if label else "", pl.Series([column.name for column in quoted]))
    cells = pl.Series([column.cell(rows[0]) or None for column in quoted], dtype=pl.String)
    stored = pl.Series([bool(column.stored is not None and column.stored[rows[0]]) for column in quoted])
    rates = SheetColumn(label.cell(rows[0]) if label and not date else "", cells, stored)
    danish = label and key(label.name) == "dato" and any(key(column.name) == "1aar" for column in quoted)
    turned = _TurnedRow(sheet.origin, [terms, rates], np.full(len(quoted), sheet.rows[rows[0]]), named=True)
    return _Quotes(sheet=turned, terms=terms, rates=rates, date=date, publisher="The Danish FSA" if danish else None)


class _TurnedRow(Sheet):
    """One row of a file, as a column of terms and one of rates. In the file, a rate's column is named by its term."""

    def problem(self, message: str, index: int, column: SheetColumn | None = None, at: str = "file") -> Problem:
        return self.origin.problem(message, self.rows[index], self.columns[0].cell(index), at)


def _of_date(sheet: Sheet, column: SheetColumn, spec: CurveFile) -> tuple[list[int], str | None]:
    """The rows of the date that is asked for, or of the only one."""
    problems: list[Problem] = []
    dates, faulty = read_dates(sheet, column, spec.date_format, problems)
    if spec.date is None and column.values.n_unique() == 1:
        return list(range(len(sheet))), dates[0]
    undated = np.array([date is None for date in dates]) & ~faulty
    raise_any(problems + [sheet.problem("This cell needs a date.", index, column) for index in first(undated)])
    known = sorted({date for date in dates if date})
    if str(spec.date) not in known:
        held = f"curves from {known[0]} to {known[-1]}" if len(known) > 1 else f"the curve of {known[0]}"
        raise sheet.origin.refuse(f"The file has {held}. Choose one that it has with `date`.", at="date")
    return [index for index, date in enumerate(dates) if date == str(spec.date)], str(spec.date)


def _quotes_down_column(sheet: Sheet, spec: CurveFile) -> _Quotes:
    """Terms down one column and rates down another, perhaps with a column of dates."""

    def is_axis(name: str) -> bool:
        return key(name) == key(spec.term_column) if spec.term_column else _is_axis(name)

    header = find_header(sheet, is_axis, _is_term)
    if header is None:
        raise sheet.origin.refuse("No curve was found. Give a header, a column of terms and a column of rates.")
    sheet = under_header(sheet, header, _is_term)
    date = None
    dated = [place for place, column in enumerate(sheet.columns) if words(column.name) & _DATE_WORDS]
    if dated and is_date(sheet.columns[dated[0]].cell(0)):
        rows, date = _of_date(sheet, sheet.columns[dated[0]], spec)
        sheet = sheet.take(np.array(rows))
        sheet = replace(sheet, columns=[column for place, column in enumerate(sheet.columns) if place != dated[0]])
    terms = axis_column(sheet, spec.term_column, is_axis, "term_column")
    rates = rate_column(sheet, spec.column, [column for column in sheet.columns if column is not terms])
    name = words(rates.name)
    if rates is terms or (not spec.column and name & _NO_SPOT_RATES and name != {"discount", "rate"}):
        message = "By its name this column holds no zero-coupon rates. Name the one that does in `column`."
        raise sheet.origin.refuse(message, sheet.header_row, rates.name, at="column")
    return _Quotes(sheet=sheet, terms=terms, rates=rates, date=date)


def _numbers(quotes: _Quotes, unit: str | None) -> tuple[list[float], list[float]]:
    """The terms in years, in increasing order, and their rates as fractions."""
    sheet = quotes.sheet
    problems: list[Problem] = []
    per_year = max((_PER_YEAR[word] for word in words(quotes.terms.name) & _PER_YEAR.keys()), default=1.0)
    terms = np.array([_term(cell or "", per_year) for cell in quotes.terms.text], np.float64)
    [numbers] = read_numbers(sheet, [quotes.rates], problems, [quotes.rates])
    rows = filled(sheet, quotes.rates, numbers, problems, whole=True)
    rows = ordered(sheet, quotes.terms, terms, rows, "term", problems)
    for index in rows[first(~(terms[rows] <= 1000))].tolist():
        message = f"{quotes.terms.cell(index)!r} is no term. Give up to 1,000 years, as 10, 10Y or 6M."
        problems.append(sheet.problem(message, index, quotes.terms))
    rates = as_fractions(sheet, quotes.rates, numbers, unit, _LARGEST_FRACTION, problems)
    raise_any(problems)
    message = f"A rate lies between −{_LARGEST_RATE:.0%} and {_LARGEST_RATE:.0%}. Check `unit`."
    raise_any([sheet.problem(message, index, quotes.rates) for index in first(np.abs(rates) > _LARGEST_RATE)])
    if unit == "percent" and not numbers.percent.any() and 0 < np.nanmax(np.abs(rates)) < _LARGEST_FRACTION / 200:
        message = "In percent no rate of this curve would reach 0.1%, so they look like fractions. Remove `unit`."
        raise sheet.origin.refuse(message, at="unit")
    return terms[rows].tolist(), rates[rows].tolist()
