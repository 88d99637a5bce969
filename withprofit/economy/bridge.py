"""The paths of equity and bond prices between a scenario file's times (docs/method.md, "Scenario files").

A straight line between two of the file's times has too little variance, and its slope gives the later value away. A
rule that reads the past year's return would then credit too little. So for t between the times t₀ and t₁, with
θ = (t − t₀) / (t₁ − t₀), the log prices X follow one of

    Brownian bridge    X(t) = X(t₀) + θ·(X(t₁) − X(t₀)) + L·b(t)
    single move        X(t) = X(t₀) if θ < U, and else X(t₁)

Here b is a standard Brownian bridge from 0 to 0, and L·Lᵀ is the covariance per year of the scenarios' moves in
that interval. If the moves are normal, this is their exact law. If they have fat tails, it overstates an option on
them, and the single move is used. Its U is uniform and the same in all of a scenario's intervals, so every year,
wherever it starts, holds whole moves of the file, and its return has the file's law. That needs intervals of at
most a year, and a past year within the file; elsewhere the Brownian bridge stays, with L scaled to the moves' mean
absolute deviation in place of their variance.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.economy.base import Stream, random_stream

_COMPONENTS = 6  # the principal components that are kept: equity and a curve of up to five factors lose no variance
_NORMAL_TAILS = 0.015  # up to this `fat_tails`, the Brownian bridge has the smaller error
_YEAR_ROUNDING = 0.01
_NO_VARIANCE = 1e-20
_LEAST_PERSISTENCE = 0.05
_NO_MOVES = 1e-6

# The rows of the log prices X: deflated equity, and then the bonds, shortest first.
_EQUITY, _FIRST_BOND = range(2)
_LONGEST_BOND = -1


class _Interval(NamedTuple):
    """The log prices at two neighbouring times, with axes price, scenario."""

    start: Floats
    end: Floats
    years: float


@dataclass(frozen=True)
class Bridge:
    """How a file's prices move within its intervals. The prices are deflated equity, then the bonds by term.

    `loadings` is L, with axes interval, price, component. `is_single_move` is by interval. `fat_tails` is the share by
    which a normal law with the same variance overstates an option at the money on a move of equity or of the longest
    bond, whichever is more.
    """

    loadings: Floats
    is_single_move: Mask
    fat_tails: float

    @classmethod
    def fit(cls, times: Floats, log_prices: Callable[[int], Floats], is_needed: Mask) -> Self:
        """The bridge for the intervals that need one. `log_prices` gives X (price, scenario) at a time's index."""
        years = np.diff(times)
        prices, scenarios = log_prices(0).shape
        loadings = np.zeros((len(years), prices, _COMPONENTS))
        needed = np.flatnonzero(is_needed).tolist()
        if scenarios == 1 or not needed:
            return cls(loadings=loadings, is_single_move=np.zeros(len(years), bool), fat_tails=0.0)

        def interval_at(index: int) -> _Interval:
            return _Interval(start=log_prices(index), end=log_prices(index + 1), years=float(years[index]))

        speeds = _reversion_speeds(map(interval_at, needed))
        speeds[_EQUITY] = 0  # deflated equity is a martingale
        equity_moves, bond_moves = [], []
        for index in needed:
            interval = interval_at(index)
            loadings[index] = _loadings(interval, speeds)
            equity_moves.append(interval.end[_EQUITY] - interval.start[_EQUITY])
            bond_moves.append(interval.end[_LONGEST_BOND] - interval.start[_LONGEST_BOND])
        equity_tails = _fat_tails(np.array(equity_moves))
        bond_tails = _fat_tails(np.array(bond_moves))
        fat_tails = max(equity_tails, bond_tails)
        if fat_tails > _NORMAL_TAILS:
            loadings[:, _EQUITY] /= 1 + equity_tails
            loadings[:, _FIRST_BOND:] /= 1 + bond_tails
        has_whole_moves = (times[:-1] > 1 - _YEAR_ROUNDING) & (years < 1 + _YEAR_ROUNDING)
        return cls(loadings=loadings, is_single_move=has_whole_moves & (fat_tails > _NORMAL_TAILS), fat_tails=fat_tails)

    @property
    def has_fat_tails(self) -> bool:
        """Whether the file's moves are far enough from normal for it to matter."""
        return self.fat_tails > _NORMAL_TAILS


