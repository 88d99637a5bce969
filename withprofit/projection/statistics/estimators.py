"""Means over scenarios, their standard errors, and tests that a mean is 0 (docs/method.md, "Scenarios and errors").

Scenarios 2k and 2k + 1 are an antithetic pair. The two of a pair are dependent and different pairs are not, so a pair
counts as one observation. The last scenario may be alone in its pair.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from withprofit.arrays import Floats, Ints
from withprofit.projection.statistics.controls import UNWEIGHTED

_FOLDS = 10
"""The pairs are dealt into this many folds. Each fold's coefficients are fitted on all the others."""
_PAIRS_PER_CONTROL = 25
"""The fewest pairs for each control that is fitted."""
_CLEARLY_WORSE = 1.25
"""More controls are not used if they multiply the standard error by more than this."""
_NEGLIGIBLE_SPREAD = 1e-9
"""A control whose spread is under this share of the widest is only rounding."""
_FALSE_ALARM = 3.2e-5
"""The chance that noise alone fails a test on one side: that of four standard deviations of a normal variable."""
_SKEW_MARGIN = 7
"""A test's bar is multiplied by 1 + this / √pairs."""


class Estimate(NamedTuple):
    """A mean and its standard error, which is None where a single pair cannot tell it."""

    value: float
    standard_error: float | None


def estimate(values: Floats, is_random: bool) -> Estimate:
    """The mean of `values` (scenario), and its standard error. That is 0 unless the economy `is_random`.

    With N scenarios in P pairs, and d_k the sum over pair k of the deviations from the mean,

        standard error = √(Σ_k d_k² · P / (P − 1)) / N
    """
    mean = float(values.mean())
    if not is_random:
        return Estimate(value=mean, standard_error=0.0)
    deviations = np.add.reduceat(values - mean, _pair_starts(len(values)))
    pairs = len(deviations)
    if pairs < 2:
        return Estimate(value=mean, standard_error=None)
    standard_error = float(np.sqrt(deviations @ deviations * pairs / (pairs - 1)) / len(values))
    return Estimate(value=mean, standard_error=standard_error)


def controlled(values: Floats, gains: Floats) -> Floats:
    """`values` (row, scenario), less the part that the controls `gains` (period, weighting, source, scenario) explain.

        controlled value = value − Σ_c β_c·gain_c,    with β the least-squares coefficients of the row on the gains

    Each pair's coefficients are fitted on other pairs. So the mean has no bias, and the spread that is left is an
    honest one. The fewer the pairs, the fewer the controls. Two controls may differ in a single scenario only, which
    the other pairs then cannot fit; a row for which fewer controls are clearly better takes those.
    """
    starts = _pair_starts(values.shape[1])
    by_weighting_and_source = gains.sum(axis=0)
    by_source = gains[:, UNWEIGHTED].sum(axis=0)
    choices = (by_source, by_weighting_and_source, gains)  # from the fewest controls to the most
    usable = [choice for choice in choices if _PAIRS_PER_CONTROL * choice[..., 0].size <= len(starts)]
    if not usable or not gains.any():
        return values
    best = values.copy()
    for choice in usable:
        fitted = _cross_fitted(values, choice.reshape(-1, values.shape[1]))
        is_sound = _spread_of_pairs(fitted) <= _CLEARLY_WORSE * _spread_of_pairs(best)
        best[is_sound] = fitted[is_sound]
    return best


def _pair_starts(scenarios: int) -> Ints:
    """The first scenario of each pair."""
    return np.arange(0, scenarios, 2)


def _spread_of_pairs(values: Floats) -> Floats:
    """For each row of `values` (row, scenario), the standard deviation of the pairs' sums."""
    deviations = values - values.mean(axis=1, keepdims=True)
    return np.asarray(np.add.reduceat(deviations, _pair_starts(values.shape[1]), axis=1).std(axis=1))


def _cross_fitted(values: Floats, controls: Floats) -> Floats:
    """`values` (row, scenario) less their regression on `controls` (control, scenario), fitted on the other folds."""
    if not controls.any():
        return values
    starts = _pair_starts(values.shape[1])
    spread = np.array([control.std() for control in controls])
    used = np.flatnonzero(spread > _NEGLIGIBLE_SPREAD * spread.max())
    # The regression is of y (pair, row) on x (pair, control), whose columns are scaled to the same spread.
    x = np.empty((len(starts), len(used)))
    for column, row in enumerate(used):  # one at a time: with a million scenarios, a copy of them all is 360 MB
        x[:, column] = np.add.reduceat(controls[row] - controls[row].mean(), starts) / spread[row]
    y = np.add.reduceat(values - values.mean(axis=1, keepdims=True), starts, axis=1).T
    result = values.copy()
    fold_of_scenario = np.arange(values.shape[1]) // 2 % _FOLDS
    for fold in range(_FOLDS):
        in_fold = fold_of_scenario == fold
        other_pairs = ~in_fold[starts]
        slopes = _slopes(x[other_pairs], y[other_pairs]) / spread[used, None]
        result[:, in_fold] -= slopes.T @ controls[np.ix_(used, in_fold)]
    return result


def _slopes(x: Floats, y: Floats) -> Floats:
    """The least-squares slopes (control, row) of `y` (pair, row) on `x` (pair, control). Centres `x` in place."""
    x -= x.mean(axis=0)
    return np.asarray(np.linalg.lstsq(x, y, rcond=1e-7)[0])


class Verdict(NamedTuple):
    """The outcome of a test. One that has `passed` shows nothing if its scenarios are `too_few_to_tell`."""

    passed: bool
    too_few_to_tell: bool


def judge(estimate: Estimate, scenarios: int, allowance: float, gross_error: float) -> Verdict:
    """Test that an estimate is 0 but for `allowance` and its noise (docs/method.md, "What a test can tell").

        it passes if |value| ≤ allowance + bar·standard error

    The bar is Student's for one false alarm in 15,000, which is four standard errors. It is raised for few
    scenarios, because discounted prices are skewed and a small sample understates their spread. The scenarios are
    too few to tell if an estimate as large as `gross_error` would have passed as well.
    """
    if estimate.standard_error is None:
        return Verdict(passed=True, too_few_to_tell=True)
    pairs = max((scenarios + 1) // 2, 2)
    bar = -stdtrit(pairs - 1, _FALSE_ALARM) * (1 + _SKEW_MARGIN / np.sqrt(pairs))
    largest_passing = float(allowance + bar * estimate.standard_error)
    passed = abs(estimate.value) <= largest_passing
    return Verdict(passed=passed, too_few_to_tell=passed and largest_passing > float(gross_error))
