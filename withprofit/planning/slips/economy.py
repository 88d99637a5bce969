"""Slips in the short-rate model, the curve and equity."""

from collections.abc import Iterator

import numpy as np

from withprofit.planning.slips.notices import as_fraction, slip
from withprofit.schema.economy import HullWhite, ScenarioFile, Vasicek, YieldCurve
from withprofit.schema.result import Notice

_LOWEST_RATE, _HIGHEST_RATE = -0.03, 0.15


def economy_slips(economy: Vasicek | HullWhite | ScenarioFile) -> Iterator[Notice]:
    """A scenario file is checked as it is read."""
    if isinstance(economy, ScenarioFile):
        return
    alpha, sigma = economy.alpha, economy.sigma
    is_swapped = sigma >= 0.025 and 0 < alpha < min(sigma, 0.025)
    if is_swapped:
        doubt = f"is {sigma:g} and `alpha` is {alpha:g}: a wild short rate with next to no mean reversion"
        advice = f"They are probably swapped: `alpha` {sigma:g} and `sigma` {alpha:g}."
        yield slip("alpha_sigma_swapped", "/economy/sigma", doubt, advice)
    elif sigma > 0.05:
        doubt = f"is {sigma:g}, so the short rate moves by {100 * sigma:.3g} percentage points in a year"
        advice = f"It is an absolute volatility, not a lognormal one. {as_fraction(sigma, 0.03)}"
        yield slip("volatility_implausible", "/economy/sigma", doubt, advice)
    if alpha >= 3:
        doubt = f"is {alpha:g}, so a move in the short rate is half gone in {365 * np.log(2) / alpha:.0f} days"
        advice = f"{as_fraction(alpha, 1)} If it is a time in years, write {1 / alpha:.4g}."
        yield slip("reversion_implausible", "/economy/alpha", doubt, advice)
    if economy.equity and ((volatility := economy.equity.volatility) > 0.6 or 0 < volatility < 0.045):
        doubt = f"is {volatility:g}, or {volatility:.1%} a year, where equity has about 10% to 30%"
        advice = "Give the standard deviation, not the variance, as a fraction: 0.18 for 18%."
        yield slip("volatility_implausible", "/economy/equity/volatility", doubt, advice)
    if isinstance(economy, Vasicek):
        yield from _rate_slips("/economy/r0", economy.r0)
        if not is_swapped:
            yield from _drift_slips(economy)
    elif isinstance(economy.curve, YieldCurve):
        yield from _curve_slips(economy.curve)


def _rate_slips(where: str, rate: float) -> Iterator[Notice]:
    if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        doubt = f"is {rate:g}, an interest rate of {rate:.0%} a year"
        yield slip("market_rate_implausible", where, doubt, as_fraction(rate, _HIGHEST_RATE))


def _drift_slips(model: Vasicek) -> Iterator[Notice]:
    alpha, beta = model.alpha, model.beta
    if alpha < 0.005:
        is_doubtful, effect = abs(beta) > 0.005, f"drifts by {100 * beta:.3g} percentage points every year"
    else:
        mean = beta / alpha
        is_like_a_mean = beta >= 0.01 and mean > 0.055 and abs(beta - model.r0) < abs(mean - model.r0) / 3
        is_doubtful = is_like_a_mean or not _LOWEST_RATE <= mean <= _HIGHEST_RATE
        effect = f"reverts to beta / alpha = {mean:.1%}"
    if is_doubtful:
        advice = f"`beta` is alpha times the long-run mean: for a mean of {beta:g}, write {alpha * beta:.4g}."
        advice = advice if abs(beta) <= _HIGHEST_RATE else "`beta` is alpha times the long-run mean, as a fraction."
        yield slip("beta_as_mean", "/economy/beta", f"is {beta:g}, so the short rate {effect}", advice)


def _curve_slips(curve: YieldCurve) -> Iterator[Notice]:
    terms, rates = np.array(curve.terms), np.array(curve.rates)
    wrong = np.flatnonzero((rates < _LOWEST_RATE) | (rates > _HIGHEST_RATE))
    if len(wrong):
        yield from _rate_slips(f"/economy/curve/rates/{wrong[0]}", rates[wrong[0]])
    elif 0 < (largest := np.abs(rates).max()) < 6e-4 and terms[-1] >= 10:
        doubt = f"is nowhere above {largest:.3%}, even at {terms[-1]:g} years"
        advice = f"If the rates were divided by 100 twice, {largest:g} should be {100 * largest:g}."
        yield slip("market_rate_implausible", "/economy/curve/rates", doubt, advice)
    else:
        steps = np.diff(rates)
        is_spike = (steps[:-1] * steps[1:] < 0) & (np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) > 0.015)
        for index in np.flatnonzero(is_spike)[:1] + 1:
            doubt = f"is {rates[index]:g}, between {rates[index - 1]:g} and {rates[index + 1]:g}, which is out of line"
            yield slip("curve_outlier", f"/economy/curve/rates/{index}", doubt, "Check its decimal point and sign.")
    are_months = len(terms) > 2 and terms[-1] >= 60 and not (terms[terms > 12] % 6).any() and 12 in terms
    if terms[-1] > 200 or are_months:
        doubt = f"runs to {terms[-1]:g} years, in steps that look like months or days"
        yield slip("term_not_in_years", "/economy/curve/terms", doubt, "Give years: 0.5 for 6 months.")
    if fit := curve.smith_wilson:
        yield from _rate_slips("/economy/curve/smith_wilson/ufr", fit.ufr)
        if fit.alpha > 1 or fit.alpha < 0.045 < fit.ufr:
            doubt = f"is {fit.alpha:g} with a `ufr` of {fit.ufr:g}, where speeds of 0.05 to 0.2 are usual"
            advice = "Give it as a fraction, and check that the two are not swapped."
            yield slip("reversion_implausible", "/economy/curve/smith_wilson/alpha", doubt, advice)
