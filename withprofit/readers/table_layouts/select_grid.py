"""A select table as a grid: a column for each policy year, and last a column of ultimate rates."""

from typing import Any

import numpy as np

from withprofit.errors import Problem
from withprofit.readers.cells.numbers import read_numbers
from withprofit.readers.cells.sheet import SheetColumn
from withprofit.readers.series import filled
from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.body import Body
from withprofit.schema.parse import raise_any
from withprofit.schema.tables import TableFile


def duration_columns(body: Body) -> list[SheetColumn]:
    """The columns of a select grid in order, with the ultimate one last. Empty if the file is no such grid."""
    numbered = [(number, column) for column in body.others if (number := labels.duration(column.name)) is not None]
    numbered.sort(key=lambda pair: pair[0])
    numbers = [number for number, _ in numbered]
    if not numbers or numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return []
    ultimate = [column for column in body.others if labels.names_ultimate(column.name)]
    columns = [column for _, column in numbered] + ultimate
    return columns if len(columns) > 1 and len(ultimate) <= 1 else []


def read_select_grid(body: Body, spec: TableFile) -> dict[str, Any]:
    """The fields of the table.

    With s select columns, the row of entry age x holds q[x], q[x]+1, … and the ultimate q(x + s). The row of attained
    age x holds q[x], q[x−1]+1, … and the ultimate q(x).
    """
    columns = duration_columns(body)
    _check_grid(body, columns, spec)
    select_by = spec.select_by or _shown_select_by(body)
    rates = body.rates(columns, "probability", gaps=True)
    if (rates.ages % 1).any() or (np.diff(rates.ages) != 1).any():
        raise body.refuse("A select table needs a row for each whole age.", body.axis)
    period = len(columns) - 1
    select, ultimate = rates.values[:, :period], rates.values[:, period]
    entry_ages, ultimate_ages = rates.ages, rates.ages + period
    if select_by == "attained_age":  # an entrant moves down a row with each policy year
        entry_ages, ultimate_ages = np.arange(rates.ages[0] - period + 1, rates.ages[-1] + 1), rates.ages
        padded = np.pad(select, ((period - 1, period - 1), (0, 0)), constant_values=np.nan)
        select = np.column_stack([padded[year : year + len(entry_ages), year] for year in range(period)])
    has_select = ~np.isnan(select).all(axis=1) & (entry_ages >= 0)
    has_ultimate = ~np.isnan(ultimate)
    layout = f"a select grid by {select_by.replace('_', ' ')}"
    body.note(layout, select=f"{columns[0].name} to {columns[-2].name}", ultimate=columns[-1].name)
    return {
        "kind": "probability",
        "ages": ultimate_ages[has_ultimate].tolist(),
        "values": ultimate[has_ultimate].tolist(),
        "select": {
            "entry_ages": entry_ages[has_select].astype(int).tolist(),
            "values": [[None if np.isnan(q) else q for q in row] for row in select[has_select].tolist()],
        },
    }


def _check_grid(body: Body, columns: list[SheetColumn], spec: TableFile) -> None:
    """Nothing of the file or the reference is left unused, and no column has a gap."""
    if not columns:
        message = "A select grid has a column for each policy year, numbered from 0 or 1. Else remove `select_by`."
        raise body.refuse(message, at="select_by")
    if spec.kind == "intensity":
        raise body.refuse("A select table holds yearly probabilities. Set `kind` to 'probability'.", at="kind")
    for option in ("column", "year", "survivors", "q_covers"):
        if getattr(spec, option):
            raise body.refuse(f"A select grid is read whole, as yearly q. Remove `{option}` or `select_by`.", at=option)
    for column in body.others:
        is_read = any(column is other for other in columns)
        is_label = labels.names_ages(column.name) or labels.names_attained_ages(column.name)
        if not is_read and not is_label and column.text.n_unique() > 1:
            message = "This column of a select grid is no policy year. Name it 'Ultimate' if it is that, or remove it."
            raise body.refuse(message, column)
    gaps: list[Problem] = []
    for column, numbers in zip(columns, read_numbers(body.sheet, columns, [], small=columns), strict=True):
        filled(body.sheet, column, numbers, gaps)
    raise_any(gaps)


def _shown_select_by(body: Body) -> str:
    if labels.names_entry_ages(body.axis.name):
        return "entry_age"
    if labels.names_attained_ages(body.axis.name):
        return "attained_age"
    message = (
        "The columns are policy years, as in a select table. Set `select_by` to 'entry_age' if a row follows one "
        "entrant through the years, or to 'attained_age' if all its rates are at the row's age. Or choose a `column`."
    )
    raise body.refuse(message, at="select_by")
