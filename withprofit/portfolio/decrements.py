"""A table's intensity at any age and calendar time, with its select period and its improvement.

The conventions are those of docs/request.md, "`tables`". The arguments `age`, `year` and `entry_age` broadcast against
one another, with the policy as their last axis, and the results have their common shape.
"""

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.schema.tables import ImprovementFile, Method, Select, Table

CERTAIN = 1e9
"""The force that stands for q = 1: whoever reaches that age leaves within a thirtieth of a second."""
_ROUNDING = 1e-9
"""An age this little below a whole year is that year."""
_LAST_BITS = 1e-12
"""The rounding error of a difference of two ages, which must not put a birthday into the year before it."""
_WHOLE_YEARS = np.arange(0.0, 201.0)


class ImprovementScale:
    """Improvement rates by age and calendar year. `rates` has the axes age, year.

    The rate i(x, y) takes the intensity from calendar time y − 1 to y, so the logarithm of the intensity is linear
    within that year, with slope log(1 − i(x, y)); by the `exponential` method the slope is −i(x, y). Outside the ages
    and the years the nearest rate holds.
    """

    def __init__(
        self, ages: Floats, years: list[int], rates: Floats, base_year: float, method: Method | None = None
    ) -> None:
        self.ages = ages
        self.start = years[0] - 1.0
        """The calendar time at which the first rate begins."""
        self.change_times = np.array(years[:-1], np.float64)
        """The calendar times at which the rate changes."""
        self._slopes = _log_yearly_factor(rates, method)
        # The logarithm of the factor at each year's beginning: first since `start`, and then since the base year.
        self._levels = np.cumsum(self._slopes, axis=1) - self._slopes
        self._levels -= self._log_factor_in_row(np.arange(len(ages)), np.array(base_year))[:, None]

    def _log_factor_in_row(self, row: Ints, year: Floats) -> Floats:
        """At one of the scale's ages: the level at the year's beginning + the slope × the time since."""
        elapsed = year - self.start
        column = np.clip(elapsed, 0, len(self.change_times)).astype(np.int64)
        cell = row * self._slopes.shape[1] + column
        return np.asarray(self._levels.take(cell) + self._slopes.take(cell) * (elapsed - column))

    def log_factor(self, age: Floats, year: Floats) -> Floats:
        """∫ log(1 − i(age, s)) ds from the base year to `year`, linear between the scale's ages."""
        position = np.interp(np.nan_to_num(age), self.ages, np.arange(len(self.ages)))
        row = position.astype(np.int64)
        year = np.nan_to_num(year)
        below = self._log_factor_in_row(row, year)
        above = self._log_factor_in_row(np.minimum(row + 1, len(self.ages) - 1), year)
        return np.asarray(below + (above - below) * (position - row))


class SelectPeriod:
    """The select part of a table: probabilities by the age at entry and the years since.

    `q` has the axes entry age, policy year. It is NaN where the ultimate table holds. Its last row, for later entrants,
    and its last column, for later years, are all NaN.
    """

    def __init__(self, select: Select) -> None:
        self.first_age, self.last_age = select.entry_ages[0], select.entry_ages[-1]
        self.years = max(map(len, select.values))
        self.q = np.full((len(select.values) + 1, self.years + 1), np.nan)
        for row, values in zip(self.q, select.values, strict=False):
            row[: len(values)] = np.array(values, np.float64)

    def place(self, age: Floats, entry_age: Floats) -> tuple[Ints, Ints]:
        """The row and the column of `q`. The entry age is rounded down for the row, and not for the policy year."""
        row = np.clip(np.nan_to_num(entry_age) - self.first_age + _ROUNDING, 0, len(self.q) - 1)
        year = np.clip(np.nan_to_num(age - entry_age) + _LAST_BITS, 0, self.years)
        return row.astype(np.int64), year.astype(np.int64)

    def anniversaries(self, entry_age: Floats) -> Floats:
        """The ages at which q jumps. Axes: policy year, policy."""
        return entry_age + np.arange(1.0, self.years + 1)[:, None]

    def first_ultimate(self, age: Floats, entry_age: Floats) -> Floats:
        """The least age, from `age` on, at which the ultimate table is read."""
        ultimate_years = np.where(np.isnan(self.q), np.arange(self.years + 1), self.years)
        next_ultimate_year = np.minimum.accumulate(ultimate_years[:, ::-1], axis=1)[:, ::-1]
        row, year = self.place(age + _ROUNDING, entry_age)
        policy_year = next_ultimate_year[row, year]
        return np.where(policy_year == year, age, entry_age + policy_year)


def _log_yearly_factor(rate: Floats, method: Method | None) -> Floats:
    """The logarithm of what one year's improvement multiplies by: exp(−rate), or 1 − rate."""
    return np.asarray(-rate if method == "exponential" else np.log1p(-rate))