class BridgePaths:
    """A bridge's random paths in one block of scenarios. The second scenario of a pair has −b and 1 − U."""

    def __init__(self, bridge: Bridge, times: Floats, seed: int, block: int, scenarios: int) -> None:
        self._bridge = bridge
        self._times = times
        self._random = random_stream(seed, block, Stream.BRIDGE)
        self._whole_pairs = scenarios // 2
        uniform = self._random.random(scenarios - self._whole_pairs)
        self._moves_at = np.concatenate([uniform, 1 - uniform[: self._whole_pairs]])
        self._last_time = 0.0
        self._last_noise = np.zeros((_COMPONENTS, len(uniform)))

    def at(self, time: float, interval: int, start: Floats, end: Floats) -> Floats:
        """X (price, scenario) at a time within an interval, given X at its ends. Times must increase."""
        first, last = self._times[interval : interval + 2]
        elapsed = (time - first) / (last - first)
        if self._bridge.is_single_move[interval]:
            return np.where(elapsed < self._moves_at, start, end)
        noise = self._bridge.loadings[interval] @ self._brownian(time, first, last)
        return np.asarray(start + elapsed * (end - start) + noise)

    def _brownian(self, time: float, first: float, last: float) -> Floats:
        """b(t), with axes component, scenario.

        Given b(s), it is normal with mean b(s)·(t₁ − t) / (t₁ − s) and variance (t − s)·(t₁ − t) / (t₁ − s).
        """
        if self._last_time <= first:
            self._last_time = first
            self._last_noise = np.zeros_like(self._last_noise)
        remaining = (last - time) / (last - self._last_time)
        normals = self._random.standard_normal(self._last_noise.shape)
        self._last_noise = remaining * self._last_noise + math.sqrt((time - self._last_time) * remaining) * normals
        self._last_time = time
        return np.hstack([self._last_noise, -self._last_noise[:, : self._whole_pairs]])


def _reversion_speeds(intervals: Iterable[_Interval]) -> Floats:
    """Each price's speed of mean reversion a, per year, from the regression X(t₁) = exp(−a·(t₁ − t₀))·X(t₀) + noise."""
    covariance = variance = years_times_variance = np.zeros(1)  # sums over the intervals, by price
    for interval in intervals:
        deviations = interval.start - interval.start.mean(axis=1, keepdims=True)
        start_variance = (deviations**2).mean(axis=1)
        covariance = covariance + (deviations * interval.end).mean(axis=1)
        variance = variance + start_variance
        years_times_variance = years_times_variance + interval.years * start_variance
    persistence = np.where(variance > _NO_VARIANCE, np.clip(ratio(covariance, variance), _LEAST_PERSISTENCE, 1), 1.0)
    return np.asarray(-np.log(persistence) * ratio(variance, years_times_variance))


def _loadings(interval: _Interval, speeds: Floats) -> Floats:
    """L for one interval, with axes price, component.

    A price that reverts moves more within an interval than its change over it shows. With ρ = exp(−a·years), the
    variance of 2·(X(t₁) − ρ·X(t₀)) / (1 + ρ) gives the bridge that of an Ornstein-Uhlenbeck bridge at the middle.
    The components are those of the correlation matrix, so that a short bond counts as much as equity.
    """
    persistence = np.exp(-speeds * interval.years)[:, None]
    moves = 2 * (interval.end - persistence * interval.start) / (1 + persistence)
    covariance = np.cov(moves) / interval.years
    volatility = np.sqrt(np.diag(covariance))
    variances, directions = np.linalg.eigh(ratio(covariance, np.outer(volatility, volatility)))
    kept = min(_COMPONENTS, len(variances))
    loadings = np.zeros((len(moves), _COMPONENTS))
    loadings[:, :kept] = volatility[:, None] * directions[:, -kept:] * np.sqrt(np.maximum(variances[-kept:], 0))
    return loadings


def _fat_tails(moves: Floats) -> float:
    """√(2/π)·σ / E|X − EX| − 1 for `moves` (interval, scenario): 0 for a normal law, and positive for fat tails.

    An option at the money is worth half the mean absolute deviation.
    """
    deviations = moves - moves.mean(axis=1, keepdims=True)
    absolute = float(np.abs(deviations).mean(axis=1).sum())
    if absolute > _NO_MOVES:
        return math.sqrt(2 / math.pi) * float(deviations.std(axis=1).sum()) / absolute - 1
    return 0.0
