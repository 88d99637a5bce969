"""Rates by age, from a sheet with ages down one column."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.grid import Column, Grid, first, key, words
from withprofit.readers.cells.numbers import is_number, read_numbers, required_numbers
from withprofit.readers.series import as_fractions, axis_column, filled, find_header, ordered, rate_column, under_header
from withprofit.schema.parse import raise_any
from withprofit.schema.tables import ImprovementFile, Kind, RatesFile, TableFile

_AGE_WORDS = {"age", "ages", "alder", "aalder", "alter", "leeftijd", "edad", "eta"}
_YEAR_NAMES = {"year", "calendaryear", "aar", "jahr"}
_OPEN_ENDED = r"^(?:≤|<=|≥|>=) ?| ?\+$"
_KINDS: dict[Kind, set[str]] = {
    "probability": {"q", "qx", "probability"},
    "intensity": {"mu", "mux", "intensity", "force", "hazard"},
}
_BOUNDS = {"probability": (0, 1, 1), "intensity": (0, np.inf, 10), "improvement": (-0.999, 0.999, 0.2)}
"""The least and the greatest rate, and the greatest that passes for a fraction without a unit."""


@dataclass(frozen=True)
class Rates:
    """`values` has axes age, column, and NaN for an empty cell. `labels` are the columns' years or policy years."""

    ages: Floats
    values: Floats
    labels: list[int] = field(default_factory=list)
    kind: Kind | None = None


def _is_axis(name: str) -> bool:
    return key(name) == "x" or (len(name) < 40 and bool(words(name) & _AGE_WORDS))


def _is_age(cell: str) -> bool:
    return is_number(re.sub(_OPEN_ENDED, "", cell))


def _year(name: str) -> int | None:
    match = re.fullmatch(r"([12][0-9]{3})(?:[.,]0+)? ?\+?", name)
    return int(match[1]) if match else None


def table_fit(grid: Grid, spec: RatesFile) -> int:
    """How well a sheet's top suits a reference."""
    header = find_header(grid, _is_axis, _is_age)
    names = grid.top()[header] if header is not None and header >= 0 else []
    wanted = bool(spec.column) and key(spec.column or "") in map(key, names)
    return (header is not None) + any(map(_is_axis, names)) + 2 * wanted


def read_rates(grid: Grid, spec: RatesFile) -> Rates:
    """One column by age; or for an improvement, a column for each calendar year."""

    def is_axis(name: str) -> bool:
        return key(name) == key(spec.age_column) if spec.age_column else _is_axis(name)

    header = find_header(grid, is_axis, _is_age)
    if header is None:
        raise grid.origin.refuse("No table was found. Give a header, a column of ages and a column of rates.")
    title = " ".join(cell for row in grid.top()[: max(header, 0)] for cell in row if cell)
    grid = under_header(grid, header, _is_age)
    age = axis_column(grid, spec.age_column, is_axis, "age_column")
    others = [column for column in grid.columns if column is not age]
    by_year = {year: column for column in others if (year := _year(column.name))}
    calendar = next((column for column in others if key(column.name) in _YEAR_NAMES), None)
    others = [column for column in others if column is not calendar]
    if isinstance(spec, ImprovementFile) and len(by_year) > 1 and not spec.column and not spec.year:
        for column in (column for column in others if by_year.get(_year(column.name) or 0) is not column):
            message = "In a scale by age and year, every other column is named by a year of its own. Remove this one."
            raise grid.origin.refuse(message, grid.header_row, column.name)
        years = sorted(by_year)
        return replace(block(grid, age, [by_year[year] for year in years], spec.unit, "improvement"), labels=years)

    stated = spec.column
    if spec.year and not calendar:
        if spec.year not in by_year or stated:
            message = f"The file has no column of years, and none named {spec.year}. Remove `year`."
            raise grid.origin.refuse(message, grid.header_row, at="year")
        stated = by_year[spec.year].name
    life_table = isinstance(spec, TableFile) and {"mx", "qx"} <= {key(column.name) for column in others}
    if isinstance(spec, TableFile) and life_table and not stated:
        stated = "mx" if spec.kind == "intensity" else "qx"
    column = rate_column(grid, stated, others)
    if column is age:
        raise grid.origin.refuse("This is the column of the ages. Name that of the rates.", at="column")
    if calendar:
        places = [[own is wanted for own in grid.columns].index(True) for wanted in (age, column)]
        grid = _one_year(grid, calendar, spec.year)
        age, column = (grid.columns[place] for place in places)
    if not isinstance(spec, TableFile):
        return block(grid, age, [column], spec.unit, "improvement")
    if spec.kind is None and (key(column.name) == "mx" or "Death rates (" in title):
        central = block(grid, age, [column], spec.unit, "intensity")  # a constant force through the year of age
        return replace(central, values=-np.expm1(-central.values), kind="probability")
    kind = _kind(grid, column, spec.kind)
    return replace(block(grid, age, [column], spec.unit, kind), kind=kind)


