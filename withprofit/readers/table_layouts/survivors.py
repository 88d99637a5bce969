"""A column of survivors l(x), of any radix, as the probabilities q(x) = 1 − l(x + 1) / l(x)."""

from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.numbers import read_numbers
from withprofit.readers.cells.sheet import SheetColumn, first
from withprofit.readers.rates import RatesByAge, read_ages
from withprofit.readers.series import filled, ordered
from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.age_groups import spread_over_groups
from withprofit.readers.table_layouts.body import Body
from withprofit.readers.table_layouts.labels import Quantity
from withprofit.schema.tables import TableFile

_CERTAINTY = {None: 1, "fraction": 1, "percent": 100, "per_mille": 1000}
"""The probability 1, in each unit."""
_NEARLY_ALL = 0.75
"""Probabilities that fall with age from above this may be the survivors of a radix at an earlier age."""


def holds_survivors(body: Body, column: SheetColumn, spec: TableFile) -> bool:
    """Whether `survivors` or the column's name says so, or else its numbers, which gives a warning.

    The numbers show survivors if they fall with age from a round radix, or from more than any rate can be.
    """
    if spec.survivors is not None:
        return spec.survivors
    quantity = labels.quantity(column.name)
    if quantity is Quantity.SURVIVORS:
        values = read_numbers(body.sheet, [column], [])[0].values
        are_small = bool((values <= _NEARLY_ALL).any() and not (values > _NEARLY_ALL).any())
        return labels.is_symbol_of_survivors(column.name) or not are_small
    try:
        _, numbers = _falling_numbers(body, column)
    except InvalidRequest:
        return False
    if len(np.unique(numbers)) < 3 or (quantity is Quantity.SURVIVAL and numbers[0] < 1):
        return False
    start, certainty = numbers[0], _CERTAINTY[spec.unit]
    has_radix = start > 1000 or (start in (1, 100, 1000) and start >= certainty)
    if spec.kind == "intensity" and start <= certainty:
        return False  # an intensity may well fall from 1
    if has_radix or _NEARLY_ALL < start / certainty <= 1:
        body.sheet.origin.findings.warn(
            "survivors_assumed" if has_radix else "survivors_suspected",
            f"Column {column.name!r:.60} falls with age from {start:g}, as survivors do, and is read as "
            f"{'survivors' if has_radix else 'rates'}. Set `survivors` to true or false to say what it holds.",
        )
    return bool(has_radix)


def read_survivors(body: Body, column: SheetColumn, spec: TableFile) -> RatesByAge:
    """The yearly probabilities. The last age has one only if its deaths d(x) stand beside it."""
    if spec.kind == "intensity":
        message = "Survivors give yearly probabilities. Remove `kind`, or set `survivors` to false if these are rates."
        raise body.refuse(message, column, at="kind")
    if labels.quantity(column.name) is Quantity.SURVIVORS and not any(
        column is other for other in body.holding(Quantity.SURVIVORS)
    ):
        raise body.refuse("Beside lx, this column holds the years lived. Choose lx or qx.", column, at="column")
    body.note("a column of survivors", survivors=column.full_name)
    ages, survivors = _falling_numbers(body, column)
    deaths = body.beside(Quantity.DEATHS, ages)
    are_all_exits = np.allclose(deaths[:-1], -np.diff(survivors), rtol=0.01, atol=survivors[0] * 2e-5)
    last_deaths = deaths[-1] if are_all_exits and deaths[-1] <= survivors[-1] else np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        q = np.append(-np.diff(survivors), last_deaths) / survivors
    known = np.isfinite(q)
    if not known.any():
        raise body.refuse("Survivors are needed at two ages at least.", column)
    rates = RatesByAge(ages=ages[known], values=q[known, None], kind="probability")
    if (np.diff(ages) == 1).all():
        return rates
    return spread_over_groups(body, rates, spec, end=None if known.all() else ages[known.sum()])


def _falling_numbers(body: Body, column: SheetColumn) -> tuple[Floats, Floats]:
    """The ages, and the column's numbers at them, which must not rise.

    Only their ratios count. So where 98,000 could have either decimal mark, it is taken as thousands if they then fall.
    """
    origin = body.sheet.origin
    marks = ["comma", "point"] if "." in column.cell(0) else ["point", "comma"]
    errors: list[Problem] = []
    for decimal in [origin.options.decimal] if origin.options.decimal else [None, *marks]:
        options = origin.options.model_copy(update={"decimal": decimal})
        sheet = replace(body.sheet, origin=replace(origin, options=options))
        problems: list[Problem] = []
        ages = read_ages(sheet, body.starts, problems)
        numbers = read_numbers(sheet, [column], problems)[0]
        rows: Ints = ordered(sheet, body.axis, ages, filled(sheet, column, numbers, problems), "age", problems)
        values = numbers.values[rows]
        for place in first((np.diff(values, prepend=np.inf) > 0) | (values < 0)):
            message = "Survivors cannot rise with age, or be negative. If these are rates, set `survivors` to false."
            problems.append(sheet.problem(message, int(rows[place]), column))
        if not problems:
            return ages[rows], values
        errors = errors or problems
        if not any(problem.pointer.endswith("/decimal") for problem in errors):
            break
    raise InvalidRequest(errors)
