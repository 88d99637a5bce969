"""The return of the investments over the past year, which a rule reads as `asset_return`."""

import math
from collections import deque

import numpy as np

from withprofit.arrays import Floats

_ROUNDING = 1e-9  # steps


class ReturnHistory:
    """Keeps the last year's growth factors, and takes their logarithms only if a rule asks.

    A year is n whole steps and a fraction f of the step before them. With g_k the growth factor of step k,

        the return at node k = log g_(k−1) + … + log g_(k−n) + f·log g_(k−n−1)

    Before time 0 the investments earned today's short rate. Every array has the axis scenario.

    The return can be asked for at the latest node and at the one before it, which are the two ends of the step at hand,
    whether or not it was asked for earlier.
    """

    def __init__(self, short_rate: Floats, step: float) -> None:
        whole_steps = math.floor(1 / step + _ROUNDING)
        self._fraction = max(1 / step - whole_steps, 0.0)
        # The last n + 1 logarithms that were taken, oldest first, and the sum of all but the oldest.
        self._logs = deque([short_rate * step] * (whole_steps + 1))
        self._sum_of_whole_steps = short_rate * step * whole_steps
        # Factors whose logarithm is not yet taken. The two returns need n + 2 of them; older ones can be forgotten.
        self._pending: deque[Floats] = deque(maxlen=whole_steps + 2)
        self._latest_node = 0
        self._return_at = {0: short_rate}

    def add(self, growth: Floats) -> None:
        """Add the growth factor of the next step."""
        self._pending.append(growth)
        self._latest_node += 1

    def past_year(self, node: int) -> Floats:
        """The log return over the year that ends at `node`, which is the latest node or the one before."""
        if node not in self._return_at:
            self._catch_up()
        return self._return_at[node]

    def _catch_up(self) -> None:
        """Move the year on over the pending steps, and keep the returns at the last two nodes."""
        previous_node = self._latest_node - 1
        self._return_at = {node: value for node, value in self._return_at.items() if node == previous_node}
        while self._pending:
            self._logs.append(np.log(self._pending.popleft()))
            self._logs.popleft()
            self._sum_of_whole_steps = self._sum_of_whole_steps + self._logs[-1] - self._logs[0]
            node = self._latest_node - len(self._pending)
            if node >= previous_node:
                self._return_at[node] = self._sum_of_whole_steps + self._fraction * self._logs[0]
