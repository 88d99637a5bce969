"""What a scenario file holds, and the form in which a job keeps it (docs/method.md, "Scenario files").

A job keeps a small summary, and for each block of scenarios the *log ratios*: the logarithm of each price over what
today's curve foresees for it. The ratios are near 1 and smooth, so it is they that `file_economy` interpolates.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import block_scenarios
from withprofit.economy.bridge import Bridge
from withprofit.economy.implied_curve import ImpliedCurve
from withprofit.timeline import Timeline

FILE_TIME_ROUNDING = 1e-3
"""The years by which a file may have rounded a time or a term, as in 0.083 for 1/12."""
ON_FILE_TIME = 1e-9
"""A node within this many years of one of the file's times is on it."""

# The rows of the log ratios. The bonds follow one another, shortest first.
DEFLATOR_ROW, EQUITY_ROW, FIRST_BOND_ROW = range(3)

_MOST_KEY_TERMS = 24
_TERM_SCALE = 10.0  # years


@dataclass(frozen=True)
class ScenarioSet:
    """A file's numbers. `prices` are those of zero-coupon bonds. Times and terms increase.

    Axes: `deflator` and `equity` time, scenario; `prices` time, term, scenario.
    """

    times: Floats
    deflator: Floats
    equity: Floats | None
    terms: Floats
    prices: Floats


@dataclass(frozen=True)
class ScenarioFileSummary:
    """All that a job needs of a scenario file, but for the scenarios themselves."""

    times: Floats
    """The file's times. One that is a node but for rounding has been moved onto it."""
    terms: Floats
    """The key terms above 0. Of a file's many terms some are left out; `curve` has them all."""
    curve: ImpliedCurve
    scenarios: int
    has_equity: bool
    bridge: Bridge
    deflator_variances: Floats
    """By interval between two times: the variance of the change in the log deflator."""

    @classmethod
    def of(cls, data: ScenarioSet, timeline: Timeline) -> Self:
        """The summary of a file, for a valuation on this timeline."""
        times = _moved_onto_nodes(data.times, timeline.step)
        terms = _key_terms(data.terms)
        return cls(
            times=times,
            terms=terms,
            curve=_implied_curve(data, times),
            scenarios=data.deflator.shape[1],
            has_equity=data.equity is not None,
            bridge=_fit_bridge(data, times, terms, timeline),
            deflator_variances=np.diff(np.log(data.deflator), axis=0).var(axis=1),
        )

    def log_ratios(self, data: ScenarioSet, block: int) -> Floats:
        """One block's log ratios. Axes: time, row, scenario. With D the deflator and S equity, the ratios are

        DEFLATOR_ROW          D(t) / P(0, t)
        EQUITY_ROW            D(t)·S(t) / S(0), or 1 in a file with no equity
        FIRST_BOND_ROW + m    P(t, t + τ) / (P(0, t + τ) / P(0, t)), where τ is `terms[m]`
        """
        discount = self.curve.discount(self.times)[:, None]
        forward_prices = self.curve.discount(self.times[:, None] + self.terms) / discount
        numbers = block_scenarios(self.scenarios, block)
        ratios = np.ones((len(self.times), FIRST_BOND_ROW + len(self.terms), len(numbers)))
        ratios[:, DEFLATOR_ROW] = data.deflator[:, numbers] / discount
        if data.equity is not None:
            ratios[:, EQUITY_ROW] = data.deflator[:, numbers] * data.equity[:, numbers] / data.equity[0, numbers]
        for bond, file_term in enumerate(np.searchsorted(data.terms, self.terms)):
            ratios[:, FIRST_BOND_ROW + bond] = data.prices[:, file_term, numbers] / forward_prices[:, bond, None]
        return np.log(ratios, out=ratios)


def spline_position(term: Floats | float) -> Floats:
    """1 − exp(−term / 10 years): the variable in which ratios are interpolated, since long bonds move alike."""
    return np.asarray(-np.expm1(-np.asarray(term) / _TERM_SCALE))


def _moved_onto_nodes(times: Floats, step: float) -> Floats:
    """The times, with their rounding undone. None moves by over a quarter of an interval, so they keep their order."""
    nearest_node = np.rint(times / step) * step
    tolerance = min(FILE_TIME_ROUNDING, np.diff(times).min(initial=1) / 4)
    return np.where(np.abs(times - nearest_node) < tolerance, nearest_node, times)


def _key_terms(terms: Floats) -> Floats:
    """All of a file's terms, or of many those that are nearest to even spacing in `spline_position`."""
    if len(terms) <= _MOST_KEY_TERMS:
        return terms
    wanted = np.linspace(spline_position(terms[0]), spline_position(terms[-1]), _MOST_KEY_TERMS)
    nearest = np.abs(spline_position(terms) - wanted[:, None]).argmin(axis=1)
    return np.asarray(terms[np.unique(nearest)])


def _implied_curve(data: ScenarioSet, times: Floats) -> ImpliedCurve:
    """The file's prices at time 0. Past its longest term τ, P(0, t + τ) = mean of D(t)·P(t, t + τ), a year apart."""
    _, first_in_each_year = np.unique(np.floor(times + FILE_TIME_ROUNDING), return_index=True)
    yearly = first_in_each_year[1:]
    quoted_prices = data.prices[0, :, 0]  # at time 0 the first scenario stands for all
    later_prices = (data.deflator[yearly] * data.prices[yearly, -1]).mean(axis=1)
    return ImpliedCurve(
        terms=np.concatenate([[0.0], data.terms, times[yearly] + data.terms[-1]]),
        log_prices=np.log(np.concatenate([[1.0], quoted_prices, later_prices])),
        quoted=len(data.terms) + 1,
    )


def _fit_bridge(data: ScenarioSet, times: Floats, key_terms: Floats, timeline: Timeline) -> Bridge:
    """The bridge over those of the file's intervals that have a node between their ends."""
    file_terms = np.searchsorted(data.terms, key_terms)

    def log_prices(index: int) -> Floats:
        deflator = data.deflator[index]
        equity = np.ones_like(deflator) if data.equity is None else deflator * data.equity[index] / data.equity[0]
        return np.asarray(np.log(np.vstack([equity, data.prices[index, file_terms]])))

    nodes_before_end = np.searchsorted(timeline.nodes, times[1:] - ON_FILE_TIME)
    nodes_up_to_start = np.searchsorted(timeline.nodes, times[:-1] + ON_FILE_TIME)
    return Bridge.fit(times, log_prices, is_needed=nodes_before_end > nodes_up_to_start)
