"""A two-dimensional improvement scale: rates by age and calendar year."""

import numpy as np

from withprofit.arrays import Floats, Ints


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
