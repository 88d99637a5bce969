"""A scenario file's scenarios, brought onto the timeline (docs/method.md, "Scenario files").

It is the ratios to today's curve that are interpolated. In the term they follow a cubic spline, and past the last term
they stay as they are. In time the prices follow a random bridge, and the log deflator, which has no Brownian part, a
straight line. Assets are traded only at the file's times: there a fair price does not rest on the bridge being the law
that the file's generator used.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.interpolate import CubicSpline

from withprofit.arrays import Floats
from withprofit.economy.base import Curve, Market, forward_prices
from withprofit.economy.bridge import BridgePaths
from withprofit.economy.scenario_file import (
    DEFLATOR_ROW,
    EQUITY_ROW,
    FIRST_BOND_ROW,
    ON_FILE_TIME,
    ScenarioFileSummary,
    spline_position,
)
from withprofit.timeline import Timeline

MORE_THAN_A_STEP = 1.5
"""In steps. A longer gap between two times at which assets are traded has a node without trading."""
_WANTED_TEST_TERM = 10  # years


@dataclass(frozen=True)
class FileScenarios:
    """A scenario file that has been read."""

    summary: ScenarioFileSummary
    log_ratios: Callable[[int], Floats]
    """A block's log ratios, which are computed or loaded only when they are asked for."""


class FileEconomy:
    """An `Economy` whose scenarios are a file's. After its end, where nothing is left to pay, the ratios stay fixed."""

    precision = 2e-4

    def __init__(self, file: FileScenarios, timeline: Timeline, seed: int) -> None:
        summary = file.summary
        self._summary = summary
        self._log_ratios = file.log_ratios
        self._nodes = timeline.nodes
        self._seed = seed
        key_terms = np.append(0.0, summary.terms)
        self._spline = CubicSpline(spline_position(key_terms), np.eye(len(key_terms)))
        # By node: the index of the last of the file's times that is not after it.
        self._intervals = np.searchsorted(summary.times, self._nodes + ON_FILE_TIME) - 1

        self.curve: Curve = summary.curve
        self.scenarios = summary.scenarios
        self.key_term_count = len(key_terms)
        self.key_term_weights = self._interpolation_weights(self._nodes)
        self.has_equity = summary.has_equity
        self.is_random = summary.scenarios > 1
        self.trades = np.diff(self._intervals, prepend=-1) > 0
        self.test_term = float(summary.terms[np.abs(summary.terms - _WANTED_TEST_TERM).argmin()])

        trading_times = np.append(self._nodes[self.trades], self._nodes[-1] + timeline.step)
        waits = trading_times[np.cumsum(self.trades)] - self._nodes
        self._years_to_trade = np.where(waits > MORE_THAN_A_STEP * timeline.step, waits, 0.0)

    def _interpolation_weights(self, terms: Floats | float) -> Floats:
        """The spline's weights. Axes: those of `terms`, then key term."""
        return np.asarray(self._spline(spline_position(np.minimum(terms, self._summary.terms[-1]))))

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn. The short rate is the yield of the file's shortest bond."""
        log_ratios = self._log_ratios(block)
        paths = BridgePaths(self._summary.bridge, self._summary.times, self._seed, block, log_ratios.shape[-1])
        discount = self.curve.discount(self._nodes)
        prices = forward_prices(self.curve, self._nodes)
        interpolation_weights = cache(self._interpolation_weights)
        shortest_term = float(self._summary.terms[0])

        def bond(node: int, factors: Floats, term: float) -> Floats:
            return np.asarray(prices(term)[node] * (interpolation_weights(term) @ factors))

        for node in range(len(self._nodes)):
            ratios = np.exp(self._log_ratios_at(node, log_ratios, paths))
            deflator = discount[node] * ratios[DEFLATOR_ROW]
            equity = ratios[EQUITY_ROW] / deflator if self.has_equity else None
            # To save a copy, the row before the bonds, which has now been read, takes the factor of key term 0.
            factors = ratios[FIRST_BOND_ROW - 1 :]
            factors[0] = 1
            yield Market(
                short_rate=-np.log(prices(shortest_term)[node] * ratios[FIRST_BOND_ROW]) / shortest_term,
                deflator=deflator,
                factors=factors,
                equity=equity,
                bond=partial(bond, node, factors),
                trades=bool(self.trades[node]),
                years_to_trade=float(self._years_to_trade[node]),
            )

    def _log_ratios_at(self, node: int, log_ratios: Floats, paths: BridgePaths) -> Floats:
        """The log ratios (row, scenario) at a node, from the file's (time, row, scenario). Nodes must increase.

        A share θ of the way from t₀ to t₁, the deflator's is L(t₀) + θ·ΔL + θ·(1 − θ)·Var ΔL / 2. Without the last
        summand the mean deflator would be below today's price.
        """
        times, time, interval = self._summary.times, self._nodes[node], int(self._intervals[node])
        start: Floats = log_ratios[interval]
        if interval + 1 == len(times) or time <= times[interval] + ON_FILE_TIME:
            return start
        end = log_ratios[interval + 1]
        elapsed = (time - times[interval]) / (times[interval + 1] - times[interval])
        convexity = elapsed * (1 - elapsed) * self._summary.deflator_variances[interval] / 2
        log_deflator = start[DEFLATOR_ROW] + elapsed * (end[DEFLATOR_ROW] - start[DEFLATOR_ROW]) + convexity
        return np.vstack([log_deflator, paths.at(time, interval, start[EQUITY_ROW:], end[EQUITY_ROW:])])
