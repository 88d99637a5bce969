"""The pooled engine: a scenario carries one number for each past step, whatever the number of policies.

y[u] is the fraction credited in step u, grown by those credited since. Any reading of the bonus is the sum of y[u]
times a kernel. The loop is taken a span of steps at a time: within a span all older y grow by one common factor, so
their part of all the span's readings is one matrix product.
"""

from collections.abc import Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled
from withprofit.projection.engines.base import RateEngine
from withprofit.projection.readings import DUE, PAID, WORTH

_SPAN = 24


class _Pool:
    """The policies of one technical rate."""

    def __init__(self, kernel: Floats, discount: Floats, weights: Floats, scenarios: int, allocate: bool) -> None:
        self.kernel, self.discount, self.weights, self.allocate = kernel, discount, weights, allocate
        self.steps, self.terms = len(kernel), weights.shape[1]
        self.payments = kernel[:, PAID] + kernel[:, DUE]
        self.y = np.zeros((self.steps, scenarios))
        self.growth = np.ones(scenarios)
        self.prices = np.zeros((_SPAN, self.terms, scenarios))
        self.older = np.zeros((_SPAN * (WORTH + self.terms), scenarios))
        self.recent_prices = np.zeros((_SPAN, self.terms, _SPAN))
        self.share = np.zeros((self.steps, self.steps) if allocate else (0, 0))
        self.first = self.end = 0
        self.mapping = self.table = np.zeros((0, 0, 0))

    def _begin_span(self, first: int) -> None:
        self.first, self.end = first, min(first + _SPAN, self.steps)
        size, later = self.end - first, self.steps - first
        # Maps the payments at each later node onto the terms, as seen from each of the span's nodes.
        self.mapping = np.zeros((size, self.terms, later))
        for i in range(size):
            forward = self.discount[first + i + 1 : self.steps + 1] / self.discount[first + i + 1]
            self.mapping[i, :, i:] = self.weights[: later - i].T * forward
        mapped = self.mapping.reshape(-1, later) @ self.payments[first:, : self.end]
        self.table = np.hstack([self.kernel[first : self.end, :, : self.end], mapped.reshape(size, self.terms, -1)])
        rows = size * (WORTH + self.terms)
        np.matmul(self.table.reshape(rows, -1)[:, :first], self.y[:first], out=self.older[:rows])

    def read(self, step: int, factors: Floats, held: Floats, gain: Floats) -> None:
        """Read the bonus at the end of a step, and what a fraction of 1 would add."""
        if step == self.end:
            self._begin_span(step)
        i, rows = step - self.first, WORTH + self.terms
        recent = self.table[i, :, self.first : step] @ self.y[self.first : step]
        purchase = np.ascontiguousarray(self.table[i, :, step])
        _read(held, gain, self.older[i * rows : (i + 1) * rows], self.growth, recent, purchase, factors)

    def credit(self, step: int, fraction: Floats, market: Market) -> None:
        """y ← y·(1 + f), and y[step] = f."""
        i, recent = step - self.first, self.y[self.first : step + 1]
        recent[-1] = 1
        if self.allocate:
            np.multiply(market.factors, fraction * market.deflator, out=self.prices[i])
            self.recent_prices[i, :, : i + 1] = self.prices[i] @ recent.T
            self.prices[i] *= self.growth
        factor = 1 + fraction
        recent[:-1] *= factor
        recent[-1] = fraction
        self.growth *= factor
        if step + 1 == self.end:
            self._end_span()

    def _end_span(self) -> None:
        first, size = self.first, self.end - self.first
        if self.allocate:
            older = self.prices[:size].reshape(size * self.terms, -1) @ self.y[:first].T
            bought = np.hstack([older, self.recent_prices[:size, :, :size].reshape(size * self.terms, size)])
            self.share[first:, : self.end] += self.mapping.reshape(size * self.terms, -1).T @ bought
        self.y[:first] *= self.growth
        self.growth[...], self.first = 1, self.end

    def future_cash_flow(self, node: int) -> Floats:
        """What the bonus held at a node pays in each later step, summed over the scenarios."""
        y = np.concatenate([self.y[: self.first] @ self.growth, self.y[self.first : node].sum(axis=1)])
        flows = np.zeros(self.steps)
        if 0 < node < self.steps:
            flows[node:] = (self.kernel[node:, PAID, :node] + self.kernel[node - 1 : -1, DUE, :node]) @ y
        return flows


class PooledEngine(RateEngine):
    """Costs steps² × scenarios, and nothing for each policy. `kernels` has one for each technical rate."""

    def __init__(
        self, kernels: Sequence[Floats], discount: Floats, weights: Floats, scenarios: int, steps: int, allocate: bool
    ) -> None:
        super().__init__(len(kernels), scenarios)
        self.pools = [_Pool(kernel, discount, weights, scenarios, allocate) for kernel in kernels]
        self.steps, self.step = steps, 0
        self.market: Market

    def advance(self, step: int, market: Market) -> Floats:
        """Read the bonus at the end of a step."""
        self.step, self.market = step, market
        for pool, held, gain in zip(self.pools, self.held, self.gain, strict=True):
            if step < pool.steps:
                pool.read(step, market.factors, held, gain)
            elif step == pool.steps:
                held[...] = gain[...] = 0
        return self.total_held()

    def _credit(self, fraction: Floats) -> None:
        for pool, row in zip(self.pools, fraction, strict=True):
            if self.step < pool.steps:
                pool.credit(self.step, row, self.market)

    def future_cash_flow(self, node: int) -> Floats:
        """What the bonus held now will pay in each step, summed over the scenarios."""
        flows = np.zeros(self.steps)
        for pool in self.pools:
            flows[: pool.steps] += pool.future_cash_flow(min(node, pool.steps))
        return flows

    def shares(self) -> list[Floats]:
        """For each rate, the discounted price paid for a kernel's payment (k, u), summed over the scenarios."""
        return [pool.share for pool in self.pools]


@compiled
def _read(
    held: Floats, gain: Floats, older: Floats, growth: Floats, recent: Floats, purchase: Floats, factors: Floats
) -> None:
    for row in range(WORTH + 1):
        for i in range(len(growth)):
            held[row, i] = growth[i] * older[row, i] + recent[row, i]
            gain[row, i] = held[row, i] + purchase[row]
    for row in range(WORTH + 1, len(older)):
        for i in range(len(growth)):
            amount = growth[i] * older[row, i] + recent[row, i]
            held[WORTH, i] += amount * factors[row - WORTH, i]
            gain[WORTH, i] += (amount + purchase[row]) * factors[row - WORTH, i]
