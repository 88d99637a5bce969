"""A table's intensity at any age and calendar time.

The select period of a table: mortality by the age at entry and the years since.

A two-dimensional improvement scale: rates by age and calendar year.
"""

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.schema.tables import ImprovementFile, Select, Table


class Scale:
    """The rate of year y takes mortality from y − 1 to y. Outside the ages and the years the nearest rate holds."""

    def __init__(self, ages: Floats, years: list[int], rates: Floats, base_year: float) -> None:
        self.ages, self.start = ages, years[0] - 1.0
        self.turns = np.array(years[:-1], np.float64)
        """The calendar times at which the rate changes."""
        self._slopes = np.log1p(-rates)
        self._levels = np.cumsum(self._slopes, axis=1) - self._slopes
        self._levels -= self._at_ages(np.arange(len(ages)), np.array(base_year))[:, None]

    def _at_ages(self, row: Ints, year: Floats) -> Floats:
        elapsed = year - self.start
        column = np.clip(elapsed, 0, len(self.turns)).astype(np.int64)
        cell = row * self._slopes.shape[1] + column
        return np.asarray(self._levels.take(cell) + self._slopes.take(cell) * (elapsed - column))

    def log_factor(self, age: Floats, year: Floats) -> Floats:
        """The logarithm of the improvement since the base year, linear between ages."""
        position = np.interp(np.nan_to_num(age), self.ages, np.arange(len(self.ages)))
        row, year = position.astype(np.int64), np.nan_to_num(year)
        below, above = self._at_ages(row, year), self._at_ages(np.minimum(row + 1, len(self.ages) - 1), year)
        return np.asarray(below + (above - below) * (position - row))


_ROUNDING = 1e-9


class SelectPeriod:
    """`q` has axes entry age, policy year. It is NaN where the ultimate table holds, as in its last row and column."""

    def __init__(self, select: Select) -> None:
        self.first_age, self.last_age = select.entry_ages[0], select.entry_ages[-1]
        self.years = max(map(len, select.values))
        self.q = np.full((len(select.values) + 1, self.years + 1), np.nan)
        for row, values in zip(self.q, select.values, strict=False):
            row[: len(values)] = np.array(values, np.float64)

    def place(self, age: Floats, entry_age: Floats) -> tuple[Ints, Ints]:
        """The row and the column of `q`. The entry age is rounded down for the row, and not for the policy year."""
        row = np.clip(np.nan_to_num(entry_age) - self.first_age + _ROUNDING, 0, len(self.q) - 1)
        year = np.clip(np.nan_to_num(age - entry_age) + 1e-12, 0, self.years)
        return row.astype(np.int64), year.astype(np.int64)

    def anniversaries(self, entry_age: Floats) -> Floats:
        """The ages at which q jumps. Axes: policy year, policy."""
        return entry_age + np.arange(1.0, self.years + 1)[:, None]

    def first_ultimate(self, age: Floats, entry_age: Floats) -> Floats:
        """The least age, from `age` on, at which the ultimate table is read."""
        open_years = np.where(np.isnan(self.q), np.arange(self.years + 1), self.years)
        upcoming = np.minimum.accumulate(open_years[:, ::-1], axis=1)[:, ::-1]
        row, year = self.place(age + _ROUNDING, entry_age)
        return np.where(upcoming[row, year] == year, age, entry_age + upcoming[row, year])


CERTAIN = 1e9
"""The force that stands for q = 1: whoever reaches that age leaves within a thirtieth of a second."""


def _force(probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-probability), CERTAIN))


class Decrement:
    """A table, ready to be read."""

    def __init__(self, table: Table) -> None:
        self.ages = np.array(table.ages)
        self.values = np.array(table.values)
        self.stepped = table.kind == "probability"
        self.knots = self.ages
        """The ages at which the intensity jumps or bends."""
        if self.stepped:
            years = self.ages[0] + np.arange(np.ceil(self.ages[-1] - self.ages[0]) + 1)
            self.values = _force(np.interp(years, self.ages, self.values))
            self.knots = np.union1d(years, self.ages)
        self.first_age = float(self.ages[0])
        self.last_age = float(self.ages[-1]) + self.stepped
        self.select = SelectPeriod(table.select) if table.select else None
        self._select_force = _force(self.select.q) if self.select else np.zeros((0, 0))

        assert not isinstance(table.improvement, ImprovementFile), "files are read before any table is"
        self.improvement, self.scale = table.improvement, None
        if self.improvement:
            self.rates, self.rate_ages = np.array(self.improvement.rates), np.array(self.improvement.ages or table.ages)
            self.knots = np.union1d(self.knots, self.rate_ages)
            if self.improvement.years:
                self.scale = Scale(self.rate_ages, self.improvement.years, self.rates, self.improvement.base_year)

    def intensity(self, age: Floats, year: Floats | None, entry_age: Floats) -> Floats:
        """The intensity. Outside the table the nearest value holds; the checks at submission see to those ages."""
        if self.stepped:
            force: Floats = self.values.take((age - (self.first_age - 1e-12)).astype(np.int64), mode="clip")
        else:
            force = _between_ages(age, self.ages, self.values)
        if self.select:
            early = self._select_force[self.select.place(age, entry_age)]
            force = np.where(np.isnan(early), force, early)
        if self.improvement is None or year is None:
            return force
        if self.scale:
            return np.asarray(force * np.exp(self.scale.log_factor(age, year)))
        rate = _between_ages(age, self.rate_ages, self.rates)
        return np.asarray(force * np.exp((year - self.improvement.base_year) * np.log1p(-rate)))


def _between_ages(age: Floats, ages: Floats, values: Floats) -> Floats:
    if len(ages) < 2 or (np.diff(ages) != 1).any():
        return np.asarray(np.interp(age, ages, values))
    slopes = np.append(np.diff(values), 0.0)
    return _between_years(np.ravel(age), float(ages[0]), values, slopes).reshape(np.shape(age))


@compiled
def _between_years(age: Floats, first: float, values: Floats, slopes: Floats) -> Floats:
    """Linear interpolation between consecutive years, which needs no search."""
    result, last = np.empty(len(age)), len(values) - 1.0
    for i in range(len(age)):
        position = min(age[i] - first, last) if age[i] > first else 0.0
        year = np.uint64(np.int32(position))
        result[i] = values[year] + slopes[year] * (position - np.floor(position))
    return result
