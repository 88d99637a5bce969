"""A select table and its ultimate table, by whichever ages the library gives their rows."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.readers.cells.sheet import words
from withprofit.readers.origin import Origin
from withprofit.readers.rates import RatesByAge
from withprofit.readers.soa.layouts import TableGroup

_ATTAINED_AGE_NOTATION = re.compile(r"\[ ?x ?[-–−] ?t ?\]")
"""The CMI's q[x−t]+t: the rate at age x of someone who entered t years ago."""


def select_fields(
    group: TableGroup, select: RatesByAge, ultimate: RatesByAge, select_by: str | None, origin: Origin
) -> dict[str, Any]:
    """The fields of a `Table`. The library counts the first policy year as duration 1, or in some tables as 0."""
    durations = select.labels or [1]
    if durations[0] > 1 or (np.diff(durations) != 1).any() or (select.ages % 1).any():
        raise origin.refuse("A select table needs whole entry ages, and each duration from the first year on.")
    layout = "a select table by entry age, and its ultimate table"
    if select_by == "attained_age" or (select_by is None and _is_by_attained_age(group, select)):
        layout = "a select table by attained age, and its ultimate table"
        select = _by_entry_age(select, origin)
    elif _is_ultimate_by_entry_age(group, select, ultimate, origin):
        layout = "a select table and its ultimate table, both by entry age"
        ultimate = replace(ultimate, ages=ultimate.ages + len(durations))
    if (np.diff(select.ages) > 1).any():
        layout = "a select table by groups of entry ages, and its ultimate table"
        select = _for_each_entry_age(select, origin)
    origin.findings.took(layout=f"the SOA's library: {layout}")
    values = [[None if np.isnan(q) else q for q in row] for row in select.values.tolist()]
    return {
        "ages": ultimate.ages.tolist(),
        "values": ultimate.values[:, 0].tolist(),
        "select": {"entry_ages": select.ages.astype(int).tolist(), "values": values},
    }


def _is_by_attained_age(group: TableGroup, select: RatesByAge) -> bool:
    """The file says so, or its last age has a rate for the last policy year and none for the first."""
    table = group.select[0]
    if _ATTAINED_AGE_NOTATION.search(table.description) or "attained" in words(" ".join(table.axes[0].names)):
        return True
    return bool(np.isnan(select.values[-1, 0]) and not np.isnan(select.values[-1, -1]))


def _by_entry_age(select: RatesByAge, origin: Origin) -> RatesByAge:
    """Move the rate at attained age x, t whole years after entry, to the row of entry age x − t."""
    if (np.diff(select.ages) != 1).any():
        raise origin.refuse("A select table by attained age needs a row for every age.")
    count, years = select.values.shape
    ages = np.arange(select.ages[0] - (years - 1), select.ages[-1] + 1)
    values = np.full((len(ages), years), np.nan)
    for year in range(years):
        first_row = years - 1 - year
        values[first_row : first_row + count, year] = select.values[:, year]
    kept = (ages >= 0) & ~np.isnan(values).all(axis=1)
    return replace(select, ages=ages[kept], values=values[kept])


def _is_ultimate_by_entry_age(group: TableGroup, select: RatesByAge, ultimate: RatesByAge, origin: Origin) -> bool:
    """Whether the ultimate table is just the select table's next column, so that row x holds q at age x + n.

    Here n is the select period. The two tables then have the same ages, and the rate that follows on from the last
    select rate of row x is in row x. In an ultimate table by attained age it is in row x + n.
    """
    if words(" ".join(group.main[0].axes[0].names)) & {"issue", "entry"}:
        return True
    years = select.values.shape[1]
    if years < 2 or not np.array_equal(select.ages, ultimate.ages):
        return False
    last_select, following = select.values[:, -1], ultimate.values[:, 0]
    later = np.interp(select.ages + years, ultimate.ages, following, right=np.nan)
    jump_in_same_row, jump_in_later_row = _jump(last_select, following), _jump(last_select, later)
    if jump_in_same_row < 0 or jump_in_later_row <= jump_in_same_row:
        return False  # mortality would fall as selection wears off, or attained ages suit the rates better
    # Where selection has worn off, the next row's last select rate is that of the same attained age.
    repeats_next_row = (following[:-1] == last_select[1:]).mean() > 0.5 if len(following) > 2 else False
    if repeats_next_row or (np.log(2) < jump_in_later_row < np.inf and jump_in_later_row > 3 * jump_in_same_row):
        return True
    origin.findings.warn(
        "select_ages_assumed",
        "The ultimate table has the same ages as the select table, and they are read as attained ages. If they are "
        "ages at entry, name the ultimate table's axis 'Issue Age' in the file.",
    )
    return False


def _jump(before: Floats, after: Floats) -> float:
    """The median of log(after / before), or infinity where no row has both."""
    both = (before > 0) & (after > 0)
    return float(np.median(np.log(after[both] / before[both]))) if both.any() else np.inf


def _for_each_entry_age(select: RatesByAge, origin: Origin) -> RatesByAge:
    """Give each entry age the nearest row, or the later of two. The library puts ages 10 to 14 in row 12."""
    steps = np.diff(select.ages)
    ages = np.arange(max(select.ages[0] - steps[0] // 2, 0), select.ages[-1] + (steps[-1] - 1) // 2 + 1)
    rows = np.searchsorted(select.ages[:-1] + steps / 2, ages, side="right")
    if steps[-1] != 5 or select.ages[-1] % 5 != 2:
        origin.findings.warn(
            "select_ages_assumed",
            "The select table lacks some entry ages, and each of them takes the nearest row. For other rates, give a "
            "table with a row for every entry age.",
        )
    return replace(select, ages=ages, values=select.values[rows])
