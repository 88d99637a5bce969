"""Abridged tables, whose rows are groups of ages, as tables with a row for every year of age."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import InvalidRequest
from withprofit.readers.cells.sheet import SheetColumn, key
from withprofit.readers.rates import RatesByAge
from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.body import Body
from withprofit.readers.table_layouts.labels import Quantity, RowLabel
from withprofit.schema.tables import TableFile

_USUAL_WIDTHS = (5, 10)
_OPTION = "Set `q_covers` to 'age_group' if it is for all the years up to the next age, or to 'one_year'."


def by_single_years(body: Body, rates: RatesByAge) -> RatesByAge:
    """Yearly rates. Where the rows are groups of ages, each group's rate holds at all its ages."""
    is_stated = isinstance(body.spec, TableFile) and body.spec.q_covers == "age_group"
    is_abridged = _has_groups(body, rates.ages) or is_stated or labels.says_abridged(body.title)
    return _repeated(rates, _bounds(body, rates.ages)) if is_abridged and _has_gaps(body, rates.ages) else rates


def from_central_rates(body: Body, column: SheetColumn, central: RatesByAge, spec: TableFile) -> RatesByAge:
    """q = 1 − exp(−m): a central rate m is a constant force through its year of age, or through its group of ages."""
    rates = replace(central, values=-np.expm1(-central.values), kind="probability")
    if key(column.name) in ("nmx", "mxn") and _has_gaps(body, rates.ages):
        return _repeated(rates, _bounds(body, rates.ages))
    rates = by_single_years(body, rates)
    if spec.q_covers is None:
        _warn_of_steps(body, rates.ages)
    return rates


def from_group_probabilities(body: Body, column: SheetColumn, rates: RatesByAge, spec: TableFile) -> RatesByAge:
    """Yearly probabilities, from a column in which q may be for one year or for a whole group of ages."""
    if not _has_gaps(body, rates.ages):
        return rates
    covers_group = spec.q_covers == "age_group" if spec.q_covers else _shown_to_cover_group(body, column, rates)
    if covers_group:
        return spread_over_groups(body, rates, spec)
    if covers_group is None and _has_groups(body, rates.ages):
        raise body.refuse(
            f"The rows are groups, and the file does not say what each q is for. {_OPTION}", at="q_covers"
        )
    if covers_group is None:
        _warn_of_steps(body, rates.ages)
    return _repeated(rates, _bounds(body, rates.ages)) if _has_groups(body, rates.ages) else rates


def spread_over_groups(body: Body, rates: RatesByAge, spec: TableFile, end: float | None = None) -> RatesByAge:
    """q = 1 − (1 − ₙq)^(1/n) at each of a group's n ages, which is a constant force. `end` closes the last group.

    The last group's ₙq = 1 says only that all die some time. Its force is its central rate, or else 1 / e(x). If the
    file has neither, the table ends before it.
    """
    bounds = _bounds(body, rates.ages, end)
    yearly = 1 - (1 - rates.values[:, 0]) ** (1 / np.diff(bounds))
    if yearly[-1] == 1 and len(yearly) > 1:
        central = body.beside(Quantity.CENTRAL_RATE, rates.ages)[-1]
        expectancy = body.beside(Quantity.EXPECTANCY, rates.ages)[-1]
        is_one_table = len(body.holding(Quantity.CENTRAL_RATE)) < 2 and len(body.holding(Quantity.EXPECTANCY)) < 2
        if is_one_table and (0 < central < 10 or expectancy > 0):
            yearly[-1] = -np.expm1(-(central if 0 < central < 10 else 1 / expectancy))
        else:
            yearly, bounds = yearly[:-1], bounds[:-1]
    findings = body.sheet.origin.findings
    findings.took(layout="an abridged table, with a constant force within each group of ages")
    if spec.q_covers is None:
        message = (
            f"The table is abridged, with groups of up to {np.diff(bounds).max():g} years. The force is taken as "
            "constant within each group. Set `q_covers` to 'age_group' to accept that, or give a table by single ages."
        )
        findings.warn("abridged_table", message)
    return _repeated(replace(rates, values=yearly[:, None]), bounds)


