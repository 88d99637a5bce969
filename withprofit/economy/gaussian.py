"""A one-factor Gaussian short rate around today's curve. Vasicek's and Hull and White's models are both this.

    r(t) = f(0, t) + σ²·B(t)² / 2 + x(t)        dx = −α·x dt + σ dW,  x(0) = 0

B is `mean_reversion.duration`, and x is called the deviation. With Vasicek's curve this is the market of the paper's
Section 5.1. x and its integral are drawn from their exact joint law, so the length of the step causes no error. The
second scenario of a pair has −x (docs/method.md, "Scenarios and errors").
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.economy.base import Curve, Market, Stream, block_scenarios, forward_prices, random_stream
from withprofit.economy.mean_reversion import duration, duration_integral
from withprofit.jit import compiled
from withprofit.schema.economy import ShortRateModel
from withprofit.schema.parse import refuse
from withprofit.schema.request import Run
from withprofit.timeline import Timeline

_MOST_KEY_TERMS = 64
_PRICE_ERROR = 1e-10
_TESTED_DURATIONS = 201
_TESTED_DEVIATIONS = np.linspace(-7, 7, 29)  # in standard deviations of x
_STEPS_PER_DRAW = 16

# The rows of the state: x and ∫x.
_DEVIATION, _INTEGRAL = range(2)
_STATE_ROWS = 2
# The rows of a step's normal numbers: ΔW / √h, and one that is independent of it.
_BROWNIAN, _INDEPENDENT = range(2)
_NORMAL_ROWS = 2
# The columns of `_step_coefficients`: what each multiplies.
_ON_DEVIATION, _ON_BROWNIAN, _ON_INDEPENDENT = range(3)
# The rows of the exponents and their scales. Row m ≥ 1 is key term m's. Key term 0 needs none, as its factor is 1.
_DEFLATOR_EXPONENT = 0
# The rows of a node's values. Key term m's factor is in row _FACTORS + m.
_SHORT_RATE, _DEFLATOR, _FACTORS = range(3)


class GaussianEconomy:
    """An `Economy` whose scenarios are drawn as they are needed.

    With P(0, ·) today's curve and B = B(τ), the bond with term τ and the deflator are

        P(t, t + τ) = P(0, t + τ) / P(0, t) · exp(−B·(r(t) − f(0, t)) − B²·Var x(t) / 2)
        exp(−∫r) = P(0, t) · exp(−∫x − σ²·∫B² / 2)

    The exponential in the first is the bond's factor. It is smooth in B, so it is interpolated in B through Chebyshev
    points, which are the key terms (docs/method.md, "The projection").
    """

    precision = 1e-8
    test_term = 10.0

    def __init__(self, curve: Curve, model: ShortRateModel, timeline: Timeline, run: Run) -> None:
        self._alpha = model.alpha
        self._sigma = model.sigma
        self._equity = model.equity
        self._timeline = timeline
        self._seed = run.seed
        # By node: Var x(t), and σ²·B(t)² / 2, by which the mean short rate is above today's forward rate.
        self._variance = model.sigma**2 * duration(2 * model.alpha, timeline.nodes)
        self._convexity = (model.sigma * duration(model.alpha, timeline.nodes)) ** 2 / 2
        self._key_durations = self._choose_key_durations()

        self.curve = curve
        self.scenarios = run.scenarios
        self.key_term_count = len(self._key_durations)
        self.key_term_weights = _interpolation_weights(self._key_durations, duration(model.alpha, timeline.nodes))
        self.has_equity = model.equity is not None
        self.is_random = model.sigma > 0 or (model.equity is not None and model.equity.volatility > 0)
        self.trades = np.ones(timeline.steps + 1, bool)

    def _choose_key_durations(self) -> Floats:
        """B at each key term: the fewest Chebyshev points that keep the error in a factor below `_PRICE_ERROR`.

        The test is at the last node, where x has spread furthest.
        """
        longest = float(duration(self._alpha, self._timeline.nodes[-1]))
        standard_deviation = np.sqrt(self._variance[-1])
        tested = np.linspace(0, longest, _TESTED_DURATIONS)

        def weighted_factors(durations: Floats) -> Floats:
            """The factor at x = z standard deviations, times exp(−z² / 2), so that a rare scenario counts for less.

            Axes: duration, z.
            """
            volatility = durations[:, None] * standard_deviation
            exponent = -((volatility + _TESTED_DEVIATIONS) ** 2) / 2 - durations[:, None] * self._convexity[-1]
            return np.asarray(np.exp(exponent))

        for count in range(1, _MOST_KEY_TERMS + 1):
            durations: Floats = longest * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
            interpolated = _interpolation_weights(durations, tested) @ weighted_factors(durations)
            if np.abs(interpolated - weighted_factors(tested)).max() < _PRICE_ERROR:
                return durations
        message = (
            "Rates this volatile spread too far to be valued. Write one percentage point as 0.01, or raise `alpha`."
        )
        raise refuse("/economy/sigma", message)

    def _step_coefficients(self) -> Floats:
        """The exact law of a step of length h. Axes: the state's row; what the coefficient multiplies.

            ∫x′ = ∫x + B(h)·x + I        x′ = exp(−αh)·x + σ·ΔW − α·I

        I is normal, with variance σ²·∫B² and covariance σ·∫B with ΔW, both integrals being over the step.
        """
        alpha, sigma, step = self._alpha, self._sigma, self._timeline.step
        covariance = float(duration_integral(alpha, step, power=1))
        variance = float(duration_integral(alpha, step, power=2))
        independent_variance = max(variance - covariance**2 / step, 0)
        integral_noise = sigma * np.array([covariance / np.sqrt(step), np.sqrt(independent_variance)])
        deviation_noise = sigma * np.array([np.sqrt(step), 0]) - alpha * integral_noise
        return np.array([[np.exp(-alpha * step), *deviation_noise], [float(duration(alpha, step)), *integral_noise]])

    def _exponent_loadings(self) -> Floats:
        """The random exponents, −∫x in the deflator and −B·x in a factor. Axes: exponent, the state's row."""
        loadings = np.zeros((self.key_term_count, _STATE_ROWS))
        loadings[_DEFLATOR_EXPONENT, _INTEGRAL] = -1.0
        loadings[1:, _DEVIATION] = -self._key_durations[1:]
        return loadings

    def _scales(self) -> Floats:
        """The deflator and the factors where their random exponents are 0. Axes: node, exponent."""
        nodes, durations = self._timeline.nodes, self._key_durations[1:]
        deflator_convexity = np.exp(-(self._sigma**2) * duration_integral(self._alpha, nodes, power=2) / 2)
        factors = np.exp(-np.outer(self._convexity, durations) - np.outer(self._variance, durations**2) / 2)
        return np.column_stack([self.curve.discount(nodes) * deflator_convexity, factors])

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn.

        Equity with volatility v is exp(v·W_S(t) − v²·t / 2) / deflator, where W_S has the stated correlation with W.
        """
        alpha, step, nodes = self._alpha, self._timeline.step, self._timeline.nodes
        numbers = block_scenarios(self.scenarios, block)
        scenarios = len(numbers)
        pairs = int(np.count_nonzero(numbers % 2 == 0))  # the last may lack its second scenario

        coefficients = self._step_coefficients()
        loadings = self._exponent_loadings()
        scales = self._scales()
        forward_rates = self.curve.forward(nodes)
        prices = forward_prices(self.curve, nodes)
        rate_draws = _normals(random_stream(self._seed, block, Stream.SHORT_RATE), (_NORMAL_ROWS, pairs))
        equity_draws = _normals(random_stream(self._seed, block, Stream.EQUITY), (pairs,))

        state = np.zeros((_STATE_ROWS, pairs))
        exponents = np.zeros((self.key_term_count, pairs))
        growth = np.empty_like(exponents)
        equity_noise = np.zeros(pairs)  # W_S / √h

        def bond(node: int, short_rate: Floats, term: float) -> Floats:
            bond_duration = -math.expm1(-alpha * term) / alpha if alpha else term
            centre = forward_rates[node] - bond_duration * self._variance[node] / 2
            log_price_at_zero_rate = math.log(prices(term)[node]) + bond_duration * centre
            return np.asarray(np.exp(log_price_at_zero_rate - bond_duration * short_rate))

        for node in range(len(nodes)):
            if node > 0 and self.is_random:
                normals = next(rate_draws)
                _step(state, normals, coefficients, loadings, exponents)
                if self._equity:
                    correlation = self._equity.correlation
                    independent = math.sqrt(1 - correlation**2) * next(equity_draws)
                    equity_noise += correlation * normals[_BROWNIAN] + independent
            values = np.empty((_FACTORS + self.key_term_count, scenarios))
            mean_rate = forward_rates[node] + self._convexity[node]
            _fill_pairs(values, state[_DEVIATION], mean_rate, np.exp(exponents, out=growth), scales[node])
            equity = None
            if self._equity:
                volatility = self._equity.volatility
                noise = np.concatenate([equity_noise, -equity_noise[: scenarios - pairs]])
                log_gain = volatility * math.sqrt(step) * noise
                equity = np.exp(log_gain - volatility**2 * nodes[node] / 2) / values[_DEFLATOR]
            yield Market(
                short_rate=values[_SHORT_RATE],
                deflator=values[_DEFLATOR],
                factors=values[_FACTORS:],
                equity=equity,
                bond=partial(bond, node, values[_SHORT_RATE]),
                trades=True,
            )


def _normals(random: np.random.Generator, shape: tuple[int, ...]) -> Iterator[Floats]:
    """Standard normal numbers, a step's at a time. A later draw overwrites them."""
    steps = np.empty((_STEPS_PER_DRAW, *shape))
    while True:
        _draw(random, steps.reshape(-1))
        yield from steps


