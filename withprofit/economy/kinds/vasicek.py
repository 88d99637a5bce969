"""Vasicek's model, dr = (β − α·r) dt + σ dW: the market of the paper's Section 5.1."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Economy
from withprofit.economy.file_economy import FileScenarios
from withprofit.economy.gaussian import GaussianEconomy
from withprofit.economy.kinds.base import EconomyKind
from withprofit.economy.kinds.slips import (
    HIGHEST_MARKET_RATE,
    LOWEST_MARKET_RATE,
    are_alpha_and_sigma_swapped,
    market_rate_slips,
    short_rate_slips,
)
from withprofit.economy.mean_reversion import duration, duration_integral
from withprofit.schema.economy import Vasicek
from withprofit.schema.request import Run
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip
from withprofit.timeline import Timeline


@dataclass(frozen=True)
class VasicekCurve:
    """Today's `Curve` in the model. B is `mean_reversion.duration`, and its integrals run from 0 to t."""

    model: Vasicek

    def discount(self, times: Floats) -> Floats:
        """P(0, t) = exp(Var ∫r / 2 − E ∫r), where E ∫r = r0·B(t) + β·∫B and Var ∫r = σ²·∫B²."""
        model = self.model
        mean = model.r0 * duration(model.alpha, times) + model.beta * duration_integral(model.alpha, times, power=1)
        variance = model.sigma**2 * duration_integral(model.alpha, times, power=2)
        return np.exp(variance / 2 - mean)

    def forward(self, times: Floats) -> Floats:
        """f(0, t) = r0·exp(−αt) + β·B(t) − σ²·B(t)² / 2."""
        model = self.model
        durations = duration(model.alpha, times)
        return model.r0 * np.exp(-model.alpha * times) + model.beta * durations - (model.sigma * durations) ** 2 / 2


class VasicekKind(EconomyKind[Vasicek]):
    """The economy `vasicek`."""

    def build(self, timeline: Timeline, run: Run, file: FileScenarios | None) -> Economy:
        """The scenarios on a timeline."""
        return GaussianEconomy(VasicekCurve(self.model), self.model, timeline, run)

    def slips(self) -> Iterator[Notice]:
        """Slips in the short rate and equity. With a wrong `alpha`, beta / alpha says nothing about `beta`."""
        yield from short_rate_slips(self.model)
        yield from market_rate_slips("/economy/r0", self.model.r0)
        if not are_alpha_and_sigma_swapped(self.model):
            yield from _drift_slips(self.model)


def _drift_slips(model: Vasicek) -> Iterator[Notice]:
    """A `beta` that is written as the long-run mean, which is beta / alpha."""
    alpha, beta = model.alpha, model.beta
    if alpha < 0.005:  # next to no reversion, and so no long-run mean to speak of
        is_doubtful = abs(beta) > 0.005
        effect = f"drifts by {100 * beta:.3g} percentage points every year"
    else:
        mean = beta / alpha
        is_like_a_mean = beta >= 0.01 and mean > 0.055 and abs(beta - model.r0) < abs(mean - model.r0) / 3
        is_doubtful = is_like_a_mean or not LOWEST_MARKET_RATE <= mean <= HIGHEST_MARKET_RATE
        effect = f"reverts to beta / alpha = {mean:.1%}"
    if not is_doubtful:
        return
    if abs(beta) <= HIGHEST_MARKET_RATE:
        advice = f"`beta` is alpha times the long-run mean: for a mean of {beta:g}, write {alpha * beta:.4g}."
    else:
        advice = "`beta` is alpha times the long-run mean, as a fraction."
    yield slip("beta_as_mean", "/economy/beta", f"is {beta:g}, so the short rate {effect}", advice)