def _shown_to_cover_group(body: Body, column: SheetColumn, rates: RatesByAge) -> bool | None:
    """Whether q is for a whole group, by the numbers beside it or else by the wording. None if nothing shows it."""
    widths = np.diff(rates.ages)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = -np.log1p(-rates.values[:-1, 0])
        from_survivors = -np.diff(np.log(body.beside(Quantity.SURVIVORS, rates.ages))) / widths
        for force in (from_survivors, body.beside(Quantity.CENTRAL_RATE, rates.ages)[:-1]):
            # The hazard is the yearly force times the width to the power 1 for a group, and 0 for one year.
            powers = np.log(hazard / force) / np.log(widths)
            powers = powers[np.isfinite(powers) & (widths > 1)]
            if len(powers) and -0.5 < np.median(powers) < 1.5:
                return bool(np.median(powers) > 0.5)
    wording = [column.name, body.title, *map(str, body.spec.where.values())]
    if any(map(labels.says_abridged, wording)) or _has_widths(body, rates.ages):
        return True
    has_infants_apart = rates.ages[:3].tolist() == [0, 1, 5]
    return True if _has_groups(body, rates.ages) and (has_infants_apart or rates.values[-1, 0] == 1) else None


def _warn_of_steps(body: Body, ages: Floats) -> None:
    """Warn if ages that are read as single years are as far apart as an abridged table's."""
    if len(ages) > 1 and (step := np.median(np.diff(ages))) in _USUAL_WIDTHS:
        message = f"The ages are {step:g} years apart. Each rate is read as that of one year of age. {_OPTION}"
        body.sheet.origin.findings.warn("yearly_q_assumed", message)


def _has_gaps(body: Body, ages: Floats) -> bool:
    """Whether the rows are whole years apart, and some of them more than one."""
    steps = np.diff(_bounds(body, ages) if _has_groups(body, ages) else ages)
    return bool((steps > 1).any() and not (steps % 1).any())


def _labels(body: Body) -> dict[float, RowLabel]:
    """The labels of the rows, by their first ages."""
    return {label.start: label for cell in body.axis.text.drop_nulls() if (label := labels.row_label(cell))}


def _has_widths(body: Body, ages: Floats) -> bool:
    return len(ages) > 1 and bool((body.beside(Quantity.GROUP_WIDTH, ages)[:-1] == np.diff(ages)).all())


def _has_groups(body: Body, ages: Floats) -> bool:
    """Whether labels such as `1-4`, or a column of widths, show that the rows are groups."""
    return any(label.end is not None for label in _labels(body).values()) or _has_widths(body, ages)


def _bounds(body: Body, ages: Floats, end: float | None = None) -> Floats:
    """The first age of each group, and then the age at which the last group ends.

    Some publishers label a group with its last age, `60-64`, and some with the age at which it ends, `60-65`.
    """
    found = _labels(body)
    to_next = 1.0
    for age, following in pairwise(ages):
        if (label := found.get(age)) and label.end is not None:
            to_next = following - label.end
            if to_next not in (0, 1):
                row = [labels.row_label(cell or "") for cell in body.axis.text].index(label)
                message = f"The next group begins at {following:g}. Give groups that follow one another."
                raise InvalidRequest([body.sheet.problem(message, row, body.axis)])
    last, width = found.get(ages[-1]), body.beside(Quantity.GROUP_WIDTH, ages)[-1]
    if end is None and last and last.end is not None:
        end = last.end + to_next
    if end is None:
        previous_width = ages[-1] - ages[-2] if len(ages) > 1 else 1
        end = ages[-1] + (width if 1 <= width <= 50 else previous_width)
    start = 0.0 if ages[0] in found and found[ages[0]].is_under else ages[0]
    return np.array([start, *ages[1:], max(end, ages[-1] + 1)])


def _repeated(rates: RatesByAge, bounds: Floats) -> RatesByAge:
    """Each row at every year from its bound to the next."""
    ages = np.arange(bounds[0], min(bounds[-1], 201))
    return replace(rates, ages=ages, values=rates.values[np.searchsorted(bounds, ages, side="right") - 1])
