"""Rates by age, from a sheet with ages down one column."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.numbers import is_number_text, read_numbers, required_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key, words
from withprofit.readers.findings import Findings
from withprofit.readers.origin import Origin
from withprofit.readers.series import (
    NO_HEADER,
    as_fractions,
    axis_column,
    filled,
    find_header,
    ordered,
    rate_column,
    under_header,
)
from withprofit.schema.parse import raise_any
from withprofit.schema.tables import Improvement, ImprovementFile, Kind, RatesFile, Table, TableFile

_AGE_WORDS = {"age", "ages", "alder", "aalder", "alter", "leeftijd", "edad", "eta"}
_YEAR_NAMES = {"year", "calendaryear", "aar", "jahr"}
_OPEN_ENDED = r"^(?:≤|<=|≥|>=) ?| ?\+$"
BEST_TABLE_FIT = 4
_KINDS: dict[Kind, set[str]] = {
    "probability": {"q", "qx", "probability"},
    "intensity": {"mu", "mux", "intensity", "force", "hazard"},
}


@dataclass(frozen=True)
class _Bounds:
    """The range of a kind of rate. A number above `plausible` is not taken for a fraction unless the unit is given."""

    least: float
    most: float
    plausible: float


_BOUNDS = {
    "probability": _Bounds(least=0, most=1, plausible=1),
    "intensity": _Bounds(least=0, most=np.inf, plausible=10),
    "improvement": _Bounds(least=-0.999, most=0.999, plausible=0.2),
}


@dataclass(frozen=True)
class RatesByAge:
    """`values` has axes age, column, and NaN for an empty cell. `labels` are the columns' years or policy years."""

    ages: Floats
    values: Floats
    labels: list[int] = field(default_factory=list)
    kind: Kind | None = None


def _is_axis(name: str) -> bool:
    return key(name) == "x" or (len(name) < 40 and bool(words(name) & _AGE_WORDS))


def _is_age(cell: str) -> bool:
    return is_number_text(re.sub(_OPEN_ENDED, "", cell))


def _year(name: str) -> int | None:
    match = re.fullmatch(r"([12][0-9]{3})(?:[.,]0+)? ?\+?", name)
    return int(match[1]) if match else None


def table_fit(sheet: Sheet, spec: RatesFile) -> int:
    """How well a sheet's first rows suit a reference to a table, from 0 to `BEST_TABLE_FIT`.

    It gets a point for rates by age, one for a header that names the ages, and two for the column that is asked for.
    """
    header = find_header(sheet, _is_axis, _is_age)
    names = sheet.top()[header] if header is not None and header != NO_HEADER else []
    wanted = bool(spec.column) and key(spec.column or "") in map(key, names)
    return (header is not None) + any(map(_is_axis, names)) + 2 * wanted


