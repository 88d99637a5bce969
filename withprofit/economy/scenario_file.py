"""An outside generator's scenarios, brought onto our timeline.

Everything is taken relative to today's curve, and it is those ratios that are interpolated: they are near 1 and
smooth. In the term they follow a cubic spline, and past the last term they stay as they are. In time the prices follow
a random bridge, and the log deflator, which has no noise of its own, a straight line. Assets are traded only at the
file's times: there a fair price does not rest on the bridge being the generator's own law.

Today's curve, as a scenario file implies it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from withprofit.arrays import Floats
from withprofit.economy.base import Curve, Market, block_count, block_scenarios, forward_prices
from withprofit.economy.bridge import Bridge, BridgePaths
from withprofit.economy.curves import FlatForwards
from withprofit.timeline import Timeline

SAME_TIME = 1e-3
"""A file's time this close to another is the same, as 0.083 is 1/12."""


@dataclass(frozen=True)
class ScenarioSet:
    """Axes: `deflator` and `equity` time, scenario; `prices` time, term, scenario. Times and terms increase."""

    times: Floats
    deflator: Floats
    equity: Floats | None
    terms: Floats
    prices: Floats


@dataclass(frozen=True)
class ImpliedCurve:
    """Log prices at some terms. A cubic spline joins the first `quoted`, and straight lines the rest."""

    terms: Floats
    log_prices: Floats
    quoted: int

    @classmethod
    def of(cls, times: Floats, data: ScenarioSet) -> Self:
        """The file's prices at time 0, and then the longest bond's mean deflated price a year later, two, and so on."""
        yearly = np.unique(np.floor(times + SAME_TIME), return_index=True)[1][1:]
        implied = (data.deflator[yearly] * data.prices[yearly, -1]).mean(axis=1)
        terms = np.concatenate([[0.0], data.terms, times[yearly] + data.terms[-1]])
        return cls(terms, np.log(np.concatenate([[1.0], data.prices[0, :, 0], implied])), len(data.terms) + 1)

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.terms[: self.quoted], self.log_prices[: self.quoted])

    @cached_property
    def _lines(self) -> FlatForwards:
        return FlatForwards(self.terms[1:], -self.log_prices[1:] / self.terms[1:])

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""
        last = self.terms[self.quoted - 1]
        return np.where(times <= last, np.exp(self._spline(np.minimum(times, last))), self._lines.discount(times))

    def forward(self, times: Floats) -> Floats:
        """f(0, t)."""
        return np.where(times < self.terms[self.quoted - 1], -self._spline(times, 1), self._lines.forward(times))


_MOST_TERMS = 24
_TERM_SCALE = 10.0  # years: the spline runs in 1 − exp(−term / scale), since long terms move alike
_ON_TIME = 1e-9  # years: a node this close to one of the file's times is on it
_DEFLATOR, _EQUITY, _BONDS = range(3)


@dataclass(frozen=True)
class Outline:
    """A scenario file without its scenarios: its times, the terms in use, and today's curve.

    `deflator_variances` is the variance of the change in the log deflator over each interval.
    """

    times: Floats
    terms: Floats
    curve: ImpliedCurve
    scenarios: int
    has_equity: bool
    bridge: Bridge
    deflator_variances: Floats

    @classmethod
    def of(cls, data: ScenarioSet, timeline: Timeline) -> Self:
        """The outline of a file. Of many terms, some are left out; today's curve has them all."""
        nearest = np.rint(data.times / timeline.step) * timeline.step
        on_node = np.abs(data.times - nearest) < min(SAME_TIME, np.diff(data.times).min(initial=1) / 4)
        times = np.where(on_node, nearest, data.times)
        terms = data.terms
        if len(terms) > _MOST_TERMS:
            wanted = np.linspace(_position(terms[0]), _position(terms[-1]), _MOST_TERMS)
            terms = terms[np.unique(np.abs(_position(terms) - wanted[:, None]).argmin(axis=1))]
        return cls(
            times=times,
            terms=terms,
            curve=ImpliedCurve.of(times, data),
            scenarios=data.deflator.shape[1],
            has_equity=data.equity is not None,
            bridge=_fit_bridge(data, times, terms, timeline),
            deflator_variances=np.diff(np.log(data.deflator), axis=0).var(axis=1),
        )

    def blocks(self, data: ScenarioSet) -> Iterator[Floats]:
        """Each block's log ratios. Axes: time; the deflator, deflated equity and the bonds; scenario."""
        discount = self.curve.discount
        forward = discount(self.times[:, None] + self.terms) / discount(self.times)[:, None]
        kept = np.searchsorted(data.terms, self.terms)
        for block in range(block_count(self.scenarios)):
            own = block_scenarios(self.scenarios, block)
            ratios = np.ones((len(self.times), _BONDS + len(kept), len(own)))
            ratios[:, _DEFLATOR] = data.deflator[:, own] / discount(self.times)[:, None]
            if data.equity is not None:
                ratios[:, _EQUITY] = data.deflator[:, own] * data.equity[:, own] / data.equity[0, own]
            for row, term in enumerate(kept):
                ratios[:, _BONDS + row] = data.prices[:, term, own] / forward[:, row, None]
            yield np.log(ratios, out=ratios)


