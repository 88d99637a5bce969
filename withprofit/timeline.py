"""The timeline: the one time grid of a whole portfolio (docs/method.md, "Reserves and cash flows")."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats

SAME_TIME = 1e-8
"""A break point this close to a node is on it: 65 − 40.1 is not quite 24.9."""
_STEP_ROUNDING = 1e-3
"""A step may be this share longer than was asked for, so that 0.0833 is taken as a month."""


def steps_to(time: float, step: float) -> int:
    """The steps that cover the time up to `time`; at least one."""
    return max(1, math.ceil((time - SAME_TIME) / step))


@dataclass(frozen=True)
class Timeline:
    """Equal steps of `step` years, in whole reporting periods. Step k leads from node k to node k + 1."""

    step: float
    steps_per_period: int
    periods: int

    @classmethod
    def covering(cls, horizon: float, step: float, report_step: float) -> Self:
        """The timeline with the longest step that is no longer than `step`, give or take its rounding."""
        steps_per_period = math.ceil(report_step / step * (1 - _STEP_ROUNDING))
        return cls(
            step=report_step / steps_per_period,
            steps_per_period=steps_per_period,
            periods=steps_to(horizon, report_step),
        )

    @property
    def steps(self) -> int:
        """The number of steps; there is one node more."""
        return self.steps_per_period * self.periods

    @property
    def nodes(self) -> Floats:
        """The times of the nodes."""
        return np.arange(self.steps + 1.0) * self.step

    @property
    def report_times(self) -> list[float]:
        """Time 0 and the end of every period."""
        return [round(time, 10) for time in self.nodes[:: self.steps_per_period].tolist()]

    def node_at(self, time: float) -> int:
        """The node nearest to a time."""
        return min(round(time / self.step), self.steps)

    def by_period(self, by_step: Floats) -> Floats:
        """Amounts by step, added up by period. The first axis is the step, and in the result the period."""
        sums: Floats = by_step.reshape(self.periods, self.steps_per_period, *by_step.shape[1:]).sum(axis=1)
        return sums