def read_rates(sheet: Sheet, spec: RatesFile) -> RatesByAge:
    """One column by age; or for an improvement, a column for each calendar year."""

    def is_axis(name: str) -> bool:
        return key(name) == key(spec.age_column) if spec.age_column else _is_axis(name)

    header = find_header(sheet, is_axis, _is_age)
    if header is None:
        raise sheet.origin.refuse("No table was found. Give a header, a column of ages and a column of rates.")
    title = " ".join(cell for row in sheet.top()[: max(header, 0)] for cell in row if cell)
    sheet = under_header(sheet, header, _is_age)
    age = axis_column(sheet, spec.age_column, is_axis, "age_column")
    others = [column for column in sheet.columns if column is not age]
    by_year = {year: column for column in others if (year := _year(column.name))}
    calendar = next((column for column in others if key(column.name) in _YEAR_NAMES), None)
    others = [column for column in others if column is not calendar]
    if isinstance(spec, ImprovementFile) and len(by_year) > 1 and not spec.column and not spec.year:
        if strays := [column for column in others if by_year.get(_year(column.name) or 0) is not column]:
            message = "In a scale by age and year, every other column is named by a year of its own. Remove this one."
            raise sheet.origin.refuse(message, sheet.header_row, strays[0].name)
        years = sorted(by_year)
        return replace(
            read_rate_columns(sheet, age, [by_year[year] for year in years], spec.unit, "improvement"), labels=years
        )

    stated = spec.column
    if spec.year and not calendar:
        if spec.year not in by_year or stated:
            message = f"The file has no column of years, and none named {spec.year}. Remove `year`."
            raise sheet.origin.refuse(message, sheet.header_row, at="year")
        stated = by_year[spec.year].name
    life_table = isinstance(spec, TableFile) and {"mx", "qx"} <= {key(column.name) for column in others}
    if isinstance(spec, TableFile) and life_table and not stated:
        stated = "mx" if spec.kind == "intensity" else "qx"
    column = rate_column(sheet, stated, others)
    if column is age:
        raise sheet.origin.refuse("This is the column of the ages. Name that of the rates.", at="column")
    if calendar:
        places = [[other is wanted for other in sheet.columns].index(True) for wanted in (age, column)]
        sheet = _one_year(sheet, calendar, spec.year)
        age, column = (sheet.columns[place] for place in places)
    if not isinstance(spec, TableFile):
        return read_rate_columns(sheet, age, [column], spec.unit, "improvement")
    if spec.kind is None and (key(column.name) == "mx" or "Death rates (" in title):
        central = read_rate_columns(
            sheet, age, [column], spec.unit, "intensity"
        )  # a constant force through the year of age
        return replace(central, values=-np.expm1(-central.values), kind="probability")
    kind = _kind(sheet, column, spec.kind)
    return replace(read_rate_columns(sheet, age, [column], spec.unit, kind), kind=kind)


def _kind(sheet: Sheet, column: SheetColumn, stated: Kind | None) -> Kind:
    shown = {kind for kind, names in _KINDS.items() if names & words(column.name)}
    if stated and shown and stated not in shown:
        message = f"By its name this column holds a {shown.pop()}, and `kind` is {stated!r}. Change one of them."
        raise sheet.origin.refuse(message, sheet.header_row, column.name, at="kind")
    if not stated and len(shown) != 1:
        message = "The file does not say what its rates are. Set `kind` to 'probability' (yearly q) or 'intensity'."
        raise sheet.origin.refuse(message, sheet.header_row, column.name, at="kind")
    return stated or shown.pop()


def _one_year(sheet: Sheet, calendar: SheetColumn, wanted: int | None) -> Sheet:
    """Where a territory changed, the Human Mortality Database has a year twice; 1920+ is the later."""
    cells = calendar.text.str.replace(r"\+$|[.,]0+$", "")
    if empty := first(~calendar.given):
        raise InvalidRequest([sheet.problem("This cell needs a year.", empty[0], calendar)])
    years = cells.unique().sort()
    if wanted is None and len(years) == 1:
        return sheet
    if str(wanted) not in years:
        message = f"The file has the years {years[0][:20]} to {years[-1][:20]}. Choose one with `year`."
        raise sheet.origin.refuse(message, sheet.header_row, calendar.name, at="year")
    return sheet.take(np.flatnonzero((cells == str(wanted)).to_numpy()))


