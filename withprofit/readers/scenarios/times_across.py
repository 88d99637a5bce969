"""A scenario file with a row for each scenario and variable, and a column for each time.

A bond's term stands in a column of its own, or in the variable's name.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Ints
from withprofit.errors import Problem
from withprofit.readers.cells.numbers import required_numbers
from withprofit.readers.cells.sheet import TOP_ROWS, Sheet, SheetColumn, first, key, listed, words
from withprofit.readers.scenarios.names import (
    INDICES,
    TIMES_PER_YEAR,
    Span,
    TimeUnit,
    Variable,
    is_time_with_unit,
    our_name,
    slip_for,
    span_written,
    unit_named,
    variable_named,
)
from withprofit.readers.scenarios.stated import (
    StatedScenarios,
    TodaysCells,
    check_counts,
    check_mapped_names,
    gather,
    label_problems,
    number_scenarios,
    sign_problems,
)
from withprofit.schema import limits
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.fields import suggestion
from withprofit.schema.parse import pointer, raise_any

_COLUMN_LABELS = ("scenario", "variable", "term")
_ANY_BOND = "zcb"
"""The name of a bond whose term has a column of its own."""
_TERM_WORDS = {"term", "maturity", "tenor", "laufzeit", "restlaufzeit", "loebetid", "loeptid", "looptijd", "maturite"}
_TERM_WORDS |= {"echeance", "plazo", "vencimiento", "scadenza"}
_LAST_YEAR = 1000


@dataclass(frozen=True)
class _Time:
    """A column of values, and the time in its header."""

    column: SheetColumn
    span: Span


@dataclass(frozen=True)
class TimesAcross:
    """The columns of such a file. `times` increase."""

    scenario: SheetColumn
    variable: SheetColumn
    term: SheetColumn | None
    times: list[_Time]

    @classmethod
    def recognise(cls, sheet: Sheet, spec: ScenarioFile) -> Self | None:
        """Find the columns. None unless the header has times, and a column names the variables."""
        spans = [span_written(column.name) for column in sheet.columns]
        times = [_Time(column=column, span=span) for column, span in zip(sheet.columns, spans, strict=True) if span]
        labels = [column for column, span in zip(sheet.columns, spans, strict=True) if not span]
        if not times or "time" in spec.columns or any(key(column.name) == "time" for column in labels):
            return None
        mapped = {
            ours: sheet.chosen(theirs, f"columns/{ours}")
            for ours, theirs in spec.columns.items()
            if ours in _COLUMN_LABELS
        }
        variable = mapped.get("variable") or sheet.find("variable") or _column_that_names_deflator(labels, spec)
        if variable is None and len(times) == 1:
            return None
        check_mapped_names(sheet, spec, (*_COLUMN_LABELS, _ANY_BOND))
        scenario = mapped.get("scenario") or sheet.find("scenario")
        if scenario is None or variable is None:
            name = "scenario" if scenario is None else "variable"
            message = f"The times stand across, but no column is {name!r}; there are {listed(c.name for c in labels)}."
            raise sheet.origin.refuse(f"{message} Add it, or map it in `columns`.", sheet.header_row, at="columns")
        terms = [column for column in labels if words(column.name) & _TERM_WORDS]
        term = mapped.get("term") or sheet.find("term") or (terms[0] if len(terms) == 1 else None)
        _check_times(sheet, times, [scenario, variable, term])
        return cls(scenario=scenario, variable=variable, term=term, times=sorted(times, key=lambda t: t.span.number))

    @property
    def number_columns(self) -> list[SheetColumn]:
        """The columns that hold only numbers."""
        return [time.column for time in self.times]

    def read(self, sheet: Sheet, spec: ScenarioFile) -> StatedScenarios:
        """The numbers, by time and scenario. The rows of other variables are left out, whatever they hold."""
        variables, row_variable = self._variables(sheet, spec)
        if (row_variable >= 0).all():
            return self._read_rows(sheet, spec, variables, row_variable)
        kept = np.flatnonzero(row_variable >= 0)
        return self._take(kept)._read_rows(sheet.take(kept), spec, variables, row_variable[kept])

    def _take(self, rows: Ints) -> Self:
        """The same columns, with only some rows."""
        return replace(
            self,
            scenario=self.scenario.take(rows),
            variable=self.variable.take(rows),
            term=self.term.take(rows) if self.term else None,
            times=[replace(time, column=time.column.take(rows)) for time in self.times],
        )

    def _read_rows(
        self, sheet: Sheet, spec: ScenarioFile, variables: list[Variable], row_variable: Ints
    ) -> StatedScenarios:
        problems: list[Problem] = []
        cells = [found.values for found in required_numbers(sheet, self.number_columns, problems)]
        for column, values in zip(self.number_columns, cells, strict=True):
            if len(problems) <= limits.PROBLEMS:
                problems.extend(sign_problems(sheet, column, values))
        raise_any(problems + label_problems(sheet, self.scenario))
        rows = dict(zip(variables, self._arrange(sheet, variables, row_variable), strict=True))

        def values_of(variable: Variable) -> Floats:
            return np.array([at_one_time[rows[variable]] for at_one_time in cells])

        first_time, last_time = self.times[0], self.times[-1]
        header_unit = self._header_unit()
        if last_time.span.number > _LAST_YEAR * TIMES_PER_YEAR[spec.time_unit or header_unit or "year"]:
            message = f"This time is past {_LAST_YEAR:,} years. If the times are months, set `time_unit` to 'month'."
            raise sheet.origin.refuse(message, sheet.header_row, last_time.column.name, at="time_unit")
        columns = {"scenario": self.scenario.name, "variable": self.variable.name}
        if self.term:
            columns["term"] = self.term.name
        return StatedScenarios(
            sheet=sheet,
            numbers=gather(np.array([time.span.number for time in self.times]), variables, values_of),
            header_unit=header_unit,
            today={variable: TodaysCells(column=first_time.column, indices=rows[variable]) for variable in variables},
            layout="times across, and a row for each scenario and variable",
            columns=columns | {"times": f"{first_time.column.name} to {last_time.column.name}"},
        )

    def _header_unit(self) -> TimeUnit | None:
        """The unit that is written with the times, or else in a heading above them."""
        units = [time.span.unit for time in self.times]
        units += [unit_named(heading) for heading in self.times[0].column.headings if is_time_with_unit(heading)]
        return next((unit for unit in units if unit), None)

    def _variables(self, sheet: Sheet, spec: ScenarioFile) -> tuple[list[Variable], Ints]:
        """The file's variables that we read, and each row's index among them. It is −1 for any other variable."""
        names = self.variable.text.fill_null("")
        terms = self.term.text.fill_null("") if self.term else pl.repeat("", len(names), eager=True)
        pairs = names + "\n" + terms
        first_rows = pairs.arg_unique().to_list()
        if len(first_rows) > limits.FILE_COLUMNS:
            raise sheet.origin.refuse(f"The file is past the limit of {limits.FILE_COLUMNS:,} different variables.")
        renamed = _renamed(sheet, spec, names.gather(first_rows).unique(maintain_order=True).to_list())

        problems: list[Problem] = []
        by_row: dict[int, Variable] = {}
        unknown = []
        for index in first_rows:
            name = renamed[names[index]]
            if name is None:
                continue
            variable = variable_named(name)
            term = self._years(terms[index])
            if key(name) == _ANY_BOND and term is None:
                message = "A bond needs its term: in a column `term`, which `columns` can map, or as in 'zcb_10'."
                problems.append(sheet.problem(message, index, self.term or self.variable))
            elif key(name) == _ANY_BOND and term is not None:
                by_row[index] = term
            elif isinstance(variable, float) and term and not np.isclose(term, variable):
                message = f"The name gives a term of {variable:g} years, and this cell {term:g}. Make them agree."
                problems.append(sheet.problem(message, index, self.term))
            elif variable is not None:
                by_row[index] = variable
            else:
                unknown.append(index)
        by_row = {index: variable for index, variable in by_row.items() if variable != 0}  # such a bond is worth 1
        variables = list(dict.fromkeys(by_row.values()))

        absent = [name for name in INDICES if name not in variables]
        for index in unknown:
            if not names[index]:
                problems.append(sheet.problem("This cell needs the variable's name.", index, self.variable))
            elif slip := slip_for(names[index], absent):
                message = f"Unknown variable {names[index]!r:.60}. If it is {slip!r}, rename it or map it in `columns`"
                problems.append(sheet.problem(f"{message}; if not, remove it.", index, self.variable))
        raise_any(problems)
        has_bond = any(isinstance(variable, float) for variable in variables)
        if "deflator" in absent or not has_bond:
            lacking = "deflator" if "deflator" in absent else _ANY_BOND
            message = f"The file has no variable {lacking!r}; it has {listed(renamed)}. Add it, or map it in `columns`."
            raise sheet.origin.refuse(message, sheet.header_row, self.variable.name, at="columns")
        codes = {pairs[index]: variables.index(variable) for index, variable in by_row.items()}
        return variables, pairs.replace_strict(codes, default=-1, return_dtype=pl.Int64).to_numpy()

    def _years(self, term: str) -> float | None:
        """A cell of the term's column, in years unless it or its header says months."""
        span = span_written(term)
        if span is None or self.term is None:
            return None
        return span.number / TIMES_PER_YEAR[span.unit or unit_named(self.term.name) or "year"]

    def _arrange(self, sheet: Sheet, variables: list[Variable], row_variable: Ints) -> Ints:
        """The index of the row for each variable and scenario."""
        scenario = number_scenarios(self.scenario)
        count = int(scenario.max()) + 1
        check_counts(sheet, count, len(self.times))
        place = row_variable * count + scenario
        distinct = pl.Series(place).is_first_distinct().to_numpy()
        problems = []
        for index in first(~distinct):
            name, earlier = our_name(variables[row_variable[index]]), sheet.rows[np.argmax(place == place[index])]
            message = f"Scenario {self.scenario.cell(index)} has {name!r} in row {earlier} too."
            advice = "Keep one of them, or choose rows with `where`."
            problems.append(sheet.problem(f"{message} {advice}", index, self.variable))
        for lacking in first(np.bincount(scenario[distinct], minlength=count) < len(variables)):
            its_rows = np.flatnonzero(scenario == lacking)
            absent = variables[np.setdiff1d(np.arange(len(variables)), row_variable[its_rows])[0]]
            message = f"Scenario {self.scenario.cell(int(its_rows[0]))} has no row for {our_name(absent)!r}."
            advice = "Give every scenario the same variables."
            problems.append(sheet.problem(f"{message} {advice}", int(its_rows[0]), self.scenario))
        raise_any(problems)
        return np.argsort(place).reshape(len(variables), count)


