"""Terms down one column and rates down another, perhaps beside a column of dates or under a header of dates."""

import datetime
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from withprofit.readers.cells.dates import is_date, read_dates
from withprofit.readers.cells.numbers import is_number_text
from withprofit.readers.cells.sheet import Sheet, SheetColumn, key, listed, words
from withprofit.readers.curves.choice import choose_series, date_in_column_option, names_dates, rows_of_date
from withprofit.readers.curves.codes import is_other_series, read_code
from withprofit.readers.curves.conventions import Conventions
from withprofit.readers.curves.quotes import Quotes, titles_above
from withprofit.readers.curves.terms import is_term, may_name_terms, names_terms
from withprofit.readers.series import axis_column, find_header, rate_column, under_header
from withprofit.schema.economy import CurveFile

_PRICE_WORDS = {"discount", "df", "price", "prices", "diskontfaktor", "diskonteringsfaktor", "abzinsungsfaktor"}
_SDMX_RATES = "obsvalue"  # the column of values in the ECB's and other statistical offices' long files


def find(sheet: Sheet, term_column: str | None = None) -> int | None:
    """The header: it names the terms, or stands over the first row that has a term and a number."""
    header = find_header(
        sheet, lambda name: key(name) == key(term_column) if term_column else names_terms(name), is_term
    )
    if header is not None:
        return header
    rows = sheet.top()
    for index, (names, cells) in enumerate(pairwise(rows)):
        has_term = any(
            is_term(cell) and (may_name_terms(name) or not is_number_text(cell))
            for name, cell in zip(names, cells, strict=True)
        )
        is_header = sum(map(bool, names)) > 1 and not any(map(is_number_text, names))
        if is_header and (_SDMX_RATES in map(key, names) or (has_term and any(map(is_number_text, cells)))):
            return index
    return None


def read(sheet: Sheet, header: int, spec: CurveFile, today: datetime.date | None) -> Quotes:
    """The rows of one date and one series."""
    titles = titles_above(sheet, header)
    sheet = under_header(sheet, header, is_term)
    date = None
    dated = [place for place, column in enumerate(sheet.columns) if names_dates(column.name)]
    if dated and is_date(sheet.columns[dated[0]].cell(0)):
        if date_asked := date_in_column_option(sheet, sheet.columns[dated[0]], spec):
            spec = spec.model_copy(update={"date": date_asked, "column": None})
        rows, date = rows_of_date(sheet, sheet.columns[dated[0]], spec, today)
        sheet = sheet.take(np.array(rows))
        sheet = replace(sheet, columns=[column for place, column in enumerate(sheet.columns) if place != dated[0]])
    conventions = Conventions()
    cells = _term_column(sheet, spec).text.fill_null("").to_list()
    if any(codes := [read_code(cell) for cell in cells]):
        series = spec.column if spec.column and not sheet.matching(spec.column) else None
        chosen = choose_series(sheet, [code for code in codes if code], spec, series, "column")
        if series:
            spec = spec.model_copy(update={"column": None})
        conventions = chosen.conventions
        are_kept = [
            code.series == chosen.series if code else not is_other_series(cell)
            for code, cell in zip(codes, cells, strict=True)
        ]
        sheet = sheet.take(np.flatnonzero(are_kept))
    terms = _term_column(sheet, spec)
    others = [column for column in sheet.columns if column is not terms]
    by_date = {} if date else _columns_by_date(sheet, others, spec)
    wanted = str(spec.date or today)
    if not spec.column and wanted in by_date:
        rates = by_date[wanted]
    else:
        values = [column for column in others if key(column.name) == _SDMX_RATES]
        rates = rate_column(sheet, spec.column, values or others)
    date = date or next((day for day, column in by_date.items() if column is rates), None)
    name = words(rates.name)
    if rates is terms or (not spec.column and name & _PRICE_WORDS and name != {"discount", "rate"}):
        message = "By its name this column holds no zero-coupon rates. Name the one that does in `column`."
        raise sheet.origin.refuse(message, sheet.header_row, rates.name, at="column")
    _check_one_curve(sheet, terms, [column for column in others if column is not rates])
    return Quotes(sheet, terms, rates, "terms down a column", date=date, conventions=conventions, titles=titles)


def _term_column(sheet: Sheet, spec: CurveFile) -> SheetColumn:
    """The one that is stated, else the one with codes, else the one whose name tells, or whose cells have units."""
    if spec.term_column:
        return sheet.chosen(spec.term_column, "term_column")
    samples = [(column, column.text.drop_nulls().unique(maintain_order=True).head(20)) for column in sheet.columns]
    if coded := [column for column, cells in samples if any(map(read_code, cells))]:
        return coded[-1]
    if not any(names_terms(column.name) for column in sheet.columns) and len(sheet.columns) > 2:
        with_units = [
            column
            for column, cells in samples
            if len(cells) and all(is_term(cell) and not is_number_text(cell) for cell in cells)
        ]
        if with_units:
            return with_units[0]
        return axis_column(sheet, None, may_name_terms, "term_column")
    return axis_column(sheet, None, names_terms, "term_column")


def _columns_by_date(sheet: Sheet, columns: list[SheetColumn], spec: CurveFile) -> dict[str, SheetColumn]:
    """The columns that are named by a date, unless a date names two."""
    dated = [column for column in columns if is_date(column.name)]
    names = SheetColumn("", pl.Series([column.name for column in dated], dtype=pl.String))
    header = Sheet(sheet.origin, [names], np.full(len(dated), sheet.header_row or 1), named=True)
    dates, _ = read_dates(header, names, spec.date_format, [])
    return {date: column for date, column in zip(dates, dated, strict=True) if date and dates.count(date) == 1}


def _check_one_curve(sheet: Sheet, terms: SheetColumn, others: list[SheetColumn]) -> None:
    """Ask for `where` if terms stand more than once, and a column of names tells their curves apart."""
    count = terms.text.n_unique()
    if count == len(sheet):
        return
    for column in sorted(others, key=lambda column: column.text.n_unique()):
        names = column.text.drop_nulls().unique(maintain_order=True).to_list()
        pairs = set(zip(column.text, terms.text, strict=True))
        if len(names) > 1 and len(pairs) > count and not any(map(is_number_text, names)):
            message = f"The file has a curve for each of {listed(names)} in the column {column.name!r:.60}."
            raise sheet.origin.refuse(f"{message} Choose one with `where`.", sheet.header_row, column.name, at="where")
