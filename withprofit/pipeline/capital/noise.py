"""The noise in an estimate, kept by scenario and by sample so that estimates can be added up with their errors."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from withprofit.arrays import Floats
from withprofit.pipeline.sampling.estimates import SamplingErrors
from withprofit.pipeline.summary.values import RunSummary
from withprofit.projection.statistics.estimators import estimate


@dataclass(frozen=True)
class Noise:
    """What each scenario and each sample gave for one figure, up to a constant."""

    by_scenario: Floats = field(default_factory=lambda: np.zeros(1))
    """A single 0 stands for a 0 in every scenario."""
    by_sample: dict[int, SamplingErrors] = field(default_factory=dict)
    """By the run that drew the samples. Different runs' samples are independent."""

    @classmethod
    def of(cls, run: RunSummary, sampling: SamplingErrors, rows: list[int]) -> Self:
        """That of the sum of some rows of a run's `Outcome.values`."""
        by_scenario = run.reduced[rows].sum(axis=0)
        drawn_by = sampling.drawn_by
        by_sample = {} if drawn_by is None else {drawn_by: sampling.of_sum(rows)}
        return cls(by_scenario if by_scenario.any() else np.zeros(1), by_sample)

    def plus(self, other: "Noise", times: float = 1.0) -> "Noise":
        """That of this figure plus a multiple of another."""
        by_sample = dict(self.by_sample)
        for run, errors in other.by_sample.items():
            nothing = errors.plus(errors, times=-1)
            by_sample[run] = by_sample.get(run, nothing).plus(errors, times)
        return Noise(self.by_scenario + times * other.by_scenario, by_sample)

    def standard_error(self, is_random: bool) -> float | None:
        """The scenarios' error and the samples' together. None where the scenarios are too few to tell."""
        error = estimate(self.by_scenario, is_random and bool(self.by_scenario.any())).standard_error
        if error is None:
            return None
        return float(np.linalg.norm([error, *(errors.error([0]) for errors in self.by_sample.values())]))
