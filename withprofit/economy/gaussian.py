"""A one-factor Gaussian short rate around today's curve. Vasicek's and Hull and White's models are both this.

r(t) = f(0, t) + σ²B(t)²/2 + x(t), with dx = −αx dt + σ dW. x and its integral are drawn from their exact joint law,
so there is no error in the step, and the second scenario of a pair mirrors the first.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import Curve, Market, block_scenarios, forward_prices
from withprofit.economy.vasicek import duration, duration_integral
from withprofit.jit import compiled
from withprofit.schema.economy import ShortRateModel
from withprofit.schema.parse import refuse
from withprofit.schema.request import Run
from withprofit.timeline import Timeline

_MOST_TERMS = 64
_PRICE_ERROR = 1e-10
_STEPS_PER_DRAW = 16


class GaussianEconomy:
    """Bond prices are exp(−B·(r − f) − B²·Var x / 2) on today's forward prices: smooth in the duration B.

    So they are interpolated in B through Chebyshev points, as many as keep the error below 1e-10.
    """

    precision = 1e-8
    test_term = 10.0

    def __init__(self, curve: Curve, model: ShortRateModel, timeline: Timeline, run: Run) -> None:
        alpha, sigma = model.alpha, model.sigma
        self.curve, self.alpha, self.sigma, self.timeline, self.seed = curve, alpha, sigma, timeline, run.seed
        self.equity, self.has_equity = model.equity, model.equity is not None
        self.is_random = sigma > 0 or (model.equity is not None and model.equity.volatility > 0)
        self.scenarios = run.scenarios
        self.trades = np.ones(timeline.steps + 1, bool)
        nodes = timeline.nodes
        self.variance = sigma**2 * duration(2 * alpha, nodes)
        self.convexity = (sigma * duration(alpha, nodes)) ** 2 / 2
        self.durations = self._choose_durations()
        self.weights = _lagrange(self.durations, duration(alpha, nodes))

    def _choose_durations(self) -> Floats:
        longest = float(duration(self.alpha, self.timeline.nodes[-1]))
        spread, tested = np.sqrt(self.variance[-1]), np.linspace(0, longest, 201)
        deviations = np.linspace(-7, 7, 29)

        def prices(durations: Floats) -> Floats:
            # An error counts for less the rarer its scenario is.
            reach = durations[:, None] * spread
            scaled: Floats = np.exp(-((reach + deviations) ** 2) / 2 - durations[:, None] * self.convexity[-1])
            return scaled

        for terms in range(1, _MOST_TERMS + 1):
            durations: Floats = longest * (1 - np.cos(np.linspace(0, np.pi, terms))) / 2
            if np.abs(_lagrange(durations, tested) @ prices(durations) - prices(tested)).max() < _PRICE_ERROR:
                return durations
        message = (
            "Rates this volatile spread too far to be valued. Write one percentage point as 0.01, or raise `alpha`."
        )
        raise refuse("/economy/sigma", message)

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn."""
        alpha, sigma, step, nodes = self.alpha, self.sigma, self.timeline.step, self.timeline.nodes
        numbers = block_scenarios(self.scenarios, block)
        pairs, size = int(np.count_nonzero(numbers % 2 == 0)), len(numbers)

        # (x, ∫x) after a step, from (x, ∫x, ΔW/√h, an independent normal) before it.
        first, second = float(duration_integral(alpha, step, 1)), float(duration_integral(alpha, step, 2))
        integral = sigma * np.array([first / np.sqrt(step), np.sqrt(max(second - first**2 / step, 0))])
        level = sigma * np.array([np.sqrt(step), 0]) - alpha * integral
        update = np.array([[np.exp(-alpha * step), 0, *level], [float(duration(alpha, step)), 1, *integral]])

        # Rows: the deflator, and the factor of each term but the first.
        durations = self.durations[1:]
        loadings = np.vstack([[0.0, -1.0], np.column_stack([-durations, np.zeros_like(durations)])])
        scales = np.column_stack(
            [
                self.curve.discount(nodes) * np.exp(-(sigma**2) * duration_integral(alpha, nodes, 2) / 2),
                np.exp(-np.outer(self.convexity, durations) - np.outer(self.variance, durations**2) / 2),
            ]
        )
        forwards = self.curve.forward(nodes)
        state, exponents = np.zeros((2, pairs)), np.zeros((len(loadings), pairs))
        draws, own_draws = _normals(self._stream(block, 0), (2, pairs)), _normals(self._stream(block, 1), (1, pairs))
        prices, noise = forward_prices(self.curve, nodes), np.zeros(pairs)

        def bond(node: int, short_rate: Floats, term: float) -> Floats:
            span = -math.expm1(-alpha * term) / alpha if alpha else term
            level = math.log(prices(term)[node]) + span * (forwards[node] - span * self.variance[node] / 2)
            return np.asarray(np.exp(level - span * short_rate))

        for node in range(len(nodes)):
            if node and self.is_random:
                normals = next(draws)
                _step(state, normals, update, loadings, exponents)
                if self.equity:
                    correlation = self.equity.correlation
                    noise += correlation * normals[0] + math.sqrt(1 - correlation**2) * next(own_draws)[0]
            values = np.empty((len(loadings) + 2, size))
            _mirror(values, state[0], forwards[node] + self.convexity[node], np.exp(exponents), scales[node])
            equity = None
            if self.equity:
                volatility = self.equity.volatility
                log_gain = volatility * math.sqrt(step) * np.concatenate([noise, -noise[: size - pairs]])
                equity = np.exp(log_gain - volatility**2 * nodes[node] / 2) / values[1]
            yield Market(values[0], values[1], values[2:], equity, partial(bond, node, values[0]), trades=True)

    def _stream(self, block: int, number: int) -> np.random.Generator:
        """Equity has a stream of its own, so that adding it leaves the interest rates as they were."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(block, number))))


def _normals(random: np.random.Generator, shape: tuple[int, int]) -> Iterator[Floats]:
    """Standard normal numbers, a step's at a time. Compiled, they come twice as fast as from NumPy."""
    steps = np.empty((_STEPS_PER_DRAW, *shape))
    while True:
        _draw(random, steps.reshape(-1))
        yield from steps