def _force(probability: Floats) -> Floats:
    """μ = −log(1 − q): the constant force that gives the probability q in a year."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-probability), CERTAIN))


class Decrement:
    """A table, ready to be read.

    A table of intensities is linear between its ages. In one of probabilities, q is interpolated to every year of age,
    and the force is constant within that year. `values` holds forces in both cases. Its axis is age, or in a table by
    calendar year its axes are age, year. In a table by policy year, its "ages" are the years since entry.
    """

    def __init__(self, table: Table) -> None:
        self.ages = np.array(table.ages)
        self.values = np.array(table.values)
        self.years = table.years
        self.is_by_policy_year = table.by == "policy_year"
        self.is_constant_within_years = table.kind == "probability"
        self.knots = self.ages
        """The ages at which the intensity jumps or bends."""
        if self.is_constant_within_years:
            years = self.ages[0] + np.arange(np.ceil(self.ages[-1] - self.ages[0]) + 1)
            self.values = _force(np.apply_along_axis(lambda q: np.interp(years, self.ages, q), 0, self.values))
            self.knots = np.union1d(years, self.ages)
        self.first_age = float(self.ages[0])
        self.last_age = float(self.ages[-1]) + (1 if self.is_constant_within_years else 0)
        self.select = SelectPeriod(table.select) if table.select else None
        self._select_force = _force(self.select.q) if self.select else np.zeros((0, 0))
        self.change_times = np.array(table.years[1:] if table.years else [], np.float64)
        """The calendar times at which the intensity jumps or bends."""

        assert not isinstance(table.improvement, ImprovementFile), "files are read before any table is"
        self.improvement = table.improvement
        self.scale: ImprovementScale | None = None
        if self.improvement:
            self.improvement_rates = np.array(self.improvement.rates)
            self.improvement_ages = np.array(self.improvement.ages or table.ages)
            self.knots = np.union1d(self.knots, self.improvement_ages)
            if self.improvement.years:
                self.scale = ImprovementScale(
                    ages=self.improvement_ages,
                    years=self.improvement.years,
                    rates=self.improvement_rates,
                    base_year=self.improvement.base_year,
                    method=self.improvement.method,
                )
                self.change_times = self.scale.change_times
            if self.improvement.method:  # q steps on every birthday, and whenever a whole year has passed
                self.knots = np.union1d(self.knots, self.first_age % 1 + _WHOLE_YEARS)
                self.change_times = self.improvement.base_year + np.arange(-1000.0, 1000.0)

    def intensity(self, age: Floats, year: Floats | None, entry_age: Floats) -> Floats:
        """μ(age, year) = μ(age) · F(age, year), where F is the factor of the improvement.

        μ(age) is the select force where there is one. With a publisher's `method` the factor is on the probability:
        q = q(x) · F(x, base year + n), where x is the age last birthday and n the whole years since the base year.

        Outside the table the nearest value holds; `planning.checks.policies` refuses ages and years below it and warns
        of those above.
        """
        if self.years:
            assert year is not None, "a table by calendar year is refused without a valuation date"
            return self._in_calendar_year(age, year - self.years[0])
        force = self._at(np.nan_to_num(age - entry_age) if self.is_by_policy_year else age)
        if self.select:
            select_force = self._select_force[self.select.place(age, entry_age)]
            force = np.where(np.isnan(select_force), force, select_force)
        if self.improvement is None or year is None:
            return force
        if self.improvement.method is None:
            return np.asarray(force * self._factor(age, year))
        last_birthday = self.first_age + np.floor(age - self.first_age + _LAST_BITS)
        whole_years = np.floor(year - self.improvement.base_year + _LAST_BITS)
        factor = self._factor(last_birthday, self.improvement.base_year + whole_years)
        return _force(np.minimum(-np.expm1(-force) * factor, 1.0))

    def _at(self, age: Floats) -> Floats:
        """The force in a table with one value for each age."""
        if self.is_constant_within_years:
            return np.asarray(self.values.take(self._year_of_age(age), mode="clip"))
        return _between_ages(age, self.ages, self.values)

    def _year_of_age(self, age: Floats) -> Ints:
        """The row of `values` in a table of probabilities. It may lie outside them."""
        return (age - (self.first_age - _LAST_BITS)).astype(np.int64)

    def _in_calendar_year(self, age: Floats, elapsed: Floats) -> Floats:
        """The force in a table by calendar year, `elapsed` years after its first one began. It steps at New Year."""
        last_row, last_column = np.array(self.values.shape) - 1
        column = np.clip(np.nan_to_num(elapsed) + _LAST_BITS, 0, last_column).astype(np.int64)
        if self.is_constant_within_years:
            return np.asarray(self.values[np.clip(self._year_of_age(age), 0, last_row), column])
        position = np.interp(np.nan_to_num(age), self.ages, np.arange(len(self.ages)))
        row = position.astype(np.int64)
        below, above = self.values[row, column], self.values[np.minimum(row + 1, last_row), column]
        return np.asarray(below + (above - below) * (position - row))

    def _factor(self, age: Floats, year: Floats) -> Floats:
        """F(age, year) = (1 − i(age)) ^ (year − base year), or exp(−i(age) · (year − base year)), or a scale's."""
        assert self.improvement is not None
        if self.scale:
            return np.asarray(np.exp(self.scale.log_factor(age, year)))
        rate = _between_ages(age, self.improvement_ages, self.improvement_rates)
        slope = _log_yearly_factor(rate, self.improvement.method)
        return np.asarray(np.exp((year - self.improvement.base_year) * slope))


def _between_ages(age: Floats, ages: Floats, values: Floats) -> Floats:
    """Linear interpolation of `values`, one for each of `ages`, at `age`; constant outside them."""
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
