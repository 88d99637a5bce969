"""Today's curve in Vasicek's model."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.reversion import duration, duration_integral
from withprofit.spec.economy import Vasicek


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
