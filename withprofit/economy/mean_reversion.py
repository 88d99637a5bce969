"""The integrals of exp(−αt) that a mean-reverting short rate needs, accurate down to α = 0."""

import numpy as np
from scipy.special import exprel

from withprofit.arrays import Floats

_QUADRATURE_POINTS, _QUADRATURE_WEIGHTS = np.polynomial.legendre.leggauss(12)


def duration(alpha: float, time: Floats | float) -> Floats:
    """B(t) = (1 − exp(−αt)) / α, with the axes of `time`. It is ψ(0, t) of the paper's Section 5.1.

    The log price of a bond with term t falls by B(t) for each unit that the short rate rises.
    """
    return np.asarray(time * exprel(-alpha * np.asarray(time)), np.float64)


def duration_integral(alpha: float, time: Floats | float, power: int) -> Floats:
    """∫ B(u)^power du from 0 to t, for a power of 1 or 2, with the axes of `time`.

        ∫B = (t − B(t)) / α        ∫B² = (t − B(t) − α·B(t)² / 2) / α²

    These lose their digits as αt goes to 0, so Gauss-Legendre quadrature is used up to αt = 1.
    """
    times = np.asarray(time, np.float64)
    if alpha * times.max(initial=0) <= 1:
        return _by_quadrature(alpha, times, power)
    at_end = duration(alpha, times)
    closed_form = (times - at_end) / alpha if power == 1 else (times - at_end - alpha * at_end**2 / 2) / alpha**2
    return np.asarray(np.where(alpha * times > 1, closed_form, _by_quadrature(alpha, times, power)))


def _by_quadrature(alpha: float, times: Floats, power: int) -> Floats:
    """`duration_integral` where αt ≤ 1, and 0 elsewhere."""
    is_short = alpha * times <= 1
    integrand = np.zeros((*times.shape, len(_QUADRATURE_POINTS)))
    integrand[is_short] = duration(alpha, times[is_short][:, None] * (_QUADRATURE_POINTS + 1) / 2) ** power
    return np.asarray(integrand @ _QUADRATURE_WEIGHTS * times / 2)
