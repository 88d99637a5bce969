"""The slips that more than one kind of economy allows: in the short rate, equity and a quoted curve."""

from collections.abc import Iterator

import numpy as np

from withprofit.schema.economy import Extrapolation, ShortRateModel, SmithWilson, YieldCurve
from withprofit.schema.result import Notice
from withprofit.schema.slips import as_fraction, slip

LOWEST_MARKET_RATE, HIGHEST_MARKET_RATE = -0.03, 0.15
"""The range of plausible interest rates."""


def are_alpha_and_sigma_swapped(model: ShortRateModel) -> bool:
    """Whether `sigma` looks like a speed of reversion, and `alpha` like a volatility."""
    return model.sigma >= 0.025 and 0 < model.alpha < min(model.sigma, 0.025)


def short_rate_slips(model: ShortRateModel) -> Iterator[Notice]:
    """An `alpha`, a `sigma` or equity's volatility that is in the wrong unit or the wrong field."""
    alpha, sigma = model.alpha, model.sigma
    if are_alpha_and_sigma_swapped(model):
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
    if model.equity and ((volatility := model.equity.volatility) > 0.6 or 0 < volatility < 0.045):
        doubt = f"is {volatility:g}, or {volatility:.1%} a year, where equity has about 10% to 30%"
        advice = "Give the standard deviation, not the variance, as a fraction: 0.18 for 18%."
        yield slip("volatility_implausible", "/economy/equity/volatility", doubt, advice)


def market_rate_slips(where: str, rate: float) -> Iterator[Notice]:
    """An interest rate, at the pointer `where`, that is probably not a fraction."""
    if not LOWEST_MARKET_RATE <= rate <= HIGHEST_MARKET_RATE:
        doubt = f"is {rate:g}, an interest rate of {rate:.0%} a year"
        yield slip("market_rate_implausible", where, doubt, as_fraction(rate, HIGHEST_MARKET_RATE))


def curve_slips(curve: YieldCurve) -> Iterator[Notice]:
    """Slips in a quoted curve's rates, its terms and its extrapolation."""
    yield from _quoted_rate_slips(curve)
    yield from _quoted_term_slips(curve)
    if curve.smith_wilson:
        yield from _convergence_slips("/economy/curve/smith_wilson", curve.smith_wilson)
    if curve.extrapolation:
        yield from _convergence_slips("/economy/curve/extrapolation", curve.extrapolation)
        yield from _extrapolation_slips("/economy/curve/extrapolation", curve.extrapolation)


def _quoted_rate_slips(curve: YieldCurve) -> Iterator[Notice]:
    """At most one warning: of a rate out of range, of rates that are all tiny, or of one unlike its neighbours."""
    terms, rates = np.array(curve.terms), np.array(curve.rates)
    wrong = np.flatnonzero((rates < LOWEST_MARKET_RATE) | (rates > HIGHEST_MARKET_RATE))
    if len(wrong):
        yield from market_rate_slips(f"/economy/curve/rates/{wrong[0]}", rates[wrong[0]])
    elif 0 < (largest := np.abs(rates).max()) < 6e-4 and terms[-1] >= 10:
        doubt = f"is nowhere above {largest:.3%}, even at {terms[-1]:g} years"
        advice = f"If the rates were divided by 100 twice, {largest:g} should be {100 * largest:g}."
        yield slip("market_rate_implausible", "/economy/curve/rates", doubt, advice)
    else:
        steps = np.diff(rates)
        is_spike = (steps[:-1] * steps[1:] < 0) & (np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) > 0.015)
        if is_spike.any():
            index = np.flatnonzero(is_spike)[0] + 1
            doubt = f"is {rates[index]:g}, between {rates[index - 1]:g} and {rates[index + 1]:g}, which is out of line"
            yield slip("curve_outlier", f"/economy/curve/rates/{index}", doubt, "Check its decimal point and sign.")


def _quoted_term_slips(curve: YieldCurve) -> Iterator[Notice]:
    """Terms in months or days."""
    terms = np.array(curve.terms)
    are_months = len(terms) > 2 and terms[-1] >= 60 and not (terms[terms > 12] % 6).any() and 12 in terms
    if terms[-1] > 200 or are_months:
        doubt = f"runs to {terms[-1]:g} years, in steps that look like months or days"
        yield slip("term_not_in_years", "/economy/curve/terms", doubt, "Give years: 0.5 for 6 months.")


def _convergence_slips(where: str, fit: SmithWilson | Extrapolation) -> Iterator[Notice]:
    """An ultimate forward rate or a speed in percent, or the two swapped."""
    yield from market_rate_slips(f"{where}/ufr", fit.ufr)
    if fit.alpha > 1 or fit.alpha < 0.045 < fit.ufr:
        doubt = f"is {fit.alpha:g} with a `ufr` of {fit.ufr:g}, where speeds of 0.05 to 0.2 are usual"
        advice = "Give it as a fraction, and check that the two are not swapped."
        yield slip("reversion_implausible", f"{where}/alpha", doubt, advice)


def _extrapolation_slips(where: str, method: Extrapolation) -> Iterator[Notice]:
    """A figure that was divided by 100 twice, a forward rate in percent, and a point at which no market ends."""
    twice = "If it was divided by 100 twice, write {:.4g}."
    if 0 < method.ufr < 1e-3:
        doubt = f"is {method.ufr:g}, an ultimate forward rate of {method.ufr:.3%}"
        yield slip("market_rate_implausible", f"{where}/ufr", doubt, twice.format(100 * method.ufr))
    if method.alpha < 0.01:
        doubt = f"is {method.alpha:g}, so half of the way to the `ufr` takes {np.log(2) / method.alpha:.0f} years"
        yield slip("reversion_implausible", f"{where}/alpha", doubt, twice.format(100 * method.alpha))
    if method.last_liquid_forward is not None:
        yield from market_rate_slips(f"{where}/last_liquid_forward", method.last_liquid_forward)
    if method.first_smoothing_point > 50:
        doubt = f"is {method.first_smoothing_point:g} years, and few markets are liquid past 50"
        advice = "It is where the liquid rates end, 20 for the euro, and not the last term or the point of convergence."
        yield slip("smoothing_point_implausible", f"{where}/first_smoothing_point", doubt, advice)