def read_rate_columns(
    sheet: Sheet, age: SheetColumn, columns: list[SheetColumn], unit: str | None, kind: str, gaps: bool = False
) -> RatesByAge:
    """Some columns of a `kind` of rate, by increasing age. Only with `gaps` may a cell among them be empty."""
    problems: list[Problem] = []
    age = replace(age, values=age.text.str.replace(_OPEN_ENDED, ""))
    ages = required_numbers(sheet, [age], problems, [age])[0].values
    message = "An age is a number of years from 0 to 200."
    problems.extend(sheet.problem(message, index, age) for index in first((ages < 0) | (ages > 200)))
    read = required_numbers if len(columns) > 1 and not gaps else read_numbers
    found = read(sheet, columns, problems, small=columns)
    bounds = _BOUNDS[kind]
    rows = filled(sheet, columns[0], found[0], problems) if len(columns) == 1 and not gaps else np.arange(len(sheet))
    rows = ordered(sheet, age, ages, rows, "age", problems)
    values = []
    for column, numbers in zip(columns, found, strict=True):
        if not any(problem.pointer.endswith("/unit") for problem in problems):
            values.append(as_fractions(sheet, column, numbers, unit, bounds.plausible, problems))
        if not any(problem.pointer.endswith("/unit") for problem in problems):
            for index in first((values[-1] < bounds.least) | (values[-1] > bounds.most)):
                problems.append(sheet.problem(f"No {kind} can be {values[-1][index]:g}.", index, column))
    raise_any(problems)
    return RatesByAge(ages=ages[rows], values=np.column_stack(values)[rows])


_CHANGE_WORDS = {
    *("change", "changes", "growth", "aendring", "endring", "foeraendring", "aenderung", "veraenderung"),
    *("variation", "evolution", "verandering", "variacion", "cambio", "variazione", "variacao"),
}
_MOSTLY = 0.75
"""With this share of its rates below 0, a scale may give a fall as a negative number."""


def build_improvement(
    rates: RatesByAge, spec: ImprovementFile, origin: Origin, *, wording: str = "", is_published: bool = False
) -> Improvement:
    """The scale that a file's rates stand for, with a fall in mortality as a positive rate. It notes what is taken.

    Mostly negative rates are turned round if the file's `wording`, its title and header, calls them a change, or if
    the scale `is_published`, since no publisher projects a general rise. Unless `fall` is stated, they give a warning.
    """
    is_turned = spec.fall == "negative"
    if spec.fall is None and (rates.values < 0).sum() > _MOSTLY * np.count_nonzero(rates.values):
        is_turned = is_published or bool(words(wording) & _CHANGE_WORDS)
        origin.findings.warn(
            "fall_assumed",
            f"The scale's rates are mostly negative, and are read as a {'fall' if is_turned else 'rise'} in mortality. "
            "Set `fall` to 'negative' if the file gives a fall as a negative number, or else to 'positive'.",
        )
    values = 0.0 - rates.values if is_turned else rates.values
    fields = {
        "base_year": spec.base_year,
        "method": spec.method,
        "ages": rates.ages.tolist(),
        "years": rates.labels or None,
        "rates": (values if rates.labels else values[:, 0]).tolist(),
    }
    improvement = origin.build(Improvement, fields)
    kind = "yearly changes, with a fall as a negative number" if is_turned else "yearly improvements"
    origin.findings.took(holds="improvement", kind=kind)
    _note_values(rates.ages, values, improvement.years, "age", origin.findings)
    return improvement


def note_table(table: Table, findings: Findings) -> None:
    """Note a table's kind, its range and a few of its values."""
    findings.took(holds="table", kind="yearly probabilities" if table.kind == "probability" else "intensities")
    ages, values = np.array(table.ages), np.array(table.values).reshape(len(table.ages), -1)
    if table.by == "policy_year":
        _note_values(ages + 1, values, None, "policy year", findings)
    else:
        _note_values(ages, values, table.years, "age", findings)


def _note_values(ages: Floats, values: Floats, years: list[int] | None, axis: str, findings: Findings) -> None:
    """The range, and the values of the first year at the first age, the last, and those nearest to 40 and 65."""
    rows = sorted({0, len(ages) - 1, *(int(np.abs(ages - age).argmin()) for age in (40, 65))})
    year = f" in {years[0]}" if years else ""
    findings.took(
        range=f"{axis}s {ages[0]:g} to {ages[-1]:g}" + (f", years {years[0]} to {years[-1]}" if years else ""),
        values={f"{axis} {ages[row]:g}{year}": float(values[row, 0]) for row in rows},
    )