def _kind(grid: Grid, column: Column, stated: Kind | None) -> Kind:
    shown = {kind for kind, names in _KINDS.items() if names & words(column.name)}
    if stated and shown and stated not in shown:
        message = f"By its name this column holds a {shown.pop()}, and `kind` is {stated!r}. Change one of them."
        raise grid.origin.refuse(message, grid.header_row, column.name, at="kind")
    if not stated and len(shown) != 1:
        message = "The file does not say what its rates are. Set `kind` to 'probability' (yearly q) or 'intensity'."
        raise grid.origin.refuse(message, grid.header_row, column.name, at="kind")
    return stated or shown.pop()


def _one_year(grid: Grid, calendar: Column, wanted: int | None) -> Grid:
    """Where a territory changed, the Human Mortality Database has a year twice; 1920+ is the later."""
    cells = calendar.text.str.replace(r"\+$|[.,]0+$", "")
    for index in first(~calendar.given):
        raise InvalidRequest([grid.problem("This cell needs a year.", index, calendar)])
    years = cells.unique().sort()
    if wanted is None and len(years) == 1:
        return grid
    if str(wanted) not in years:
        message = f"The file has the years {years[0][:20]} to {years[-1][:20]}. Choose one with `year`."
        raise grid.origin.refuse(message, grid.header_row, calendar.name, at="year")
    return grid.take(np.flatnonzero((cells == str(wanted)).to_numpy()))


def block(grid: Grid, age: Column, columns: list[Column], unit: str | None, kind: str, gaps: bool = False) -> Rates:
    """Some columns of a `kind` of rate, by increasing age. Only with `gaps` may a cell among them be empty."""
    problems: list[Problem] = []
    age = replace(age, values=age.text.str.replace(_OPEN_ENDED, ""))
    ages = required_numbers(grid, [age], problems, [age])[0].values
    message = "An age is a number of years from 0 to 200."
    problems.extend(grid.problem(message, index, age) for index in first((ages < 0) | (ages > 200)))
    read = required_numbers if len(columns) > 1 and not gaps else read_numbers
    found, (least, most, plausible) = read(grid, columns, problems, columns), _BOUNDS[kind]
    rows = filled(grid, columns[0], found[0], problems) if len(columns) == 1 and not gaps else np.arange(len(grid))
    rows, values = ordered(grid, age, ages, rows, "age", problems), []
    for column, numbers in zip(columns, found, strict=True):
        if not any(problem.pointer.endswith("/unit") for problem in problems):
            values.append(as_fractions(grid, column, numbers, unit, plausible, problems))
        if not any(problem.pointer.endswith("/unit") for problem in problems):
            for index in first((values[-1] < least) | (values[-1] > most)):
                problems.append(grid.problem(f"No {kind} can be {values[-1][index]:g}.", index, column))
    raise_any(problems)
    return Rates(ages[rows], np.column_stack(values)[rows])
