"""The body of a plain table file: its rows of rates, and the columns that say to which age and year each belongs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Ints
from withprofit.errors import InvalidRequest
from withprofit.readers.cells.numbers import read_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key
from withprofit.readers.rates import RatesByAge, read_rate_columns
from withprofit.readers.series import NO_HEADER, axis_column, find_header, under_header
from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.ages_across import has_ages_across, with_ages_down
from withprofit.readers.table_layouts.labels import Quantity
from withprofit.schema.tables import RatesFile

BEST_TABLE_FIT = 4


@dataclass(frozen=True)
class Body:
    """The rows under the header. The `axis` holds ages or policy years; `title` is the text above the header."""

    sheet: Sheet
    spec: RatesFile
    title: str
    axis_place: int
    calendar_place: int | None

    @property
    def axis(self) -> SheetColumn:
        """The column of the ages or policy years, as it is written."""
        return self.sheet.columns[self.axis_place]

    @property
    def calendar(self) -> SheetColumn | None:
        """The column of the calendar years, if there is one."""
        return None if self.calendar_place is None else self.sheet.columns[self.calendar_place]

    @property
    def others(self) -> list[SheetColumn]:
        """The columns that may hold rates."""
        places = (self.axis_place, self.calendar_place)
        return [column for place, column in enumerate(self.sheet.columns) if place not in places]

    @property
    def starts(self) -> SheetColumn:
        """The axis, with each label such as `1-4` or `85+` replaced by its first year."""
        cells = self.axis.text.to_list()
        found = {cell: labels.row_label(cell) for cell in set(cells) if cell and not cell.isdecimal()}
        if not any(found.values()):
            return self.axis
        starts = [str(label.start) if (label := found.get(cell)) else cell for cell in cells]
        return replace(self.axis, values=pl.Series(starts, dtype=pl.String))

    def holding(self, wanted: Quantity) -> list[SheetColumn]:
        """The columns that hold a quantity by their names. Beside `lx`, the name `Lx` stands for years lived."""
        found = [column for column in self.others if labels.quantity(column.name) is wanted]
        if wanted is Quantity.SURVIVORS:
            return [column for column in found if "Lx" not in column.name.replace("(", "")] or found
        return found

    def rates(self, columns: list[SheetColumn], kind: str, gaps: bool = False) -> RatesByAge:
        """Some columns of a `kind` of rate, by increasing age."""
        return read_rate_columns(self.sheet, self.starts, columns, self.spec.unit, kind, gaps)

    def beside(self, wanted: Quantity, ages: Floats) -> Floats:
        """A further column of a life table at some of its ages. It is NaN where the file has no such number."""
        columns = self.holding(wanted)
        if not columns:
            return np.full(len(ages), np.nan)
        starts = self.starts
        all_ages, numbers = read_numbers(self.sheet, [starts, columns[0]], [], small=[starts])
        by_age = dict(zip(all_ages.values.tolist(), numbers.values.tolist(), strict=True))
        return np.array([by_age.get(age, np.nan) for age in ages.tolist()])

    def rows_by_year(self) -> dict[str, Ints]:
        """The rows of each calendar year.

        Where a territory changed, the Human Mortality Database has a year twice; 1920+ is the later.
        """
        calendar = self.calendar
        assert calendar is not None
        if empty := first(~calendar.given):
            raise InvalidRequest([self.sheet.problem("This cell needs a year.", empty[0], calendar)])
        without_thousands = calendar.text.str.replace(r"^([12])[.,\s]([0-9]{3})$", "${1}${2}")
        cells = without_thousands.str.replace(r"\+$|[.,]0+$", "")
        groups = cells.to_frame("year").with_row_index().group_by("year").agg("index").sort("year")
        return {year: np.array(rows, np.int64) for year, rows in groups.iter_rows()}

    def take(self, rows: Ints) -> Self:
        """Some rows."""
        return replace(self, sheet=self.sheet.take(rows))

    def place(self, column: SheetColumn) -> int:
        """A column's index in the sheet, which stays the same when rows are taken."""
        return [other is column for other in self.sheet.columns].index(True)

    def refuse(self, message: str, column: SheetColumn | None = None, at: str = "file") -> InvalidRequest:
        """The error for a problem in the header."""
        return self.sheet.origin.refuse(message, self.sheet.header_row, column.name if column else None, at)

    def note(self, layout: str, **columns: str) -> None:
        """Note the layout, and the columns that are read besides the axis."""
        self.sheet.origin.findings.took(layout=layout, columns={"ages": self.axis.name, **columns})