@compiled
def _draw(random: np.random.Generator, out: Floats) -> None:
    """Fill `out` with standard normal numbers. Compiled, they come twice as fast as from NumPy."""
    for i in range(len(out)):
        out[i] = random.standard_normal()


@compiled
def _step(state: Floats, normals: Floats, coefficients: Floats, loadings: Floats, exponents: Floats) -> None:
    """Move `state` on by one step, and set `exponents` = `loadings` · `state`.

    `coefficients` is `_step_coefficients`, which gives the equations, and `loadings` is `_exponent_loadings`. The
    other arrays have the rows named at the top of this file, and a column for the first scenario of each pair.
    """
    pairs = state.shape[1]
    for_integral = coefficients[_INTEGRAL]
    step_duration = for_integral[_ON_DEVIATION]
    brownian, independent = for_integral[_ON_BROWNIAN], for_integral[_ON_INDEPENDENT]
    for i in range(pairs):
        state[_INTEGRAL, i] += (
            step_duration * state[_DEVIATION, i]
            + brownian * normals[_BROWNIAN, i]
            + independent * normals[_INDEPENDENT, i]
        )
    for_deviation = coefficients[_DEVIATION]
    decay = for_deviation[_ON_DEVIATION]
    brownian, independent = for_deviation[_ON_BROWNIAN], for_deviation[_ON_INDEPENDENT]
    for i in range(pairs):
        state[_DEVIATION, i] = (
            decay * state[_DEVIATION, i] + brownian * normals[_BROWNIAN, i] + independent * normals[_INDEPENDENT, i]
        )
    for row in range(len(loadings)):
        on_deviation, on_integral = loadings[row, _DEVIATION], loadings[row, _INTEGRAL]
        for i in range(pairs):
            exponents[row, i] = on_deviation * state[_DEVIATION, i] + on_integral * state[_INTEGRAL, i]


