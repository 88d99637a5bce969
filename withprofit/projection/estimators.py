"""Means over scenarios, and their standard errors."""

from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats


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
