"""The pooled engine: a scenario carries one number for each past step, whatever the number of policies.

See docs/method.md, "Why pooling is exact". Let f[u] be the fraction of the reserve that is credited in step u. What it
bought has earned every later fraction too, so before the dividend of step k it counts with

    y[u] = f[u] · Π_{u < v < k} (1 + f[v])

and the reading of the bonus at the end of step k is

    reading[row] = Σ_{u < k} y[u] · kernel[k, row, u]

This is the paper's representation (3.5) of p^Q, summed over the policies. Only y depends on the scenario, and only
the kernel (`withprofit.liabilities.pooling_kernels`) on the policies.

In the pool of a pair of rates (`withprofit.management.dividends.rate_pairs`), the later fractions f[v] are those of
the units' rate.

For speed the steps are taken a span at a time. The steps u before the span are called *older*, and those within it
*recent*. During a span all older y grow by one common factor, so their part of all its readings is one matrix product.
"""

from collections.abc import Sequence

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled
from withprofit.liabilities.solver.cash_flows import EARLY, LATE, STEP_ENDS
from withprofit.management.dividends.rate_pairs import RatePairs
from withprofit.projection.engines.base import RateEngine
from withprofit.projection.readings import DUE, PAID, TECHNICAL, WORTH

_SPAN_STEPS = 24


class PooledEngine(RateEngine):
    """Costs steps² × scenarios, and nothing for each policy.

    `kernels` has one for each pool, as long as that pool has payments. `discount` is today's discount factor at each
    node. `weights` are the interpolation weights that map a payment onto the key terms, with axes steps until the
    payment, key term. The bonus weights are only summed if `allocate` is set.
    """

    def __init__(
        self,
        kernels: Sequence[Floats],
        pairs: RatePairs,
        discount: Floats,
        weights: Floats,
        scenarios: int,
        steps: int,
        allocate: bool,
    ) -> None:
        super().__init__(len(kernels), scenarios)
        self.pools = [_Pool(kernel, discount, weights, scenarios, allocate) for kernel in kernels]
        self.pairs = pairs
        self.first_pair = len(kernels) - len(pairs)
        self.steps = steps
        self.step = 0
        self.market: Market
        self.final_bonus_weights: Floats | None = None
        """The deflator times θ, summed over the scenarios. Axes: step, end."""

    def advance(self, step: int, market: Market) -> Floats:
        """The reading of the bonus at the end of a step, before its dividend. Axes: row, scenario."""
        self.step = step
        self.market = market
        for pool, held, full_purchase in zip(self.pools, self.held, self.full_purchase, strict=True):
            if step < pool.steps:
                pool.read(step, market.factors, held, full_purchase)
            elif step == pool.steps:  # the pool has made its last payment
                held[...] = 0
                full_purchase[...] = 0
        return self.total_held()

    def quote(self, credit: Floats) -> Floats:
        """The reading of what the fractions `credit` (pool, scenario) would buy. Axes: row, scenario."""
        reading = super().quote(credit)
        if len(self.pairs):
            reading += np.einsum("pn,prn->rn", self._extra_growth(credit), self.held[self.first_pair :])
        return reading

    def reserves(self) -> Floats:
        """The technical reserve of the bonus, by the rate that it earns. Axes: rate, scenario."""
        reserves = super().reserves()
        if len(self.pairs):
            reserves[self.first_pair :] += self._extra_growth(self.fraction) * self.held[self.first_pair :, TECHNICAL]
        return self.pairs.by_rate(reserves)

    def note_payments(self, step: int) -> None:
        """Nothing: y does not change before the dividend."""

    def weigh_final_bonus(self, prices: Floats, credit: Floats) -> None:
        """Keep the `prices` (end, scenario) of the step's final bonus, for each pool to weigh as it is credited."""
        if self.final_bonus_weights is None:
            self.final_bonus_weights = np.zeros((self.steps, STEP_ENDS))
            for pool in self.pools:
                pool.final_bonus = _FinalBonusWeights(pool.steps, prices.shape[1])
        self.final_bonus_weights[self.step] = prices.sum(axis=1)
        for pool in self.pools:
            assert pool.final_bonus is not None
            pool.final_bonus.prices = prices

    def _extra_growth(self, fraction: Floats) -> Floats:
        """f† − f: what the bonus held in a pair's pool earns beyond that pool's own fraction. Axes: pair, scenario."""
        return fraction[self.pairs.bonus] - fraction[self.first_pair :]

    def _credit(self, fraction: Floats) -> None:
        for number, pool in enumerate(self.pools):
            if self.step >= pool.steps:
                continue
            if number < self.first_pair:
                pool.credit(self.step, fraction[number], self.market)
            else:
                on_units = fraction[self.pairs.bonus[number - self.first_pair]]
                pool.credit(self.step, on_units, self.market, purchase_fraction=fraction[number])

    def future_cash_flow(self, node: int) -> Floats:
        """What the bonus held now will pay, summed over the pools and the scenarios. Axis: step."""
        cash_flow = np.zeros(self.steps)
        for pool in self.pools:
            cash_flow[: pool.steps] += pool.future_cash_flow(min(node, pool.steps))
        return cash_flow

    def bonus_weights(self) -> list[Floats]:
        """The bonus weights W[k, u] of each pool, summed over the scenarios. See `_Pool._add_bonus_weights`.

        With a final bonus, each has a first axis for the kernel's rows `PAID` and `DUE`, and the `final_bonus_weights`
        follow those of the pools.
        """
        if self.final_bonus_weights is None:
            return [pool.bonus_weights for pool in self.pools]
        by_pool = [pool.bonus_weights + pool.final_bonus.weights for pool in self.pools if pool.final_bonus]
        return [*by_pool, self.final_bonus_weights]


