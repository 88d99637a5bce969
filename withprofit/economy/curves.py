"""Today's curve from quoted zero-coupon rates."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Curve
from withprofit.schema.economy import YieldCurve


def quoted_curve(quotes: YieldCurve) -> Curve:
    """The curve that a request states. A rate at term 0 says nothing about prices, and is not used."""
    terms, rates, fit = np.array(quotes.terms), np.array(quotes.rates), quotes.smith_wilson
    continuous = np.log1p if quotes.compounding == "annual" else np.positive
    used = (terms > 0) & (terms <= ((fit and fit.last_liquid_point) or np.inf))
    if fit:
        return SmithWilsonCurve(terms[used], continuous(rates[used]), float(continuous(fit.ufr)), fit.alpha)
    return FlatForwards(terms[used], continuous(rates[used]))


class FlatForwards:
    """A constant forward rate between terms; the last one continues. `rates` are continuous."""

    def __init__(self, terms: Floats, rates: Floats) -> None:
        self.knots, self.exponents = np.append(0.0, terms), np.append(0.0, terms * rates)
        self.forwards: Floats = np.diff(self.exponents) / np.diff(self.knots)

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        beyond = self.forwards[-1] * np.maximum(times - self.knots[-1], 0)
        return np.asarray(np.exp(-np.interp(times, self.knots, self.exponents) - beyond))

    def forward(self, times: Floats) -> Floats:
        """f(0, t)."""
        return at_jumps(self.forwards, self.knots[1:-1], times)


def at_jumps(levels: Floats, jumps: Floats | list[float], times: Floats) -> Floats:
    """A step function. At a jump it is the mean of the two sides, so that the trapezoid rule integrates it exactly."""
    before, after = (np.searchsorted(jumps, np.maximum(times + side, 1e-9)) for side in (-1e-9, 1e-9))
    return np.asarray((levels[before] + levels[after]) / 2)


class SmithWilsonCurve:
    """P(0, t) = exp(−ωt)·(1 + Σ H(t, u_j)·ζ_j), with H(t, u) = α·min − exp(−α·max)·sinh(α·min).

    It goes through every quoted price, and its forward rate tends to ω.
    """

    def __init__(self, terms: Floats, rates: Floats, ultimate: float, alpha: float) -> None:
        self.terms, self.ultimate, self.alpha = terms, ultimate, alpha
        self.zeta = np.linalg.lstsq(self._wilson(terms)[0], np.expm1((ultimate - rates) * terms), rcond=1e-16)[0]

    def _wilson(self, times: Floats) -> tuple[Floats, Floats]:
        """H, and its derivative in t."""
        t, u = self.alpha * times[..., None], self.alpha * self.terms
        near, far = np.exp(-np.abs(t - u)) / 2, np.exp(-t - u) / 2
        return np.minimum(t, u) - near + far, self.alpha * (np.where(t < u, 1 - near, near) - far)

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        return np.asarray(np.exp(-self.ultimate * times) * (1 + self._wilson(times)[0] @ self.zeta))

    def forward(self, times: Floats) -> Floats:
        """f(0, t)."""
        wilson, slope = self._wilson(times)
        return np.asarray(self.ultimate - slope @ self.zeta / (1 + wilson @ self.zeta))
