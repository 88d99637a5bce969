"""Zero-coupon rates from par yields or from forward rates."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.schema import limits
from withprofit.schema.economy import ForwardType

_SAME_TIME = 1e-6  # years
_LARGEST_FORWARD = 0.7  # continuous, of either sign


@dataclass(frozen=True)
class ZeroRates:
    """Increasing terms in years, and the continuous zero-coupon rate at each."""

    terms: Floats
    rates: Floats


class NoParCurve(ValueError):
    """No plausible forward rate prices a bond at par, given the shorter ones."""


def from_par_yields(terms: Floats, yields: Floats, frequency: int) -> ZeroRates:
    """The curve on which each bond is worth 1, found from the shortest bond on: the bootstrap.

        1 = y·Σ_k (t_k − t_{k−1})·P(0, t_k) + P(0, T),    t_0 = 0

    for the yield y at each term T. The coupon dates t_k run back from T in steps of 1 / `frequency`, so a bill, which
    has only one, earns simple interest. A bond is added at each coupon date that is not quoted, with a yield that is
    linear between the quoted ones. So any interpolation through the result prices the bonds at par. Where that would
    pass the limit on a curve's terms, none is added, and the forward rate is constant between the quoted terms.
    """
    yields, terms = yields[terms > 0], terms[terms > 0]
    all_terms = _with_coupon_dates(terms, frequency)
    if len(all_terms) > limits.CURVE_TERMS:
        all_terms = terms
    knots, exponents = np.zeros(1), np.zeros(1)  # terms, and −log P at them
    for term, par_yield in zip(all_terms, np.interp(all_terms, terms, yields), strict=True):
        exponent = _exponent_at_par(knots, exponents, _coupon_dates(term, frequency), par_yield)
        knots, exponents = np.append(knots, term), np.append(exponents, exponent)
    return ZeroRates(terms=all_terms, rates=exponents[1:] / all_terms)


def _with_coupon_dates(terms: Floats, frequency: int) -> Floats:
    """The bonds' terms and their coupon dates, in order and each once."""
    dates = np.unique(np.concatenate([_coupon_dates(term, frequency) for term in terms]))
    dates = dates[np.diff(dates, prepend=0.0) > _SAME_TIME]
    is_new = np.searchsorted(terms, dates - _SAME_TIME) == np.searchsorted(terms, dates + _SAME_TIME)
    return np.union1d(terms, dates[is_new])


def _coupon_dates(term: float, frequency: int) -> Floats:
    """A bond's coupon dates, increasing to its term."""
    count = max(1, int(np.ceil((term - _SAME_TIME) * frequency)))
    return np.asarray(term - np.arange(count)[::-1] / frequency)


def _exponent_at_par(knots: Floats, exponents: Floats, dates: Floats, par_yield: float) -> float:
    """−log P at the last coupon date, which lies beyond the `knots`, such that the bond is worth 1."""
    from scipy.optimize import brentq

    term = dates[-1]
    coupons = par_yield * np.diff(dates, prepend=0.0)

    def above_par(exponent: float) -> float:
        prices = np.exp(-np.interp(dates, np.append(knots, term), np.append(exponents, exponent)))
        return float(coupons @ prices + prices[-1] - 1)

    reach = _LARGEST_FORWARD * (term - knots[-1])
    lowest, highest = exponents[-1] - reach, exponents[-1] + reach
    if not above_par(lowest) > 0 > above_par(highest):
        raise NoParCurve(f"No curve gives the par yield of {par_yield:.3%} at {term:g} years beside the shorter ones.")
    return float(brentq(above_par, lowest, highest, xtol=1e-15))


def from_forward_rates(terms: Floats, forwards: Floats, forward_type: ForwardType) -> ZeroRates:
    """R(T) = ∫₀ᵀ f(t) dt / T at each term above 0, for continuous forward rates f.

    A `period` rate holds from the term before to its own. `instantaneous` rates are linear between terms, and
    constant before the first.
    """
    if forward_type == "instantaneous":
        forwards = (forwards + np.append(forwards[0], forwards[:-1])) / 2
    integrals = np.cumsum(forwards * np.diff(terms, prepend=0.0))
    return ZeroRates(terms=terms[terms > 0], rates=integrals[terms > 0] / terms[terms > 0])