def table_fit(sheet: Sheet, spec: RatesFile) -> int:
    """How well a sheet's first rows suit a reference to a table, from 0 to `BEST_TABLE_FIT`.

    It gets a point for rates by age, one for a header that names the ages, and two for the column that is asked for.
    """
    sheet = _with_corner(sheet)
    header = find_header(sheet, labels.names_ages, labels.is_row_label)
    names = sheet.top()[header] if header is not None and header != NO_HEADER else []
    wanted = bool(spec.column) and key(spec.column or "") in map(key, names)
    return (header is not None) + any(map(labels.names_ages, names)) + 2 * wanted


def find_body(sheet: Sheet, spec: RatesFile) -> Body:
    """The rates under a sheet's header."""

    def is_axis(name: str) -> bool:
        return key(name) == key(spec.age_column) if spec.age_column else labels.names_ages(name)

    sheet = _with_corner(sheet)
    header = find_header(sheet, is_axis, labels.is_row_label)
    if header is None and not spec.age_column:
        header = find_header(sheet, labels.names_policy_years, labels.is_row_label)
    if header is None:
        raise sheet.origin.refuse("No table was found. Give a header, a column of ages and a column of rates.")
    title = " ".join(cell for row in sheet.top()[: max(header, 0)] for cell in row if cell)
    sheet = under_header(sheet, header, labels.is_row_label)
    if has_ages_across(sheet):
        if labels.names_years_of_birth(title, sheet.columns[0].name):
            title = f"By year of birth. {title}"
        sheet = with_ages_down(sheet)
    axis = axis_column(sheet, spec.age_column, is_axis if spec.age_column else _axis_test(sheet), "age_column")
    places = range(len(sheet.columns))
    axis_place = next(place for place in places if sheet.columns[place] is axis)
    calendars = (place for place in places if place != axis_place and _holds_years(sheet.columns[place]))
    return Body(sheet=sheet, spec=spec, title=title, axis_place=axis_place, calendar_place=next(calendars, None))


def _holds_years(column: SheetColumn) -> bool:
    if labels.names_periods(column.name):
        return bool(column.text.str.contains(r"^[12][0-9]{3}$").all())
    return labels.names_years(column.name)


def _axis_test(sheet: Sheet) -> Callable[[str], bool]:
    """Which names may be that of the axis: those of the first sort below that the header has."""
    names = [column.name for column in sheet.columns]
    ages = [name for name in names if labels.names_ages(name)]
    plain_ages = [name for name in ages if labels.quantity(name) is None]
    unnumbered = [name for name in names if not _heads_a_grid(name)]
    is_grid = len(names) > 2 and len(unnumbered) == 1
    is_select_grid = sum(labels.duration(name) is not None for name in names) > 1
    sorts = [
        [name for name in plain_ages if key(name) == "agegrp"],  # the UN also gives each group's start and span
        [name for name in plain_ages if is_select_grid and not labels.names_attained_ages(name)],
        plain_ages,
        ages,
        [name for name in names if labels.names_policy_years(name) and labels.duration(name) is None],
        unnumbered if is_grid else [],
    ]
    return next((sort for sort in sorts if sort), []).__contains__


def _with_corner(sheet: Sheet) -> Sheet:
    """A grid whose header has years or durations, and nothing above the ages, gets the name "Age" there."""
    if sheet.named:
        return sheet
    rows = sheet.top()
    for index, (row, below) in enumerate(pairwise(rows)):
        named = [place for place, cell in enumerate(row) if cell]
        if len(named) < 2:
            continue
        corner = named[0] - 1
        if corner >= 0 and all(map(_heads_a_grid, filter(None, row))) and labels.is_row_label(below[corner]):
            columns = list(sheet.columns)
            columns[corner] = replace(columns[corner], values=columns[corner].text.clone().scatter(index, "Age"))
            return replace(sheet, columns=columns)
        if labels.is_row_label(row[named[0]]):
            break  # the rates have begun
    return sheet


def _heads_a_grid(cell: str) -> bool:
    return labels.calendar_year(cell) is not None or labels.duration(cell) is not None or labels.names_ultimate(cell)
