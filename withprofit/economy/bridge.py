"""The paths of equity and bond prices between a scenario file's times (docs/method.md, "Scenario files").

A straight line between two of the file's times has too little variance, and its slope gives the later value away. A
rule that reads the past year's return would then credit too little. So for t between the times t₀ and t₁, with
θ = (t − t₀) / (t₁ − t₀), the log prices X follow one of

    Brownian bridge    X(t) = X(t₀) + θ·(X(t₁) − X(t₀)) + L·b(t)
    single move        X(t) = X(t₀) if θ < U, and else X(t₁)

Here b is a standard Brownian bridge from 0 to 0, and L·Lᵀ is the covariance per year of the scenarios' own moves in
that interval. If the moves are normal, this is their exact law. If they have fat tails, it overstates an option on
them, and the single move is used. Its U is uniform and the same in all of a scenario's intervals, so every year,
wherever it starts, holds whole moves of the file, and its return has the file's own law. That needs intervals of at
most a year, and a past year within the file; elsewhere the Brownian bridge stays, with L scaled to the moves' mean
absolute deviation in place of their variance.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from withprofit.arrays import Floats, Mask, ratio

_FACTORS = 6  # the principal components that are kept: equity and a curve of up to five factors lose no variance
_NORMAL_TAILS = 0.015  # up to this `fat_tails`, the Brownian bridge has the smaller error
_YEAR_ROUNDING = 0.01
_NO_VARIANCE = 1e-20
_LEAST_PERSISTENCE = 0.05
_STREAM = 2  # the built-in economies use streams 0 and 1, and a file may hold their scenarios for the same seed


class _Interval(NamedTuple):
    """The log prices at two neighbouring times, with axes price, scenario."""

    start: Floats
    end: Floats
    years: float


@dataclass(frozen=True)
class Bridge:
    """How a file's prices move within its intervals. The prices are deflated equity, then the bonds by term.

    `loadings` is L, with axes interval, price, factor. `is_single_move` is by interval. `fat_tails` is the share by
    which a normal law with the same variance overstates an option at the money on a move of equity or of the longest
    bond, whichever is more.
    """

    loadings: Floats
    is_single_move: Mask
    fat_tails: float

    @classmethod
    def fit(cls, times: Floats, log_prices: Callable[[int], Floats], is_needed: Mask) -> Self:
        """The bridge for the intervals that need one. `log_prices` gives X (price, scenario) at a time's index."""
        years, (prices, scenarios) = np.diff(times), log_prices(0).shape
        loadings = np.zeros((len(years), prices, _FACTORS))
        needed = np.flatnonzero(is_needed).tolist() if scenarios > 1 else []
        if not needed:
            return cls(loadings, np.zeros(len(years), bool), 0.0)

        def interval(index: int) -> _Interval:
            return _Interval(log_prices(index), log_prices(index + 1), float(years[index]))

        speeds = _reversion_speeds(map(interval, needed))
        speeds[0] = 0  # deflated equity is a martingale
        equity_moves, bond_moves = [], []
        for index, own in zip(needed, map(interval, needed), strict=True):
            loadings[index] = _loadings(own, speeds)
            equity_moves.append(own.end[0] - own.start[0])
            bond_moves.append(own.end[-1] - own.start[-1])
        of_equity, of_bonds = _fat_tails(np.array(equity_moves)), _fat_tails(np.array(bond_moves))
        fat_tails = max(of_equity, of_bonds)
        if fat_tails > _NORMAL_TAILS:
            loadings[:, :1] /= 1 + of_equity
            loadings[:, 1:] /= 1 + of_bonds
        has_whole_moves = (times[:-1] > 1 - _YEAR_ROUNDING) & (years < 1 + _YEAR_ROUNDING)
        return cls(loadings, has_whole_moves & (fat_tails > _NORMAL_TAILS), fat_tails)

    @property
    def has_fat_tails(self) -> bool:
        """Whether the file's moves are far enough from normal for it to matter."""
        return self.fat_tails > _NORMAL_TAILS


