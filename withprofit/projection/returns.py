"""The return of the investments over the past year."""

import math
from collections import deque

import numpy as np

from withprofit.arrays import Floats


class ReturnHistory:
    """Keeps the last year's growth factors, and takes their logarithms only if a rule asks.

    A year is `whole` steps and a `part` of the one before. The return can be asked for at the latest node and at the
    one before it, which are the two ends of the step at hand, whether or not it was asked for earlier.
    """

    def __init__(self, short_rate: Floats, step: float) -> None:
        self.whole = math.floor(1 / step + 1e-9)
        self.part = max(1 / step - self.whole, 0.0)
        self.logs = deque([short_rate * step] * (self.whole + 1))
        self.total = short_rate * step * self.whole
        # A year's steps back from the node before the latest, and the latest step. Older ones can be forgotten.
        self.pending: deque[Floats] = deque(maxlen=self.whole + 2)
        self.node = 0
        self.known = {0: short_rate}

    def add(self, growth: Floats) -> None:
        """The growth factor of the next step."""
        self.pending.append(growth)
        self.node += 1

    def past_year(self, node: int) -> Floats:
        """The log return over the year that ends at the latest node, or at the one before."""
        if node not in self.known:
            self.known = {key: value for key, value in self.known.items() if key == self.node - 1}
            while self.pending:
                self.logs.append(np.log(self.pending.popleft()))
                self.logs.popleft()
                self.total = self.total + self.logs[-1] - self.logs[0]
                if len(self.pending) < 2:
                    self.known[self.node - len(self.pending)] = self.total + self.part * self.logs[0]
        return self.known[node]
