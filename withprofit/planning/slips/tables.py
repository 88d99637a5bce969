"""Slips in a table's shape, its select part and its improvement. Its level is judged where a basis reads it."""

from collections.abc import Iterator

import numpy as np

from withprofit.portfolio.cohort import Cohort
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import as_fraction, slip
from withprofit.schema.tables import Improvement, Table


def table_slips(cohort: Cohort) -> Iterator[Notice]:
    """The tables that a product reads."""
    for name, table in cohort.tariff.tables.items():
        where = pointer("tables", name)
        yield from _value_slips(where, table)
        yield from _select_slips(where, table)
        if isinstance(table.improvement, Improvement):
            yield from _improvement_slips(f"{where}/improvement", table.improvement, cohort.tariff.year)
        is_young = table.ages[0] <= 1 and table.ages[-1] < min(40, cohort.policies.age.min())
        if table.by == "age" and len(table.ages) > 1 and is_young:
            doubt = f"runs from {table.ages[0]:g} to {table.ages[-1]:g}, below every policy's age, like policy years"
            advice = "A table is read at the attained age, unless `by` is 'policy_year'; its `ages` then count from 0."
            yield slip("duration_for_age", f"{where}/ages", doubt, advice)


def _value_slips(where: str, table: Table) -> Iterator[Notice]:
    """A table by calendar year is judged by its first year."""
    values = np.array(table.values).reshape(len(table.ages), -1)[:, 0]
    if table.kind == "intensity" and len(values) > 5 and values[-1] == values.max() == 1 and values[0] < 0.1:
        doubt = "is 'intensity', but the values end at exactly 1, as yearly probabilities do"
        yield slip("probability_as_intensity", f"{where}/kind", doubt, "If they are q, set it to 'probability'.")
    before, value, after = values[:-2], values[1:-1], values[2:]
    low, high = np.minimum(before, after), np.maximum(before, after)
    is_smooth = (low > 0) & (high < 1.5 * low) & (before != after) & (np.array(table.ages[1:-1]) >= 30)
    for index in np.flatnonzero(is_smooth & ((value > 7 * high) | (value < low / 7)))[:1]:
        doubt = (
            f"is {value[index]:g} at age {table.ages[index + 1]:g}, between {before[index]:g} and {after[index]:g}, "
            "which is out of line"
        )
        yield slip("table_outlier", f"{where}/values/{index + 1}", doubt, "Check its decimal point.")


def _select_slips(where: str, table: Table) -> Iterator[Notice]:
    if table.select is None:
        return
    for row, (age, values) in enumerate(zip(table.select.entry_ages, table.select.values, strict=True)):
        if not values or not values[0] or age < table.ages[0]:
            continue
        ultimate = float(np.interp(age, table.ages, np.array(table.values)))
        if ultimate and not 1 / 50 < values[0] / ultimate < 25:
            doubt = f"is {values[0]:g} at entry age {age}, where the ultimate q is {ultimate:g}"
            advice = "Give both as fractions, with a list for each entry age."
            yield slip("select_out_of_scale", f"{where}/select/values/{row}/0", doubt, advice)
            return


def _improvement_slips(where: str, improvement: Improvement, year: float | None) -> Iterator[Notice]:
    rates = np.array(improvement.rates)
    usual = float(np.median(rates[rates != 0])) if rates.any() else 0.0
    # The rates of single calendar years swing more widely than a trend.
    if abs(usual) > (0.2 if improvement.years else 0.08):
        doubt = f"is typically {usual:g}, which changes mortality by {abs(usual):.0%} every year"
        advice = as_fraction(usual, 0.05)
        if usual > 0.9:
            advice += f" If it is the yearly factor, write {1 - usual:.4g}."
        yield slip("improvement_implausible", f"{where}/rates", doubt, advice)
    elif usual < 0:
        doubt = f"is typically {usual:g}, so mortality rises with calendar time"
        yield slip("improvement_sign", f"{where}/rates", doubt, f"A fall in mortality is positive: {-usual:g}.")
    if year is not None and rates.any() and not -10 < year - improvement.base_year < 70:
        doubt = f"is {improvement.base_year:g}, but `valuation_date` is in {int(year)}"
        advice = "Give the calendar year in which the table holds as it stands, and not a year of birth."
        yield slip("base_year_implausible", f"{where}/base_year", doubt, advice)
