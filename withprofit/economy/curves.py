"""Today's curve from quoted zero-coupon rates."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Curve
from withprofit.economy.mean_reversion import duration
from withprofit.schema.economy import Extrapolation, YieldCurve

_BESIDE_JUMP = 1e-9  # years


def quoted_curve(quotes: YieldCurve) -> Curve:
    """The curve that a request states. A rate at term 0 says nothing about prices, and is not used."""
    terms, rates = np.array(quotes.terms), np.array(quotes.rates)
    is_annual = quotes.compounding == "annual"
    if is_annual:
        rates = np.log1p(rates)
    is_used = terms > 0
    fit = quotes.smith_wilson
    if fit is None:
        quoted = FlatForwards(terms[is_used], rates[is_used])
        return ExtrapolatedCurve(quoted, quotes.extrapolation) if quotes.extrapolation else quoted
    if fit.last_liquid_point is not None:
        is_used &= terms <= fit.last_liquid_point
    ultimate = float(np.log1p(fit.ufr)) if is_annual else fit.ufr
    return SmithWilsonCurve(terms[is_used], rates[is_used], ultimate=ultimate, alpha=fit.alpha)


def annual_rates(curve: Curve, terms: Floats) -> Floats:
    """The spot rates with annual compounding, P(0, t)^(−1/t) − 1, at terms above 0."""
    return np.asarray(np.expm1(-np.log(curve.discount(terms)) / terms))


def forward_of_year_before(curve: Curve, term: float) -> float:
    """The mean continuous forward rate from `term` − 1 to `term`."""
    start, end = curve.discount(np.array([term - 1, term]))
    return float(np.log(start / end))


class FlatForwards:
    """A `Curve` with a constant forward rate between terms; the last one continues.

    So −log P(0, t) is linear between its values term × rate. `rates` are continuous zero-coupon rates, by term.
    """

    def __init__(self, terms: Floats, rates: Floats) -> None:
        self.knots = np.append(0.0, terms)
        self.exponents = np.append(0.0, terms * rates)
        self.forwards: Floats = np.diff(self.exponents) / np.diff(self.knots)

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        beyond = self.forwards[-1] * np.maximum(times - self.knots[-1], 0)
        return np.asarray(np.exp(-np.interp(times, self.knots, self.exponents) - beyond))

    def forward(self, times: Floats) -> Floats:
        """f(0, t)."""
        return step_function(self.forwards, self.knots[1:-1], times)


def step_function(levels: Floats, jumps: Floats | list[float], times: Floats) -> Floats:
    """The value at `times` of the function that is `levels[i]` up to `jumps[i]`, and the last level after them all.

    At a jump it is the mean of the two sides, so that the trapezoid rule integrates it exactly. At time 0 it is the
    level just after.
    """
    before = np.searchsorted(jumps, np.maximum(times - _BESIDE_JUMP, _BESIDE_JUMP))
    after = np.searchsorted(jumps, np.maximum(times + _BESIDE_JUMP, _BESIDE_JUMP))
    return np.asarray((levels[before] + levels[after]) / 2)


class ExtrapolatedCurve:
    """A `Curve` that is `liquid` up to the first smoothing point F, and past it has Solvency II's method of 2027.

    With ω = ln(1 + `ufr`) and L the last liquid forward rate, h years past F:

        f(0, F + h) = ω + (L − ω)·exp(−αh)
        P(0, F + h) = P(0, F)·exp(−ωh − (L − ω)·(1 − exp(−αh)) / α)
    """

    def __init__(self, liquid: Curve, method: Extrapolation) -> None:
        self.liquid = liquid
        self.point = method.first_smoothing_point
        self.alpha = method.alpha
        self.ultimate = float(np.log1p(method.ufr))
        stated = method.last_liquid_forward
        self.last_liquid_forward = forward_of_year_before(liquid, self.point) if stated is None else stated

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        past = np.maximum(times - self.point, 0)
        exponent = self.ultimate * past + (self.last_liquid_forward - self.ultimate) * duration(self.alpha, past)
        return np.asarray(self.liquid.discount(np.minimum(times, self.point)) * np.exp(-exponent))

    def forward(self, times: Floats) -> Floats:
        """f(0, t). At F it is the mean of the two sides, as at any jump."""
        past = np.maximum(times - self.point, 0)
        extrapolated = self.ultimate + (self.last_liquid_forward - self.ultimate) * np.exp(-self.alpha * past)
        quoted = self.liquid.forward(np.minimum(times, self.point - 2 * _BESIDE_JUMP))
        share_past = step_function(np.array([0.0, 1.0]), [self.point], times)
        return np.asarray(quoted + share_past * (extrapolated - quoted))


class SmithWilsonCurve:
    """A `Curve` that goes through every quoted price, and whose forward rate tends to ω, `ultimate`.

        P(0, t) = exp(−ωt)·(1 + Σ_j H(t, u_j)·ζ_j)
        H(t, u) = α·min(t, u) − exp(−α·max(t, u))·sinh(α·min(t, u))

    The u_j are `terms`, and ζ solves the first equation at them. `rates`, by term, and ω are continuous.
    """

    def __init__(self, terms: Floats, rates: Floats, ultimate: float, alpha: float) -> None:
        self.terms = terms
        self.ultimate = ultimate
        self.alpha = alpha
        wilson, _ = self._wilson_and_slope(terms)
        self.zeta, *_ = np.linalg.lstsq(wilson, np.expm1((ultimate - rates) * terms), rcond=1e-16)

    def _wilson_and_slope(self, times: Floats) -> tuple[Floats, Floats]:
        """H and ∂H/∂t. Axes: those of `times`, then term. The sinh is written out, so that it cannot overflow."""
        t, u = self.alpha * times[..., None], self.alpha * self.terms
        of_difference = np.exp(-np.abs(t - u)) / 2
        of_sum = np.exp(-t - u) / 2
        wilson = np.minimum(t, u) - of_difference + of_sum
        slope = self.alpha * (np.where(t < u, 1 - of_difference, of_difference) - of_sum)
        return wilson, slope

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        wilson, _ = self._wilson_and_slope(times)
        return np.asarray(np.exp(-self.ultimate * times) * (1 + wilson @ self.zeta))

    def forward(self, times: Floats) -> Floats:
        """f(0, t) = ω − Σ_j ∂H/∂t·ζ_j / (1 + Σ_j H·ζ_j)."""
        wilson, slope = self._wilson_and_slope(times)
        return np.asarray(self.ultimate - slope @ self.zeta / (1 + wilson @ self.zeta))