@compiled
def _fill_pairs(values: Floats, deviation: Floats, mean_rate: float, exponentials: Floats, scales: Floats) -> None:
    """Fill a node's `values` (row, scenario): each pair's first scenario, and then its second, which has −x.

        short rate = mean_rate ± x        deflator or factor = scale · exp(± exponent)

    Axes: `deviation` pair; `exponentials` exponent, pair; `scales` exponent.
    """
    pairs = len(deviation)
    for i in range(pairs):
        values[_SHORT_RATE, i] = mean_rate + deviation[i]
    second = values[_SHORT_RATE, pairs:]
    for i in range(len(second)):
        second[i] = mean_rate - deviation[i]
    for i in range(values.shape[1]):
        values[_FACTORS, i] = 1.0
    for row in range(len(scales)):
        target = values[_DEFLATOR if row == _DEFLATOR_EXPONENT else _FACTORS + row]
        scale = scales[row]
        exponential = exponentials[row]
        for i in range(pairs):
            target[i] = scale * exponential[i]
        second = target[pairs:]
        for i in range(len(second)):
            second[i] = scale / exponential[i]


def _interpolation_weights(points: Floats, at: Floats) -> Floats:
    """The weights of polynomial interpolation through Chebyshev's extreme points. Axes: `at`, `points`.

    In barycentric form, point j's weight is in proportion to (−1)^j / (at − point_j), halved at the two ends.
    """
    signs = (-1.0) ** np.arange(len(points))
    signs[[0, -1]] /= 2
    gaps = at[:, None] - points
    is_on_point = gaps == 0
    between_points = signs * np.sign(gaps) * ratio(1.0, np.abs(gaps))
    summands = np.where(is_on_point.any(axis=1, keepdims=True), is_on_point, between_points)
    weights: Floats = summands / summands.sum(axis=1, keepdims=True)
    return weights
