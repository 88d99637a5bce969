"""A scenario file with a row for each scenario and time, and a column for each variable."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Ints
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.numbers import required_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key, listed
from withprofit.readers.scenarios.names import (
    INDICES,
    TIMES_PER_YEAR,
    Variable,
    is_time_with_unit,
    our_name,
    slip_for,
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
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.parse import pointer, raise_any

_LABELS = ("scenario", "time")
_LAST_YEAR = 1000


@dataclass(frozen=True)
class TimesDown:
    """The columns of such a file."""

    scenario: SheetColumn
    time: SheetColumn
    variables: dict[Variable, SheetColumn]

    @classmethod
    def recognise(cls, sheet: Sheet, spec: ScenarioFile) -> Self:
        """Find the columns, or refuse the file for those that it lacks."""
        origin = sheet.origin
        problems: list[Problem] = []
        found: dict[Variable, SheetColumn] = {}
        unknown: list[SheetColumn] = []
        for name, column in _named_columns(sheet, spec):
            meaning = _meaning(name)
            if meaning is None:
                unknown.append(column)
            elif meaning in found:
                message = f"This column means the same as {found[meaning].name!r}. Remove one of them."
                problems.append(origin.problem(message, sheet.header_row, column.name))
            else:
                found[meaning] = column
        by_unit = [column for column in unknown if is_time_with_unit(column.name)]
        if "time" not in found and len(by_unit) == 1:
            found["time"] = by_unit[0]
            unknown = [column for column in unknown if column is not by_unit[0]]

        absent = [name for name in (*_LABELS, *INDICES) if name not in found]
        for column in unknown:
            if slip := slip_for(column.name, absent):
                message = f"Unknown column. If it is {slip!r}, rename it or map it in `columns`; if not, remove it."
                problems.append(origin.problem(message, sheet.header_row, column.name))
        terms = sorted(term for term in found if isinstance(term, float) and term > 0)
        for name in [name for name in absent if name != "equity"] + ([] if terms else ["zcb_<term>"]):
            names = listed(column.name for column in sheet.columns)
            message = f"The file has no column {name!r}; it has {names}. Add it, or map it in `columns`."
            problems.append(origin.problem(message, sheet.header_row))
        raise_any(problems)
        variables: list[Variable] = ["deflator", *terms, "equity"]
        return cls(
            scenario=found["scenario"],
            time=found["time"],
            variables={variable: found[variable] for variable in variables if variable in found},
        )

    @property
    def number_columns(self) -> list[SheetColumn]:
        """The columns that hold only numbers."""
        return [self.time, *self.variables.values()]

    def read(self, sheet: Sheet, spec: ScenarioFile) -> StatedScenarios:
        """The numbers, by time and scenario."""
        problems: list[Problem] = []
        time, *cells = (found.values for found in required_numbers(sheet, self.number_columns, problems, [self.time]))
        values = dict(zip(self.variables, cells, strict=True))
        header_unit = unit_named(self.time.name)
        unit = spec.time_unit or header_unit or "year"
        last = _LAST_YEAR * TIMES_PER_YEAR[unit]
        message = f"A time is a number of {unit}s from 0 to {last:,}. `time_unit` says whether it is years or months."
        problems.extend(sheet.problem(message, index, self.time) for index in first((time < 0) | (time > last)))
        for variable, column in self.variables.items():
            problems.extend(sign_problems(sheet, column, values[variable]))
        raise_any(problems + label_problems(sheet, self.scenario))

        times, order = self._arrange(sheet, time)
        return StatedScenarios(
            sheet=sheet,
            numbers=gather(times, list(values), lambda variable: values[variable][order]),
            header_unit=header_unit,
            today={
                variable: TodaysCells(column=column, indices=order[0]) for variable, column in self.variables.items()
            },
            layout="a row for each scenario and time",
            columns={"scenario": self.scenario.name, "time": self.time.name}
            | {our_name(variable): column.name for variable, column in self.variables.items()},
        )

    def _arrange(self, sheet: Sheet, time: Floats) -> tuple[Floats, Ints]:
        """The times, and the index of the row for each time and scenario."""
        label = self.scenario
        scenario = number_scenarios(label)
        count = int(scenario.max()) + 1
        times = pl.Series(time).unique().sort().to_numpy(writable=True)
        check_counts(sheet, count, len(times))
        if times[0] != 0:
            message = f"The first time is {times[0]:g}. Add a row for time 0 to each scenario, with today's prices."
            raise InvalidRequest([sheet.problem(message, int(time.argmin()), self.time)])
        place = np.searchsorted(times, time) * count + scenario
        if len(place) == len(times) * count:
            order = np.full(len(place), -1)
            order[place] = np.arange(len(place))
            if order.min() >= 0:
                return times, order.reshape(len(times), count)

        problems = []
        distinct = pl.Series(place).is_first_distinct().to_numpy()
        for index in first(~distinct):
            earlier = sheet.rows[np.argmax(place == place[index])]
            message = f"Scenario {label.cell(index)} has time {time[index]:g} in row {earlier} too."
            problems.append(
                sheet.problem(f"{message} Keep one of them, or choose rows with `where`.", index, self.time)
            )
        for lacking in first(np.bincount(scenario[distinct], minlength=count) < len(times)):
            its_rows = np.flatnonzero(scenario == lacking)
            absent = np.setdiff1d(times, time[its_rows])[0]
            message = (
                f"Scenario {label.cell(int(its_rows[0]))} has no row for time {absent:.15g}, as row "
                f"{sheet.rows[np.argmax(time == absent)]} has for another. Give every scenario the same times."
            )
            problems.append(sheet.problem(message, int(its_rows[0]), label))
        raise_any(problems)
        raise AssertionError("rows that do not fill the table are repeated or missing")


def _named_columns(sheet: Sheet, spec: ScenarioFile) -> list[tuple[str, SheetColumn]]:
    """The columns that `columns` maps, by our names, and then the others by the file's."""
    check_mapped_names(sheet, spec, _LABELS)
    problems: list[Problem] = []
    mapped = []
    for ours, theirs in spec.columns.items():
        try:
            mapped.append((ours, sheet.chosen(theirs, f"columns{pointer(ours)}")))
        except InvalidRequest as error:
            problems.extend(error.problems)
    raise_any(problems)
    taken = {id(column) for _, column in mapped}
    meanings = {_meaning(ours) for ours in spec.columns}
    others = [column for column in sheet.columns if id(column) not in taken and _meaning(column.name) not in meanings]
    return mapped + [(column.name, column) for column in others]


def _meaning(name: str) -> Variable | None:
    return key(name) if key(name) in _LABELS else variable_named(name)
