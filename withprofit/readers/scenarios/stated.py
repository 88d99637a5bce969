"""What every layout of a scenario file is read into, and the steps that the layouts share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Ints
from withprofit.economy.scenario_file import ScenarioSet
from withprofit.errors import Problem
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first
from withprofit.readers.scenarios.names import TimeUnit, Variable, variable_named
from withprofit.schema import limits
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.fields import suggestion
from withprofit.schema.parse import pointer, raise_any


@dataclass(frozen=True)
class TodaysCells:
    """Where a variable stands at time 0: its column, and for each scenario the index of its row."""

    column: SheetColumn
    indices: Ints


@dataclass(frozen=True)
class StatedScenarios:
    """A file's numbers, with the times in the file's own unit. `layout` and `columns` say what was taken."""

    sheet: Sheet
    numbers: ScenarioSet
    header_unit: TimeUnit | None
    today: dict[Variable, TodaysCells]
    layout: str
    columns: dict[str, str]


def gather(times: Floats, variables: list[Variable], values_of: Callable[[Variable], Floats]) -> ScenarioSet:
    """The variables' values as one set. Axes of `values_of`: time, scenario."""
    terms = sorted(variable for variable in variables if isinstance(variable, float))
    deflator = values_of("deflator")
    prices = np.empty((len(times), len(terms), deflator.shape[1]))
    for index, term in enumerate(terms):
        prices[:, index] = values_of(term)
    equity = values_of("equity") if "equity" in variables else None
    return ScenarioSet(times=times, deflator=deflator, equity=equity, terms=np.array(terms), prices=prices)


def check_mapped_names(sheet: Sheet, spec: ScenarioFile, labels: tuple[str, ...]) -> None:
    """Refuse a key of `columns` that is neither a variable nor one of a layout's `labels`."""
    known = [*labels, "deflator", "equity", "zcb_10"]
    raise_any(
        [
            sheet.origin.problem(
                f"Unknown column {ours!r:.60}: the key is our name. {suggestion(ours, known)}",
                at=f"columns{pointer(ours)}",
            )
            for ours in spec.columns
            if ours not in known and not isinstance(variable_named(ours), float)
        ]
    )


def sign_problems(sheet: Sheet, column: SheetColumn, values: Floats) -> list[Problem]:
    """The cells of a variable that are not above 0."""
    message = "Deflators, prices and indices are above 0, and this is {}. Give no rates or returns."
    return [sheet.problem(message.format(column.cell(index)), index, column) for index in first(values <= 0)]


def label_problems(sheet: Sheet, label: SheetColumn) -> list[Problem]:
    """The rows that name no scenario."""
    return [sheet.problem("This cell needs the scenario's number.", index, label) for index in first(~label.given)]


def number_scenarios(label: SheetColumn) -> Ints:
    """Each row's scenario, from 0: in order of their number, or of first appearance if their labels are text."""
    labels = label.values
    if labels.dtype == pl.String:
        labels = labels.str.strip_chars()
        numbered = labels.cast(pl.Float64, strict=False)
        labels = numbered if numbered.is_finite().fill_null(False).all() else labels
    if labels.dtype == pl.String:
        return labels.cast(pl.Enum(labels.unique(maintain_order=True))).to_physical().to_numpy().astype(np.int64)
    return labels.unique().sort().search_sorted(labels).to_numpy().astype(np.int64)


def check_counts(sheet: Sheet, scenarios: int, times: int) -> None:
    """Refuse more scenarios or times than a job may have."""
    if scenarios > limits.SCENARIOS or times > limits.STEPS + 1:
        raise sheet.origin.refuse(
            f"There are {scenarios:,} scenarios and {times:,} different times. "
            f"The limits are {limits.SCENARIOS:,} scenarios and {limits.STEPS:,} steps."
        )