class BridgePaths:
    """A bridge's random paths in one block of scenarios. The second scenario of a pair mirrors the first."""

    def __init__(self, bridge: Bridge, times: Floats, seed: int, block: int, scenarios: int) -> None:
        self._bridge, self._times = bridge, times
        self._random = np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block, _STREAM))))
        self._mirrored = scenarios // 2
        uniform = self._random.random(scenarios - self._mirrored)
        self._moves_at = np.concatenate([uniform, 1 - uniform[: self._mirrored]])
        self._last_time = 0.0
        self._last_noise = np.zeros((_FACTORS, len(uniform)))

    def at(self, time: float, interval: int, start: Floats, end: Floats) -> Floats:
        """X (price, scenario) at a time inside an interval, given X at its ends. Times must increase."""
        first, last = self._times[interval : interval + 2]
        elapsed = (time - first) / (last - first)
        if self._bridge.is_single_move[interval]:
            return np.where(elapsed < self._moves_at, start, end)
        noise = self._bridge.loadings[interval] @ self._brownian(time, first, last)
        return np.asarray(start + elapsed * (end - start) + noise)

    def _brownian(self, time: float, first: float, last: float) -> Floats:
        """b(t), with axes factor, scenario.

        Given b(s), it is normal with mean b(s)·(t₁ − t) / (t₁ − s) and variance (t − s)·(t₁ − t) / (t₁ − s).
        """
        if self._last_time <= first:
            self._last_time, self._last_noise = first, np.zeros_like(self._last_noise)
        remaining = (last - time) / (last - self._last_time)
        normals = self._random.standard_normal(self._last_noise.shape)
        self._last_noise = remaining * self._last_noise + math.sqrt((time - self._last_time) * remaining) * normals
        self._last_time = time
        return np.hstack([self._last_noise, -self._last_noise[:, : self._mirrored]])


def _reversion_speeds(intervals: Iterable[_Interval]) -> Floats:
    """Each price's speed of mean reversion a, per year, from the regression X(t₁) = exp(−a·(t₁ − t₀))·X(t₀) + noise."""
    sums = np.zeros((3, 1))
    for interval in intervals:
        deviations = interval.start - interval.start.mean(axis=1, keepdims=True)
        variance = (deviations**2).mean(axis=1)
        sums = sums + np.array([(deviations * interval.end).mean(axis=1), variance, interval.years * variance])
    covariance, variance, years_times_variance = sums
    persistence = np.where(variance > _NO_VARIANCE, np.clip(ratio(covariance, variance), _LEAST_PERSISTENCE, 1), 1.0)
    return np.asarray(-np.log(persistence) * ratio(variance, years_times_variance))


def _loadings(interval: _Interval, speeds: Floats) -> Floats:
    """L for one interval, with axes price, factor.

    A price that reverts moves more within an interval than its change over it shows. With ρ = exp(−a·years), the
    variance of 2·(X(t₁) − ρ·X(t₀)) / (1 + ρ) gives the bridge that of an Ornstein-Uhlenbeck bridge at the middle.
    The components are those of the correlation matrix, so that a short bond counts as much as equity.
    """
    persistence = np.exp(-speeds * interval.years)[:, None]
    moves = 2 * (interval.end - persistence * interval.start) / (1 + persistence)
    covariance = np.cov(moves) / interval.years
    volatility = np.sqrt(np.diag(covariance))
    variances, directions = np.linalg.eigh(ratio(covariance, np.outer(volatility, volatility)))
    kept = min(_FACTORS, len(variances))
    loadings = np.zeros((len(moves), _FACTORS))
    loadings[:, :kept] = volatility[:, None] * directions[:, -kept:] * np.sqrt(np.maximum(variances[-kept:], 0))
    return loadings


def _fat_tails(moves: Floats) -> float:
    """√(2/π)·σ / E|X − EX| − 1 for `moves` (interval, scenario): 0 for a normal law, and positive for fat tails.

    An option at the money is worth half the mean absolute deviation.
    """
    deviations = moves - moves.mean(axis=1, keepdims=True)
    absolute = float(np.abs(deviations).mean(axis=1).sum())
    return math.sqrt(2 / math.pi) * float(deviations.std(axis=1).sum()) / absolute - 1 if absolute > 1e-6 else 0.0
