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
    horizon: float = math.inf
    """When the business ends, if that is before the last node."""

    @classmethod
    def covering(cls, horizon: float, step: float, report_step: float, multiple: int = 1) -> Self:
        """The timeline with the longest step that is no longer than `step`, give or take its rounding.

        The number of steps in a period is a multiple of `multiple`.
        """
        steps_per_period = multiple * math.ceil(report_step / step * (1 - _STEP_ROUNDING) / multiple)
        return cls(
            step=report_step / steps_per_period,
            steps_per_period=steps_per_period,
            periods=steps_to(horizon, report_step),
            horizon=horizon,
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

    @property
    def horizon_node(self) -> int:
        """The first node that is not before the horizon."""
        return steps_to(min(self.horizon, self.steps * self.step), self.step)

    def share_before_horizon(self, step: int) -> float:
        """The share of a step that lies before the horizon: exactly 1 or 0, unless the horizon is within it."""
        years_left = self.horizon - step * self.step
        if years_left > self.step - SAME_TIME:
            return 1.0
        return years_left / self.step if years_left > SAME_TIME else 0.0

    def node_at(self, time: float) -> int:
        """The node nearest to a time."""
        return min(round(time / self.step), self.steps)

    def by_period(self, by_step: Floats) -> Floats:
        """Amounts by step, added up by period. The first axis is the step, and in the result the period."""
        sums: Floats = by_step.reshape(self.periods, self.steps_per_period, *by_step.shape[1:]).sum(axis=1)
        return sums
