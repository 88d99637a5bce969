"""Today's curve in Vasicek's model.

Integrals of the Ornstein-Uhlenbeck kernel, accurate down to alpha = 0.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from withprofit.arrays import Floats
from withprofit.schema.economy import Vasicek

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def duration(alpha: float, time: Any) -> Floats:
    """B(t) = (1 − exp(−αt)) / α, the paper's ψ."""
    return np.asarray(time * exprel(-alpha * np.asarray(time)), np.float64)


def duration_integral(alpha: float, time: Any, power: int) -> Floats:
    """∫ B(u)^power du from 0 to t, for a power of 1 or 2. The closed form cancels for small αt; quadrature does not."""
    time = np.asarray(time, np.float64)
    quadrature = duration(alpha, time[..., None] * (_POINTS + 1) / 2) ** power @ _WEIGHTS * time / 2
    if alpha * time.max(initial=0) <= 1:
        return np.asarray(quadrature)
    span = duration(alpha, time)
    closed = (time - span) / alpha if power == 1 else (time - span - alpha * span**2 / 2) / alpha**2
    return np.asarray(np.where(alpha * time > 1, closed, quadrature))


@dataclass(frozen=True)
class VasicekCurve:
    """log P(0, t) = −r0·B(t) − β·∫B + σ²·∫B² / 2."""

    model: Vasicek

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        model = self.model
        mean = model.r0 * duration(model.alpha, times) + model.beta * duration_integral(model.alpha, times, 1)
        return np.exp(model.sigma**2 * duration_integral(model.alpha, times, 2) / 2 - mean)

    def forward(self, times: Floats) -> Floats:
        """f(0, t)."""
        model, span = self.model, duration(self.model.alpha, times)
        return model.r0 * np.exp(-model.alpha * times) + model.beta * span - (model.sigma * span) ** 2 / 2
