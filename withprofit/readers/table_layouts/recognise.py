"""Which layout a plain table file has. Nothing is read here."""

from enum import Enum, auto

from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.body import Body
from withprofit.readers.table_layouts.calendar_years import year_columns
from withprofit.readers.table_layouts.one_column import is_death_rates, is_life_table
from withprofit.readers.table_layouts.select_grid import duration_columns
from withprofit.schema.tables import TableFile

_LONGEST_TERM = 50
"""A column that is just called "years", and has more rows than this, holds ages."""


class TableLayout(Enum):
    """How the rates stand in a file."""

    SELECT_GRID = auto()
    POLICY_YEARS = auto()
    YEAR_GRID = auto()
    YEAR_ROWS = auto()
    ONE_COLUMN = auto()


def recognise(body: Body) -> TableLayout:
    """The layout that the reference states, or else that the header shows."""
    spec = body.spec
    if isinstance(spec, TableFile):
        if spec.select_by:
            return TableLayout.SELECT_GRID
        if spec.by == "policy_year" or (spec.by is None and _has_policy_years(body)):
            return TableLayout.POLICY_YEARS
        if not spec.column and duration_columns(body):
            return TableLayout.SELECT_GRID
    if not spec.year and not spec.column and len(year_columns(body)) > 1:
        return TableLayout.YEAR_GRID
    if not spec.year and _has_years_in_rows(body):
        return TableLayout.YEAR_ROWS
    return TableLayout.ONE_COLUMN


def _has_policy_years(body: Body) -> bool:
    """The axis is named as policy years, or just as years. Those that begin above 1 have been ages after all."""
    name = body.axis.name
    is_named = labels.names_policy_years(name) or (labels.names_years(name) and len(body.sheet) <= _LONGEST_TERM)
    return is_named and not labels.names_ages(name) and bool(body.starts.text.str.contains(r"^[01]([.,]0+)?$").any())


def _has_years_in_rows(body: Body) -> bool:
    """Life tables of several years record the past and project nothing, so one of their years must be chosen."""
    if body.calendar is None or is_life_table(body) or is_death_rates(body):
        return False
    years = body.rows_by_year()
    return len(years) > 1 and all(str(labels.calendar_year(year)) == year for year in years)
