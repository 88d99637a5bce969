"""One block's outcome, from its pooled run and its samples' runs."""

import numpy as np

from withprofit.projection.recorder import Outcome
from withprofit.projection.series import SERIES

_ADDED = ("values", "bonus", "payments", "future", "gains", "paths")
"""The fields of an `Outcome` that are added up. A sum of control variates is one too, since each has the mean 0."""
_IS_RATE = np.array([name.endswith("_rate") for name in SERIES])


class OutcomeSum:
    """pooled + the mean over the samples of (with − without), in each scenario.

    A series stays within what the runs show to be possible: a rate lies between the least and the greatest that any
    run with the features gave, and an amount is not negative where none of them is.
    """

    def __init__(self, pooled: Outcome, samples: int) -> None:
        self._sum = pooled
        self._samples = samples
        self._least_rates = np.full_like(pooled.paths[_IS_RATE], np.inf)
        self._greatest_rates = -self._least_rates
        self._may_be_negative = np.zeros(pooled.paths.shape, bool)
        pooled.borrows = pooled.rate_too_high = pooled.final_bonus_too_high = False

    def add(self, with_features: Outcome, without: Outcome) -> None:
        """Add a sample."""
        total = self._sum
        for field in _ADDED:
            getattr(total, field)[...] += (getattr(with_features, field) - getattr(without, field)) / self._samples
        rates = with_features.paths[_IS_RATE]
        np.minimum(self._least_rates, rates, out=self._least_rates)
        np.maximum(self._greatest_rates, rates, out=self._greatest_rates)
        self._may_be_negative |= with_features.paths < 0
        total.borrows |= with_features.borrows
        total.rate_too_high |= with_features.rate_too_high
        total.final_bonus_too_high |= with_features.final_bonus_too_high

    def outcome(self) -> Outcome:
        """The sum, once every sample is in it. Its `sums` are those of its `paths`."""
        paths = self._sum.paths
        paths[~self._may_be_negative & (paths < 0)] = 0
        paths[_IS_RATE] = paths[_IS_RATE].clip(self._least_rates, self._greatest_rates)
        self._sum.sums = paths.sum(axis=2)
        return self._sum
