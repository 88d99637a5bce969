"""A table's intensity at any age and calendar time."""

import numpy as np

from withprofit.arrays import Floats, compiled
from withprofit.precompute.scale import Scale
from withprofit.precompute.select import SelectPeriod
from withprofit.spec.tables import ImprovementFile, Table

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
