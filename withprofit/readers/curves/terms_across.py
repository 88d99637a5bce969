"""Terms along a header, and a row for each date or name."""

import datetime
from dataclasses import replace

import numpy as np
import polars as pl

from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.dates import is_date
from withprofit.readers.cells.numbers import MISSING, is_number_text
from withprofit.readers.cells.sheet import Sheet, SheetColumn, key, listed
from withprofit.readers.curves.choice import choose_series, date_in_column_option, names_dates, rows_of_date
from withprofit.readers.curves.codes import TREASURY, read_code
from withprofit.readers.curves.publishers import Heading, conventions_of
from withprofit.readers.curves.quotes import Quotes, titles_above
from withprofit.readers.curves.terms import is_term, may_name_terms, read_term
from withprofit.readers.series import under_header
from withprofit.schema.economy import CurveFile

_PERIODS = {"day", "dag", "tag", "jour", "día", "giorno", "month", "måned", "månad", "monat", "maand", "mes", "mese"}
"""Above a column of dates these may name the dates, and not the unit of the terms."""


def find(sheet: Sheet) -> int | None:
    """A header of terms: codes, or with units, or increasing and headed by a date or a name for them."""
    for index, row in enumerate(sheet.top(0 if sheet.named else 30)):
        cells = [cell for cell in row if cell]
        has_numbers = any(map(is_number_text, cells))
        if not has_numbers and len({code.term for code in map(read_code, cells) if code}) > 1:
            return index
        terms = [term for term in map(read_term, cells) if term is not None]
        if len(terms) >= max(2, len(cells) - 2) and not any(map(read_code, cells)):
            headed = (names_dates(cells[0]) or may_name_terms(cells[0])) and terms == sorted(set(terms))
            if not has_numbers or (headed and len(terms) == len(cells) - 1 > 2):
                return index
        if sum(map(is_number_text, cells)) > 1:
            break
    return None


def read(sheet: Sheet, header: int, spec: CurveFile, today: datetime.date | None) -> Quotes:
    """The curve's row is turned into a column; problems still name the file's cells."""
    titles = titles_above(sheet, header)
    sheet = under_header(sheet, header, is_date)
    sheet = replace(sheet, columns=[_without_unit_row(column) for column in sheet.columns])
    quoted = [column for column in sheet.columns if is_term(column.name)]
    label = next((column for column in sheet.columns if not is_term(column.name)), None)
    place = next((place for place, column in enumerate(sheet.columns) if column is label), 0)
    is_dated = label and (names_dates(label.name) or any(map(is_date, label.text.drop_nulls().head(3))))
    if label and is_dated and (date_asked := date_in_column_option(sheet, label, spec)):
        spec = spec.model_copy(update={"date": date_asked, "column": None})
    if codes := [code for column in quoted if (code := read_code(column.name))]:
        chosen = choose_series(sheet, codes, spec, spec.column if is_dated else None, "column")
        quoted = [column for column in quoted if (code := read_code(column.name)) and code.series == chosen.series]
        conventions = chosen.conventions
    else:
        first_rates = [column.cell(0) for column in quoted]
        names = [column.name for column in quoted]
        conventions = conventions_of(Heading(titles, label.name if label else "", names, first_rates))
    for column in sheet.columns:
        if column is not label and column.name[0].isdigit() and not is_term(column.name):
            message = f"The column {column.name!r:.60} is left out, since its name is no term. Write it as 10Y or 6M."
            sheet.origin.findings.warn("unused_column", message)
    date = None
    if label and is_dated:
        if spec.column and not codes:
            raise sheet.origin.refuse("The file has a curve for each date. Remove `column`.", at="column")
        if conventions == TREASURY and not spec.date_format and _has_month_first(label):
            spec = spec.model_copy(update={"date_format": "mdy"})
        with_rates = _rows_with_rates(sheet, label, quoted)
        dated = sheet.take(np.array(with_rates))
        rows, date = rows_of_date(dated, dated.columns[place], spec, today)
        if len(rows) > 1:
            raise InvalidRequest([dated.problem("This date stands twice. Keep one row.", rows[1], label)])
        row = with_rates[rows[0]]
    else:
        row = _named_row(sheet, label, spec)
    terms_name = label.name if label else ""
    if is_dated and terms_name.lower() in _PERIODS:
        terms_name, titles = "", (*titles, terms_name)
    terms = SheetColumn(terms_name, pl.Series([column.name for column in quoted]))
    cells = pl.Series([column.cell(row) or None for column in quoted], dtype=pl.String)
    stored = pl.Series([bool(column.stored is not None and column.stored[row]) for column in quoted])
    stale = pl.Series([bool(column.stale is not None and column.stale[row]) for column in quoted])
    rates = SheetColumn(label.cell(row) if label and not is_dated else "", cells, stored, stale)
    turned = _TurnedRow(sheet.origin, [terms, rates], np.full(len(quoted), sheet.rows[row]), named=True)
    turned = replace(turned, name=sheet.name, never_calculated=sheet.never_calculated)
    return Quotes(turned, terms, rates, "terms along a row", date=date, conventions=conventions, titles=titles)


def _without_unit_row(column: SheetColumn) -> SheetColumn:
    """A column named by its term alone, where a row of units under the header has become part of its name."""
    terms = [heading for heading in column.headings if is_term(heading) and column.name.startswith(heading)]
    return replace(column, name=terms[-1]) if terms and not is_term(column.name) else column


def _has_month_first(dates: SheetColumn) -> bool:
    """Whether all dates can be as the US Treasury writes them: 10/06/2023."""
    return bool(dates.text.str.contains(r"^(?:0?[1-9]|1[0-2])/\d\d?/\d{2,4}$").all())


def _rows_with_rates(sheet: Sheet, label: SheetColumn, quoted: list[SheetColumn]) -> list[int]:
    """All rows but holidays, rows with only an error cell, and a first row that gives the terms in another unit."""
    has_rates = np.zeros(len(sheet), bool)
    for column in quoted:
        has_rates |= ~column.text.str.to_lowercase().is_in(MISSING).fill_null(True).to_numpy()
    has_rates[0] &= not may_name_terms(label.cell(0))
    if not has_rates.any():
        raise sheet.origin.refuse("The file has no rates under its header.", sheet.header_row)
    return [int(row) for row in np.flatnonzero(has_rates)]


def _named_row(sheet: Sheet, label: SheetColumn | None, spec: CurveFile) -> int:
    """The row that `column` names, or the only one."""
    names = label.text.fill_null("").to_list() if label else [""] * len(sheet)
    rows = [index for index, name in enumerate(names) if not spec.column or key(name) == key(spec.column)]
    if len(rows) != 1:
        raise sheet.origin.refuse(f"The file has the rows {listed(names)}. Name one in `column`.", at="column")
    return rows[0]


class _TurnedRow(Sheet):
    """One row of a file, as a column of terms and one of rates. In the file, a rate's column is named by its term."""

    def problem(self, message: str, index: int, column: SheetColumn | None = None, at: str = "file") -> Problem:
        return self.origin.problem(message, self.rows[index], self.columns[0].cell(index), at)
