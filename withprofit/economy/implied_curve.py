"""Today's curve, as a scenario file implies it (docs/method.md, "Scenario files")."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from withprofit.arrays import Floats
from withprofit.economy.curves import FlatForwards


@dataclass(frozen=True)
class ImpliedCurve:
    """A `Curve` through log P(0, t) at some terms, of which the first is 0.

    The first `quoted` are the file's prices at time 0, and a cubic spline joins them. Straight lines join the rest.
    """

    terms: Floats
    log_prices: Floats
    quoted: int

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.terms[: self.quoted], self.log_prices[: self.quoted])

    @cached_property
    def _lines(self) -> FlatForwards:
        return FlatForwards(self.terms[1:], -self.log_prices[1:] / self.terms[1:])

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        last_quoted = self.terms[self.quoted - 1]
        on_spline = np.exp(self._spline(np.minimum(times, last_quoted)))
        return np.where(times <= last_quoted, on_spline, self._lines.discount(times))

    def forward(self, times: Floats) -> Floats:
        """f(0, t) = −d log P(0, t) / dt."""
        last_quoted = self.terms[self.quoted - 1]
        return np.where(times < last_quoted, -self._spline(times, nu=1), self._lines.forward(times))
