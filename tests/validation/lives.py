"""Individual lives in one financial scenario: each has its own jumps, its own ρ(τ) and its own Q.

No Kolmogorov or p^Q equation is solved. Jump times come from inverting the cumulated intensity. Between jumps a life
in state j has dQ = g·(ρ·V_j/V†_j + Q)dt, with g = r^δ − r*, which integrates to

    Q(t) = G(t)·(base + ρ·C_j(t)),    G = exp(∫g),    C_j = ∫ g/G · V_j/V†_j,

and Q stands still in a state with no unit reserve. The integrals are tabulated by the midpoint rule.
"""

from dataclasses import dataclass

import numpy as np

from tests.validation.continuous import PLAIN, RHO, Insured, Q
from tests.validation.contract import UNIT


@dataclass(frozen=True)
class Sojourns:
    """One stay in `state` by each of some lives."""

    state: int
    life: np.ndarray
    start: np.ndarray
    end: np.ndarray
    base: np.ndarray
    rho: np.ndarray
    exit_payment: np.ndarray  # the bonus paid on the jump at `end`


class Lives:
    """`credit` is g at the nodes `time`, on which the contract's break points must lie. No lump sums."""

    def __init__(self, insured: Insured, time: np.ndarray, credit: np.ndarray, count: int, seed: int) -> None:
        self.insured, self.time, self.count = insured, time, count
        self.initial_units = insured.contract.policy.get("bonus_units", 0)
        self.random = np.random.default_rng(seed)
        self.step = time[1] - time[0]
        middles = [insured.at(t) for t in time[:-1] + self.step / 2]
        self.mu = np.maximum([now.generators[PLAIN] for now in middles], 0)
        self.rho = np.array([now.rho for now in middles])
        reserves = np.array([now.reserves for now in middles])
        price = reserves[:, Q]
        buys = price > 0

        # A unit's payments: a rate in a state, and a sum on a jump, which on surrender is the unit's reserve.
        size, free = insured.contract.size, insured.free
        rates, self.sums = np.zeros_like(price), np.zeros_like(self.mu)
        for k, now in enumerate(middles):
            own_rates, own_sums = insured.contract.payments(now.names)
            for first in (0, free):
                own = slice(first, first + size)
                rates[k, own], self.sums[k, own, own] = own_rates[UNIT], own_sums[UNIT]
                self.sums[k, first, first + size] = price[k, first]

        g = _middle(credit)[:, None] * buys
        self.growth = np.exp(self._integral(g))
        growth = _middle(self.growth)
        self.bought = self._integral(g / growth * np.divide(reserves[:, RHO], price, out=0 * price, where=buys))
        self.paid_on_unit = self._integral(rates)
        self.paid_on_base = self._integral(rates * growth)
        self.paid_on_bought = self._integral(rates * growth * _middle(self.bought))
        self.hazard = self._integral(self.mu.sum(axis=2))
        self.sojourns = self._simulate()

    def _integral(self, middles: np.ndarray) -> np.ndarray:
        return np.vstack([np.zeros(middles.shape[1]), self.step * middles.cumsum(axis=0)])

    def _read(self, table: np.ndarray, state: int, t: np.ndarray | float) -> np.ndarray:
        return np.interp(t, self.time, table[:, state])

    def _units(self, state: int, t: np.ndarray | float, base: np.ndarray, rho: np.ndarray) -> np.ndarray:
        return self._read(self.growth, state, t) * (base + rho * self._read(self.bought, state, t))

    def _simulate(self) -> list[Sojourns]:
        first = int(self.insured.start[PLAIN].argmax())
        states, clock = np.full(self.count, first), np.zeros(self.count)
        units, factors = np.full(self.count, float(self.initial_units)), np.ones(self.count)
        sojourns = []
        while (running := np.isfinite(clock)).any():
            state = int(np.bincount(states[running]).argmax())
            life = np.flatnonzero(running & (states == state))
            start, rho = clock[life], factors[life]
            base = units[life] / self._read(self.growth, state, start) - rho * self._read(self.bought, state, start)
            threshold = self._read(self.hazard, state, start) + self.random.exponential(size=len(life))
            end = np.interp(threshold, self.hazard[:, state], self.time, right=np.inf)

            jumps = np.isfinite(end)
            jumper, cell = life[jumps], (end[jumps] / self.step).astype(int)
            odds = self.mu[cell, state].cumsum(axis=1)
            target = (odds < self.random.random((len(cell), 1)) * odds[:, -1:]).sum(axis=1)
            units[jumper] = self._units(state, end[jumps], base[jumps], rho[jumps])
            payment = np.zeros(len(life))
            payment[jumps] = (units[jumper] - self.initial_units) * self.sums[cell, state, target]
            converts = (state == 0) & (target == self.insured.free)
            factors[jumper[converts]] = self.rho[cell[converts]]
            states[jumper], clock[life] = target, end
            sojourns.append(Sojourns(state, life, start, end, base, rho, payment))
        return sojourns

    def units_held(self, state: int, t: float) -> np.ndarray:
        """Q(t)·1(Z(t) = state), for each life."""
        held = np.zeros(self.count)
        for stay in self.sojourns:
            if stay.state == state:
                held[stay.life] += ((stay.start <= t) & (t < stay.end)) * self._units(state, t, stay.base, stay.rho)
        return held

    def bonus_paid(self, state: int, since: float, until: float) -> np.ndarray:
        """What the units that each life bought after time 0 paid in `state`, or on leaving it, during the period."""
        paid = np.zeros(self.count)
        for stay in self.sojourns:
            if stay.state == state:
                start, end = np.clip(stay.start, since, until), np.clip(stay.end, since, until)
                weights = stay.base, stay.rho, -self.initial_units
                tables = self.paid_on_base, self.paid_on_bought, self.paid_on_unit
                for weight, table in zip(weights, tables, strict=True):
                    paid[stay.life] += weight * (self._read(table, state, end) - self._read(table, state, start))
                paid[stay.life] += ((since < stay.end) & (stay.end <= until)) * stay.exit_payment
        return paid


def _middle(nodes: np.ndarray) -> np.ndarray:
    return (nodes[:-1] + nodes[1:]) / 2
