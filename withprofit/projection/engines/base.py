"""What the projection asks of an engine."""

from abc import ABC, abstractmethod
from typing import Protocol, TypeVar

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled
from withprofit.projection.readings import READINGS, TECHNICAL

CreditT = TypeVar("CreditT", contravariant=True)


class Engine(Protocol[CreditT]):
    """Holds the bonus bought since time 0, in one block of scenarios."""

    def advance(self, step: int, market: Market) -> Floats:
        """Carry the bonus over a step, to the node whose market this is, and read it before the step's dividend."""

    def quote(self, credit: CreditT) -> Floats:
        """The reading of what the step's dividend would buy."""

    def buy(self, credit: CreditT) -> Floats:
        """Buy it, and return the same reading."""

    def reserves(self) -> Floats:
        """The technical reserve of the bonus, by technical rate."""

    def future_cash_flow(self, node: int) -> Floats:
        """What the bonus held at the current node will pay in each step, summed over the scenarios."""

    def shares(self) -> list[Floats]:
        """Sums over the scenarios from which each policy's own V^b(0) follows."""


class RateEngine(ABC):
    """The part of an engine that is the same wherever a fraction of the reserve is credited.

    `advance` fills `held`, the reading of the bonus, and `gain`, that of what a fraction of 1 would buy. Both have
    a first axis for the technical rate.
    """

    def __init__(self, rates: int, scenarios: int) -> None:
        self.held = np.zeros((rates, READINGS, scenarios))
        self.gain = np.zeros((rates, READINGS, scenarios))
        self.fraction = np.zeros((rates, scenarios))

    def total_held(self) -> Floats:
        """The reading of all the bonus."""
        total: Floats = self.held[0] if len(self.held) == 1 else self.held.sum(axis=0)
        return total

    def quote(self, credit: Floats) -> Floats:
        """The reading of what these fractions would buy."""
        return _weighted(credit, self.gain)

    def buy(self, credit: Floats) -> Floats:
        """Credit these fractions."""
        self.fraction = credit
        self._credit(credit)
        return self.quote(credit)

    def reserves(self) -> Floats:
        """The technical reserve of the bonus, by technical rate."""
        return self.held[:, TECHNICAL] + self.fraction * self.gain[:, TECHNICAL]

    @abstractmethod
    def _credit(self, fraction: Floats) -> None:
        """Multiply the bonus by 1 + fraction, and add that fraction of the step's purchase."""


@compiled
def _weighted(fraction: Floats, gain: Floats) -> Floats:
    total = np.empty(gain.shape[1:])
    for row in range(READINGS):
        for i in range(gain.shape[2]):
            total[row, i] = fraction[0, i] * gain[0, row, i]
        for rate in range(1, len(gain)):
            for i in range(gain.shape[2]):
                total[row, i] += fraction[rate, i] * gain[rate, row, i]
    return total