class _FinalBonusWeights:
    """What the final bonus adds to one pool's bonus weights. With y as it stands after the dividend of step k,

        weights[PAID, k, u] = Σ_scenario (deflator·θ at the close of step k) · y[u]
        weights[DUE, k, u]  = Σ_scenario (deflator·θ at the opening of step k + 1) · y[u]

    `prices` (end, scenario) are those of the step at hand. The spans are those of `_Pool`.
    """

    def __init__(self, steps: int, scenarios: int) -> None:
        self.prices = np.zeros((STEP_ENDS, scenarios))
        self.weights = np.zeros((DUE + 1, steps, steps))
        self._older_prices = np.zeros((STEP_ENDS, _SPAN_STEPS, scenarios))

    def add(self, end: int, step: int, first: int, y: Floats, growth: Floats) -> None:
        """Add one end of a step for the recent u, and note it for the older. `y` is as it stands at that end."""
        np.multiply(self.prices[end], growth, out=self._older_prices[end, step - first])
        if end == LATE:
            self.weights[PAID, step, first : step + 1] = y[first : step + 1] @ self.prices[end]
        elif step > first:
            self.weights[DUE, step - 1, first:step] = y[first:step] @ self.prices[end]

    def end_span(self, first: int, end: int, y: Floats) -> None:
        """Add the span's steps for the older u, whose `y` is as it was when the span began."""
        if first > 0:
            self.weights[PAID, first:end, :first] = self._older_prices[LATE, : end - first] @ y[:first].T
            self.weights[DUE, first - 1 : end - 1, :first] = self._older_prices[EARLY, : end - first] @ y[:first].T


