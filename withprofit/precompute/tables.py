"""A table's intensity at any age and calendar time."""

import numpy as np

from withprofit.arrays import Floats, compiled
from withprofit.spec.tables import Table

CERTAIN = 1e9
"""The force that stands for q = 1: whoever reaches that age leaves within a thirtieth of a second."""


class Decrement:
    """A table, ready to be read."""

    def __init__(self, table: Table) -> None:
        self.ages = np.array(table.ages)
        self.values = np.array(table.values)
        self.stepped = table.kind == "probability"
        self.improvement = table.improvement
        self.knots = self.ages
        """The ages at which the intensity jumps or bends."""
        if self.stepped:
            years = self.ages[0] + np.arange(np.ceil(self.ages[-1] - self.ages[0]) + 1)
            with np.errstate(divide="ignore"):
                self.values = np.minimum(-np.log1p(-np.interp(years, self.ages, self.values)), CERTAIN)
            self.knots = np.union1d(years, self.ages)
        self.first_age = float(self.ages[0])
        self.last_age = float(self.ages[-1]) + self.stepped

    def intensity(self, age: Floats, year: Floats | None) -> Floats:
        """The intensity. Outside the table the nearest value holds; the checks at submission see to those ages."""
        if self.stepped:
            force: Floats = self.values.take((age - (self.first_age - 1e-12)).astype(np.int64), mode="clip")
        else:
            force = self._between_ages(age, self.values)
        if self.improvement is None or year is None:
            return force
        rate = self._between_ages(age, np.array(self.improvement.rates))
        improved: Floats = force * np.exp((year - self.improvement.base_year) * np.log1p(-rate))
        return improved

    def _between_ages(self, age: Floats, values: Floats) -> Floats:
        if len(self.ages) < 2 or (np.diff(self.ages) != 1).any():
            return np.asarray(np.interp(age, self.ages, values))
        slopes = np.append(np.diff(values), 0.0)
        return _between_years(np.ravel(age), self.first_age, values, slopes).reshape(np.shape(age))


@compiled
def _between_years(age: Floats, first: float, values: Floats, slopes: Floats) -> Floats:
    """Linear interpolation between consecutive years, which needs no search."""
    result, last = np.empty(len(age)), len(values) - 1.0
    for i in range(len(age)):
        position = min(age[i] - first, last) if age[i] > first else 0.0
        year = np.uint64(np.int32(position))
        result[i] = values[year] + slopes[year] * (position - np.floor(position))
    return result