def _fit_bridge(data: ScenarioSet, times: Floats, terms: Floats, timeline: Timeline) -> Bridge:
    """The bridge over those of the file's intervals that have a node inside them."""
    kept, nodes = np.searchsorted(data.terms, terms), timeline.nodes

    def log_prices(index: int) -> Floats:
        deflator = data.deflator[index]
        equity = np.ones_like(deflator) if data.equity is None else deflator * data.equity[index] / data.equity[0]
        return np.asarray(np.log(np.vstack([equity, data.prices[index, kept]])))

    has_node = np.searchsorted(nodes, times[1:] - _ON_TIME) > np.searchsorted(nodes, times[:-1] + _ON_TIME)
    return Bridge.fit(times, log_prices, has_node)


def _position(term: Floats | float) -> Floats:
    return np.asarray(-np.expm1(-np.asarray(term) / _TERM_SCALE))


class OutsideEconomy:
    """`load` gives a block's log ratios. After the file's end, where nothing is left to pay, they stay as they are."""

    precision = 2e-4

    def __init__(self, outline: Outline, load: Callable[[int], Floats], timeline: Timeline, seed: int) -> None:
        self.outline, self.load, self.nodes, self.seed = outline, load, timeline.nodes, seed
        self.curve: Curve = outline.curve
        self.scenarios, self.has_equity = outline.scenarios, outline.has_equity
        self.is_random = outline.scenarios > 1
        self.spline = CubicSpline(_position(np.append(0.0, outline.terms)), np.eye(len(outline.terms) + 1))
        self.weights = self._weights(self.nodes)
        self.before = np.searchsorted(outline.times, self.nodes + _ON_TIME) - 1
        self.trades = np.diff(self.before, prepend=-1) > 0
        trading_times = np.append(self.nodes[self.trades], self.nodes[-1] + timeline.step)
        waits = trading_times[np.cumsum(self.trades)] - self.nodes
        self.years_to_trade = np.where(waits > 1.5 * timeline.step, waits, 0.0)
        self.test_term = float(outline.terms[np.abs(outline.terms - 10).argmin()])

    def _weights(self, terms: Floats | float) -> Floats:
        return np.asarray(self.spline(_position(np.minimum(terms, self.outline.terms[-1]))))

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn."""
        ratios, times, gaps = self.load(block), self.outline.times, np.diff(self.outline.times)
        discount, shortest = self.curve.discount(self.nodes), float(self.outline.terms[0])
        prices, weights = forward_prices(self.curve, self.nodes), cache(self._weights)

        def bond(node: int, factors: Floats, term: float) -> Floats:
            return np.asarray(prices(term)[node] * (weights(term) @ factors))

        paths = BridgePaths(self.outline.bridge, times, self.seed, block, ratios.shape[-1])
        for node, index in enumerate(self.before.tolist()):
            now, time = ratios[index], self.nodes[node]
            if index + 1 < len(times) and time > times[index] + _ON_TIME:
                start, end, elapsed = ratios[index], ratios[index + 1], (time - times[index]) / gaps[index]
                # A straight line in the logarithm alone would put the mean deflator below today's price.
                convexity = elapsed * (1 - elapsed) * self.outline.deflator_variances[index] / 2
                log_deflator = start[_DEFLATOR] + elapsed * (end[_DEFLATOR] - start[_DEFLATOR]) + convexity
                now = np.vstack([log_deflator, paths.at(time, index, start[_EQUITY:], end[_EQUITY:])])
            values = np.exp(now)
            deflator = discount[node] * values[_DEFLATOR]
            equity = values[_EQUITY] / deflator if self.has_equity else None
            factors = values[_BONDS - 1 :]
            factors[0] = 1
            rate = -np.log(prices(shortest)[node] * factors[1]) / shortest
            trades, wait = bool(self.trades[node]), float(self.years_to_trade[node])
            yield Market(rate, deflator, factors, equity, partial(bond, node, factors), trades, wait)