@compiled
def _draw(random: np.random.Generator, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = random.standard_normal()


@compiled
def _step(state: Floats, normals: Floats, update: Floats, loadings: Floats, exponents: Floats) -> None:
    (decay, _, first, second), (span, _, third, fourth) = update
    for i in range(state.shape[1]):
        state[1, i] += span * state[0, i] + third * normals[0, i] + fourth * normals[1, i]
    for i in range(state.shape[1]):
        state[0, i] = decay * state[0, i] + first * normals[0, i] + second * normals[1, i]
    for row in range(len(loadings)):
        level, integral = loadings[row]
        for i in range(state.shape[1]):
            exponents[row, i] = level * state[0, i] + integral * state[1, i]


@compiled
def _mirror(out: Floats, level: Floats, centre: float, growth: Floats, scales: Floats) -> None:
    """The short rate, the deflator and the factors, in each pair's first scenario and then in its second."""
    pairs = len(level)
    for i in range(pairs):
        out[0, i] = centre + level[i]
    mirrored = out[0, pairs:]
    for i in range(len(mirrored)):
        mirrored[i] = centre - level[i]
    for i in range(out.shape[1]):
        out[2, i] = 1.0
    for row in range(len(scales)):
        target, scale, source = out[row + 2 if row else 1], scales[row], growth[row]
        for i in range(pairs):
            target[i] = scale * source[i]
        mirrored = target[pairs:]
        for i in range(len(mirrored)):
            mirrored[i] = scale / source[i]


def _lagrange(points: Floats, at: Floats) -> Floats:
    """The weights (at, point) of polynomial interpolation through Chebyshev's extreme points, in barycentric form."""
    signs = (-1.0) ** np.arange(len(points))
    signs[[0, -1]] /= 2
    gaps = at[:, None] - points
    on_point = gaps == 0
    terms = np.where(on_point.any(axis=1, keepdims=True), on_point, signs * np.sign(gaps) * ratio(1.0, np.abs(gaps)))
    weights: Floats = terms / terms.sum(axis=1, keepdims=True)
    return weights
