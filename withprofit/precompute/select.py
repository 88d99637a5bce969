"""The select period of a table: mortality by the age at entry and the years since."""

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.spec.tables import Select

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
