"""Rates by age and calendar year: a grid with a column for each year, or long rows with a column of years."""

from dataclasses import replace

import numpy as np

from withprofit.readers.cells.sheet import SheetColumn
from withprofit.readers.rates import RatesByAge
from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.age_groups import by_single_years
from withprofit.readers.table_layouts.body import Body
from withprofit.readers.table_layouts.labels import Quantity
from withprofit.readers.table_layouts.one_column import chosen_column, kind_of_rates, read_column
from withprofit.readers.table_layouts.survivors import holds_survivors
from withprofit.schema import limits
from withprofit.schema.tables import TableFile


def year_columns(body: Body) -> dict[int, SheetColumn]:
    """The columns that are named by years, if their names differ in nothing else."""
    found = {year: column for column in body.others if (year := labels.calendar_year(column.name))}
    return dict(sorted(found.items())) if len({labels.beside_year(c.name) for c in found.values()}) == 1 else {}


def read_year_grid(body: Body) -> RatesByAge:
    """Ages down, and calendar years across."""
    by_year = year_columns(body)
    years, columns = list(by_year), list(by_year.values())
    for column in body.others:
        is_constant = column.text.n_unique() == 1 and not labels.is_row_label(column.cell(0))  # such as the sex
        if not is_constant and not any(column is other for other in columns):
            message = "In a grid by age and year, every other column is named by a year of its own. Remove this one."
            raise body.refuse(f"{message} Or choose one column with `column` or `year`.", column)
    if labels.names_years_of_birth(body.title, f"{body.axis.name} {columns[0].name}"):
        message = f"The columns seem to be years of birth, {years[0]} to {years[-1]}. Choose one with `column`."
        raise body.refuse(message, at="column")
    _check_consecutive(body, years)
    if isinstance(body.spec, TableFile):
        rates = _grid_of_decrements(body, by_year, body.spec)
    else:
        rates = replace(by_single_years(body, body.rates(columns, "improvement")), labels=years)
    body.note("ages down, calendar years across", rates=f"{columns[0].name} to {columns[-1].name}")
    return rates


def _grid_of_decrements(body: Body, by_year: dict[int, SheetColumn], spec: TableFile) -> RatesByAge:
    columns = list(by_year.values())
    if holds_survivors(body, columns[0], spec):
        message = "The columns hold survivors, each of a table of its own. Choose one with `column`."
        raise body.refuse(message, at="column")
    if spec.kind is None and labels.quantity(body.title) is Quantity.PROBABILITY:
        spec = spec.model_copy(update={"kind": "probability"})
    kind = kind_of_rates(body, columns[0], spec)
    rates = replace(body.rates(columns, kind), labels=list(by_year), kind=kind)
    if (np.diff(rates.ages) == 1).all() and labels.quantity(columns[0].name) is not Quantity.SURVIVAL:
        return rates
    body = replace(body, spec=spec)  # each year is converted as a table of its own would be
    return _side_by_side(body, {year: read_column(body, column) for year, column in by_year.items()})


def read_year_rows(body: Body) -> RatesByAge:
    """A row for each age and calendar year."""
    column = chosen_column(body)
    place, rows = body.place(column), body.rows_by_year()
    years = [int(year) for year in rows]
    _check_consecutive(body, years)
    by_year = {}
    for year in years:
        one_year = body.take(rows[str(year)])
        by_year[year] = read_column(one_year, one_year.sheet.columns[place])
    assert body.calendar is not None
    body.note("a row for each age and calendar year", years=body.calendar.name, rates=column.full_name)
    return _side_by_side(body, by_year)


def _check_consecutive(body: Body, years: list[int]) -> None:
    if missing := sorted(set(range(years[0], years[-1])) - set(years)):
        message = f"The file has the years {years[0]} to {years[-1]}, but not {missing[0]}."
        raise body.refuse(f"{message} Give every year, or choose one with `year`.", body.calendar, at="year")
    if len(body.sheet) * (1 if body.calendar else len(years)) > limits.TABLE_VALUES:
        message = f"The table is past the limit of {limits.TABLE_VALUES:,} values. Choose one year with `year`."
        raise body.refuse(message, at="year")


def _side_by_side(body: Body, by_year: dict[int, RatesByAge]) -> RatesByAge:
    """The years' rates as one grid. Each year must have the same ages."""
    first_year, first = next(iter(by_year.items()))
    for year, rates in by_year.items():
        if len(odd := np.setxor1d(rates.ages, first.ages)):
            message = f"Only one of the years {first_year} and {year} has a rate at age {odd[0]:g}."
            raise body.refuse(f"{message} Give every year the same ages, or choose one with `year`.", at="year")
    return replace(first, values=np.hstack([rates.values for rates in by_year.values()]), labels=list(by_year))
