"""Today's curve, as a scenario file implies it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from withprofit.arrays import Floats
from withprofit.economy.curves import FlatForwards
from withprofit.files.scenarios import ScenarioSet

SAME_TIME = 1e-3
"""A file's time this close to another is the same, as 0.083 is 1/12."""


@dataclass(frozen=True)
class ImpliedCurve:
    """Log prices at some terms. A cubic spline joins the first `quoted`, and straight lines the rest."""

    terms: Floats
    log_prices: Floats
    quoted: int

    @classmethod
    def of(cls, times: Floats, data: ScenarioSet) -> Self:
        """The file's prices at time 0, and then the longest bond's mean deflated price a year later, two, and so on."""
        yearly = np.unique(np.floor(times + SAME_TIME), return_index=True)[1][1:]
        implied = (data.deflator[yearly] * data.prices[yearly, -1]).mean(axis=1)
        terms = np.concatenate([[0.0], data.terms, times[yearly] + data.terms[-1]])
        return cls(terms, np.log(np.concatenate([[1.0], data.prices[0, :, 0], implied])), len(data.terms) + 1)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.terms[: self.quoted], self.log_prices[: self.quoted])

    @cached_property
    def _lines(self) -> FlatForwards:
        return FlatForwards(self.terms[1:], -self.log_prices[1:] / self.terms[1:])

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        last = self.terms[self.quoted - 1]
        return np.where(times <= last, np.exp(self._spline(np.minimum(times, last))), self._lines.discount(times))

    def forward(self, times: Floats) -> Floats:
        """f(0, t)."""
        return np.where(times < self.terms[self.quoted - 1], -self._spline(times, 1), self._lines.forward(times))