def _column_that_names_deflator(labels: list[SheetColumn], spec: ScenarioFile) -> SheetColumn | None:
    """The one column with the deflator's name in it, or a bond's where the deflators stand further down."""
    for ours in ("deflator", _ANY_BOND):
        wanted = key(spec.columns.get(ours, ours))
        found = [
            column
            for column in labels
            if column.values.dtype == pl.String
            and any(key(cell) == wanted for cell in column.values.drop_nulls().unique(maintain_order=True)[:TOP_ROWS])
        ]
        if len(found) == 1:
            return found[0]
    return None


def _check_times(sheet: Sheet, times: list[_Time], labels: list[SheetColumn | None]) -> None:
    """The times, here in the file's order, stand side by side, differ, have one unit and begin at 0."""
    origin, problems = sheet.origin, []
    places = {id(column): place for place, column in enumerate(sheet.columns)}
    known = {id(time.column) for time in times} | {id(column) for column in labels}
    for place, column in enumerate(sheet.columns):
        is_among = places[id(times[0].column)] < place < places[id(times[-1].column)]
        is_next_and_alike = place == places[id(times[-1].column)] + 1 and not column.name[:1].isalpha()
        if id(column) not in known and (is_among or is_next_and_alike):
            message = "This column stands with the times, but its header is no time. Mend it, or remove the column."
            problems.append(origin.problem(message, sheet.header_row, column.name))
    ordered = sorted(times, key=lambda time: time.span.number)
    if len({time.span.unit for time in times} - {None}) > 1:
        problems.append(origin.problem("The times mix months and years. Give all in one unit.", sheet.header_row))
    for earlier, later in pairwise(ordered):
        if earlier.span.number == later.span.number:
            message = f"This column has the same time as {earlier.column.name!r}. Remove one of them."
            problems.append(origin.problem(message, sheet.header_row, later.column.name))
    if ordered[0].span.number != 0:
        message = f"The first time is {ordered[0].span.number:g}. Count the times from 0, which has today's prices."
        problems.append(origin.problem(message, sheet.header_row, ordered[0].column.name))
    raise_any(problems)


def _renamed(sheet: Sheet, spec: ScenarioFile, names: list[str]) -> dict[str, str | None]:
    """The file's names of variables, with ours for those that `columns` maps. One that is replaced has None."""
    mapped = {ours: theirs for ours, theirs in spec.columns.items() if ours not in _COLUMN_LABELS}
    replaced = {variable_named(ours) or ours for ours in mapped}
    renamed = {name: None if (variable_named(name) or key(name)) in replaced else name for name in names}
    problems = []
    for ours, theirs in mapped.items():
        found = [name for name in names if name == theirs] or [name for name in names if key(name) == key(theirs)]
        renamed |= dict.fromkeys(found, ours)
        if not found:
            message = f"The file has no variable {theirs!r:.60}. {suggestion(theirs, names)}"
            problems.append(sheet.origin.problem(message, sheet.header_row, at=f"columns{pointer(ours)}"))
    raise_any(problems)
    return renamed
