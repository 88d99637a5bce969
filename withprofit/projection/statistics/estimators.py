"""Means over scenarios, and their standard errors."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from withprofit.arrays import Floats

_FOLDS = 10
_PAIRS_PER_CONTROL = 25
_CLEARLY_WORSE = 1.25  # a ratio of standard errors


class Estimate(NamedTuple):
    """A mean and its standard error, which is None where a single pair cannot tell it."""

    value: float
    standard_error: float | None


def estimate(values: Floats, is_random: bool) -> Estimate:
    """The mean of `values`, in order of scenario. The two of a pair may be dependent; different pairs are not."""
    mean = float(values.mean())
    if not is_random:
        return Estimate(mean, 0.0)
    deviations = np.add.reduceat(values - mean, np.arange(0, len(values), 2))
    pairs = len(deviations)
    if pairs < 2:
        return Estimate(mean, None)
    return Estimate(mean, float(np.sqrt(deviations @ deviations * pairs / (pairs - 1)) / len(values)))


def controlled(values: Floats, gains: Floats) -> Floats:
    """Rows of values by scenario, less the part of each that the gains (period, power, source, scenario) explain.

    Each pair's coefficients are fitted on other pairs. So the mean has no bias, and the spread that is left is an
    honest one. The fewer the pairs, the fewer the controls. Two controls may differ in a single scenario only, which
    the other pairs then cannot fit; a row for which fewer controls are clearly better takes those.
    """
    starts = np.arange(0, values.shape[1], 2)
    choices = (gains, gains.sum(axis=0), gains[:, 0].sum(axis=0))
    usable = [choice for choice in choices if _PAIRS_PER_CONTROL * choice[..., 0].size <= len(starts)]
    if not usable or not gains.any():
        return values
    best = values.copy()
    for choice in reversed(usable):
        fitted = _cross_fitted(values, choice.reshape(-1, values.shape[1]))
        is_sound = _spread_of_pairs(fitted) <= _CLEARLY_WORSE * _spread_of_pairs(best)
        best[is_sound] = fitted[is_sound]
    return best


def _spread_of_pairs(values: Floats) -> Floats:
    """The standard deviation of each row's sums over pairs."""
    deviations = values - values.mean(axis=1, keepdims=True)
    return np.asarray(np.add.reduceat(deviations, np.arange(0, values.shape[1], 2), axis=1).std(axis=1))


def _cross_fitted(values: Floats, controls: Floats) -> Floats:
    """`values` (row, scenario) less their regression on `controls` (control, scenario), fitted on the other folds."""
    if not controls.any():
        return values
    starts = np.arange(0, values.shape[1], 2)
    spread = np.array([control.std() for control in controls])
    used = np.flatnonzero(spread > 1e-9 * spread.max())
    x = np.empty((len(starts), len(used)))
    for column, row in enumerate(used):  # one at a time: with a million scenarios, a copy of them all is 360 MB
        x[:, column] = np.add.reduceat(controls[row] - controls[row].mean(), starts) / spread[row]
    y = np.add.reduceat(values - values.mean(axis=1, keepdims=True), starts, axis=1).T
    result, fold = values.copy(), np.arange(values.shape[1]) // 2 % _FOLDS
    for own in range(_FOLDS):
        others = fold[starts] != own
        slopes = _slopes(x[others], y[others]) / spread[used, None]
        result[:, fold == own] -= slopes.T @ controls[np.ix_(used, fold == own)]
    return result


def _slopes(x: Floats, y: Floats) -> Floats:
    """The least-squares slopes of y's columns on x's. Centres `x` in place."""
    x -= x.mean(axis=0)
    return np.asarray(np.linalg.lstsq(x, y, rcond=1e-7)[0])


class Verdict(NamedTuple):
    """The outcome of a test. One that has `passed` shows nothing if its scenarios are `too_few_to_tell`."""

    passed: bool
    too_few_to_tell: bool


def judge(estimate: Estimate, scenarios: int, allowance: float, gross_error: float) -> Verdict:
    """Test that an estimate is 0 but for `allowance` and its noise.

    The bar is Student's for one false alarm in 15,000, which is four standard errors. It is raised for few
    scenarios, because discounted prices are skewed and a small sample understates their spread. The scenarios are
    too few to tell if an estimate as large as `gross_error` would have passed as well.
    """
    if estimate.standard_error is None:
        return Verdict(passed=True, too_few_to_tell=True)
    pairs = max((scenarios + 1) // 2, 2)
    bar = -stdtrit(pairs - 1, 3.2e-5) * (1 + 7 / np.sqrt(pairs))
    largest_passing = float(allowance + bar * estimate.standard_error)
    passed = abs(estimate.value) <= largest_passing
    return Verdict(passed=passed, too_few_to_tell=passed and largest_passing > float(gross_error))
