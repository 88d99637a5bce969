"""Rates by age: what plain table files and those of the SOA's library share."""

from dataclasses import dataclass, field, replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import Problem
from withprofit.readers.cells.numbers import Numbers, read_numbers, required_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, words
from withprofit.readers.findings import Findings
from withprofit.readers.origin import Origin
from withprofit.readers.series import (
    as_fractions,
    filled,
    ordered,
)
from withprofit.schema.parse import raise_any
from withprofit.schema.tables import Improvement, ImprovementFile, Kind, Table

OPEN_ENDED = r"^(?:≤|<=|≥|>=) ?| ?\+$"
"""The marks of a first or a last age that stands for all beyond it."""
_CHANGE_WORDS = {
    *("change", "changes", "growth", "aendring", "endring", "foeraendring", "aenderung", "veraenderung"),
    *("variation", "evolution", "verandering", "variacion", "cambio", "variazione", "variacao"),
}
_MOSTLY = 0.75
"""With this share of its rates below 0, a scale may give a fall as a negative number."""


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


def read_ages(sheet: Sheet, age: SheetColumn, problems: list[Problem]) -> Floats:
    """The age in each row. `110+` is 110, and `≤ 20` is 20."""
    age = replace(age, values=age.text.str.replace(OPEN_ENDED, ""))
    ages = required_numbers(sheet, [age], problems, [age])[0].values
    message = "An age is a number of years from 0 to 200."
    problems.extend(sheet.problem(message, index, age) for index in first((ages < 0) | (ages > 200)))
    return ages


def read_rate_columns(
    sheet: Sheet, age: SheetColumn, columns: list[SheetColumn], unit: str | None, kind: str, gaps: bool = False
) -> RatesByAge:
    """Some columns of a `kind` of rate, by increasing age. Only with `gaps` may a cell among them be empty."""
    problems: list[Problem] = []
    ages = read_ages(sheet, age, problems)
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
    sheet.origin.findings.took(unit=unit or _unit_shown(found[0], values[0]))
    return RatesByAge(ages=ages[rows], values=np.column_stack(values)[rows])


def _unit_shown(numbers: Numbers, fractions: Floats) -> str:
    is_moved = not np.array_equal(numbers.values, fractions, equal_nan=True)
    return "percent" if is_moved or numbers.percent.any() else "fraction"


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
