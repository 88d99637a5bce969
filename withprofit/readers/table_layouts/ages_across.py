"""A grid with calendar years down and ages across, as the US Social Security Administration's, turned round."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from withprofit.errors import Problem
from withprofit.readers.cells.sheet import Sheet, SheetColumn
from withprofit.readers.table_layouts import labels


@dataclass(frozen=True)
class _TurnedSheet(Sheet):
    """Its columns were the file's rows. `year_rows` has the number of each such row, by the year that names it."""

    year_rows: dict[str, int] = field(default_factory=dict)

    def problem(self, message: str, index: int, column: SheetColumn | None = None, at: str = "file") -> Problem:
        row = self.year_rows.get(column.name if column else "", self.header_row)
        return self.origin.problem(message, row, self.columns[0].cell(index), at)


def has_ages_across(sheet: Sheet) -> bool:
    """Whether the first column under the header holds calendar years, and all others are named by ages."""
    years, *ages = sheet.columns
    if len(ages) < 2 or not all(labels.row_label(column.name) for column in ages):
        return False
    return all(labels.calendar_year(cell or "") for cell in years.text)


def with_ages_down(sheet: Sheet) -> Sheet:
    """The same cells, with a row for each age and a column for each year."""
    years, *ages = sheet.columns
    names = years.text.to_list()
    if repeated := np.flatnonzero(~years.text.is_first_distinct().to_numpy()).tolist():
        message = "This year stands twice. Give each year once, or choose rows with `where`."
        raise sheet.origin.refuse(message, sheet.rows[repeated[0]], years.name)
    texts = _by_row([column.text for column in ages])
    stored = _flags_by_row([column.stored for column in ages], len(sheet))
    stale = _flags_by_row([column.stale for column in ages], len(sheet))
    columns = [SheetColumn("Age", pl.Series([column.name for column in ages]))]
    columns += [SheetColumn(name, texts[row], stored=stored[row], stale=stale[row]) for row, name in enumerate(names)]
    return _TurnedSheet(
        origin=sheet.origin,
        columns=columns,
        rows=np.full(len(ages), sheet.header_row or 0),
        named=True,
        header_row=sheet.header_row,
        delimiter=sheet.delimiter,
        name=sheet.name,
        never_calculated=sheet.never_calculated,
        year_rows=dict(zip(names, sheet.rows.tolist(), strict=True)),
    )


def _by_row(columns: list[pl.Series]) -> list[pl.Series]:
    return pl.DataFrame({str(place): column for place, column in enumerate(columns)}).transpose().get_columns()


def _flags_by_row(columns: list[pl.Series | None], rows: int) -> list[pl.Series | None]:
    if all(column is None for column in columns):
        return [None] * rows
    return [*_by_row([pl.Series([False] * rows) if column is None else column for column in columns])]