class _Pool:
    """The bonus of the policies that are credited the same fraction.

    The current span is the steps from `first` up to `end`, and i counts the steps within it.

    Invariant: `y` is up to date for the recent steps. For the older ones it is as it was when the span began, and
    must be multiplied by `growth`, the product of 1 + f over the span so far.
    """

    def __init__(
        self, kernel: Floats, discount: Floats, interpolation_weights: Floats, scenarios: int, allocate: bool
    ) -> None:
        self.kernel = kernel  # k, row, u
        self.payments = kernel[:, PAID] + kernel[:, DUE]  # k, u: all that is paid at the end of step k
        self.discount = discount  # node
        self.interpolation_weights = interpolation_weights  # steps until a payment, key term
        self.allocate = allocate
        self.steps = len(kernel)
        self.key_terms = interpolation_weights.shape[1]
        self.rows = WORTH + self.key_terms  # of a reading that has a row for each key term

        self.y = np.zeros((self.steps, scenarios))  # u, scenario
        self.growth = np.ones(scenarios)
        self.first = 0
        self.end = 0

        # Set by `_begin_span`.
        self.to_key_terms = np.zeros((0, 0, 0))  # i, key term, k − first
        self.span_kernel = np.zeros((0, 0, 0))  # i, row, u
        self.older_readings = np.zeros((_SPAN_STEPS * self.rows, scenarios))  # i and row, scenario

        # Set by `_note_prices` and `_add_bonus_weights`.
        self.older_prices = np.zeros((_SPAN_STEPS, self.key_terms, scenarios))  # i, key term, scenario
        self.recent_costs = np.zeros((_SPAN_STEPS, self.key_terms, _SPAN_STEPS))  # i, key term, u − first
        self.bonus_weights = np.zeros((self.steps, self.steps) if allocate else (0, 0))  # k, u
        self.final_bonus: _FinalBonusWeights | None = None

    def read(self, step: int, factors: Floats, held: Floats, full_purchase: Floats) -> None:
        """Fill the readings `held` and `full_purchase` (row, scenario) at the end of a step.

        `factors` are the market's at that node, with axes key term, scenario.
        """
        if step == self.end:
            self._begin_span(step)
        i = step - self.first
        older = self.older_readings[i * self.rows : (i + 1) * self.rows]
        recent = self.span_kernel[i, :, self.first : step] @ self.y[self.first : step]
        purchase = np.ascontiguousarray(self.span_kernel[i, :, step])
        _fill_readings(held, full_purchase, older, self.growth, recent, purchase, factors)

    def credit(self, step: int, fraction: Floats, market: Market, purchase_fraction: Floats | None = None) -> None:
        """y ← y·(1 + f), and y[step] = f, or the `purchase_fraction` of a pair's pool. `fraction` is f, by scenario."""
        if self.allocate:
            self._note_prices(step, fraction, market, purchase_fraction)
        if self.final_bonus:
            self.final_bonus.add(EARLY, step, self.first, self.y, self.growth)
        factor = 1 + fraction
        self.y[self.first : step] *= factor
        self.y[step] = fraction if purchase_fraction is None else purchase_fraction
        self.growth *= factor
        if self.final_bonus:
            self.final_bonus.add(LATE, step, self.first, self.y, self.growth)
        if step + 1 == self.end:
            self._end_span()

    def future_cash_flow(self, node: int) -> Floats:
        """Σ_scenario Σ_{u < node} y[u]·K(u, s): what the bonus held at a node pays in each later step s. Axis: step."""
        y = np.concatenate([self.y[: self.first] @ self.growth, self.y[self.first : node].sum(axis=1)])
        cash_flow = np.zeros(self.steps)
        if 0 < node < self.steps:
            # A step pays what is `DUE` at the end of the step before it, and what is `PAID` at its end.
            cash_flow[node:] = (self.kernel[node:, PAID, :node] + self.kernel[node - 1 : -1, DUE, :node]) @ y
        return cash_flow

    def _begin_span(self, first: int) -> None:
        """Work out what the span's readings need that does not depend on the span's dividends.

        With D for `discount`, w for the interpolation weights, and n = first + i:

            to_key_terms[i, m, k − first] = w[k − n, m] · D[k + 1] / D[n + 1]      for k ≥ n
            span_kernel[i, row, u]        = kernel[n, row, u]                      for the rows before `WORTH`
            span_kernel[i, WORTH + m, u]  = Σ_k to_key_terms[i, m, k − first] · payments[k, u]
            older_readings[i and row]     = Σ_{u < first} span_kernel[i, row, u] · y[u]

        The third is the integral (2.26), but for the market's factors.
        """
        self.first = first
        self.end = min(first + _SPAN_STEPS, self.steps)
        size = self.end - first
        steps_left = self.steps - first
        self.to_key_terms = np.zeros((size, self.key_terms, steps_left))
        for i in range(size):
            forward_prices = self.discount[first + i + 1 : self.steps + 1] / self.discount[first + i + 1]
            self.to_key_terms[i, :, i:] = self.interpolation_weights[: steps_left - i].T * forward_prices
        by_key_term = self.to_key_terms.reshape(-1, steps_left) @ self.payments[first:, : self.end]
        self.span_kernel = np.hstack(
            [self.kernel[first : self.end, :, : self.end], by_key_term.reshape(size, self.key_terms, -1)]
        )
        rows = size * self.rows
        np.matmul(self.span_kernel.reshape(rows, -1)[:, :first], self.y[:first], out=self.older_readings[:rows])

    def _end_span(self) -> None:
        """Bring the older y up to date, so that all steps so far can count as older."""
        if self.allocate:
            self._add_bonus_weights()
        if self.final_bonus:
            self.final_bonus.end_span(self.first, self.end, self.y)
        self.y[: self.first] *= self.growth
        self.growth[...] = 1
        self.first = self.end

    def _note_prices(self, step: int, fraction: Floats, market: Market, purchase_fraction: Floats | None) -> None:
        """Note what a step's dividend pays for each key term, before y is credited with it.

        The dividend buys f·y[u] more of each column u < step of the kernel, and f of the step's column. So with
        price[m] = deflator · f · factors[m], and y[step] = 1 for the moment:

            recent_costs[i, m, u − first] = Σ_scenario price[m] · y[u]
            older_prices[i, m]            = price[m] · growth

        The older steps' sum over the scenarios is left to the end of the span, where it is one matrix product. A pair's
        pool buys its `purchase_fraction` of the step's column instead.
        """
        i = step - self.first
        self.y[step] = 1
        prices = np.multiply(market.factors, fraction * market.deflator, out=self.older_prices[i])
        self.recent_costs[i, :, : i + 1] = prices @ self.y[self.first : step + 1].T
        if purchase_fraction is not None:
            self.recent_costs[i, :, i] = market.factors @ (purchase_fraction * market.deflator)
        prices *= self.growth

    def _add_bonus_weights(self) -> None:
        """Add the span's part of W[k, u], the discounted price that all dividends paid for `payments[k, u]` = 1.

            W[k, u] += Σ_i Σ_m to_key_terms[i, m, k − first] · costs[i, m, u]

        where `costs` is `recent_costs` extended to the older steps. See `pooling_kernels.policy_bonus` for W's use.
        """
        first = self.first
        size = self.end - first
        rows = size * self.key_terms
        older_costs = self.older_prices[:size].reshape(rows, -1) @ self.y[:first].T
        costs = np.hstack([older_costs, self.recent_costs[:size, :, :size].reshape(rows, size)])
        self.bonus_weights[first:, : self.end] += self.to_key_terms.reshape(rows, -1).T @ costs


@compiled
def _fill_readings(
    held: Floats,
    full_purchase: Floats,
    older: Floats,
    growth: Floats,
    recent: Floats,
    purchase: Floats,
    factors: Floats,
) -> None:
    """held = growth·older + recent, and full_purchase = held + purchase, with the key terms priced into `WORTH`.

    held, full_purchase   row, scenario; filled here
    older, recent         row (with one for each key term), scenario: the parts of Σ_u y[u]·kernel[k, row, u]
    growth                scenario
    purchase              row (with one for each key term): kernel[k, row, k]
    factors               key term, scenario
    """
    scenarios = len(growth)
    for row in range(WORTH + 1):  # the first key term is among these, since its factor is 1
        for i in range(scenarios):
            held[row, i] = growth[i] * older[row, i] + recent[row, i]
            full_purchase[row, i] = held[row, i] + purchase[row]
    for row in range(WORTH + 1, len(older)):
        for i in range(scenarios):
            amount = growth[i] * older[row, i] + recent[row, i]
            held[WORTH, i] += amount * factors[row - WORTH, i]
            full_purchase[WORTH, i] += (amount + purchase[row]) * factors[row - WORTH, i]
