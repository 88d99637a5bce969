"""What the projection asks of an economy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Protocol

import numpy as np

from withprofit.arrays import Floats, Ints, Mask

PAIRS_PER_BLOCK = 1250
_TERMS_REMEMBERED = 64


class Curve(Protocol):
    """Today's yield curve. Times are in years, and a result has the axes of `times`."""

    def discount(self, times: Floats) -> Floats:
        """P(0, t): the price today of 1 that is paid at t."""

    def forward(self, times: Floats) -> Floats:
        """f(0, t) = −d log P(0, t) / dt: the continuous forward rate."""


@dataclass(slots=True)  # one is made at every node, and a frozen one takes three times as long to make
class Market:
    """The market at one node t, in a block of scenarios. The last axis of every array is the scenario."""

    short_rate: Floats
    """r(t), continuous."""
    deflator: Floats
    """exp(−∫r), from 0 to t."""
    factors: Floats
    """A row for each key term: that bond's price over today's forward price of it."""
    equity: Floats | None
    """The total-return index, which is 1 at time 0, if the economy has one."""
    bond: Callable[[float], Floats]
    """P(t, t + term), for any term."""
    trades: bool
    """Whether assets can be traded at this node."""
    years_to_trade: float = 0.0
    """The time until the next node that trades, where that is more than a step away, and else 0."""


class Economy(Protocol):
    """Scenarios on a timeline, under the pricing measure.

    The guaranteed value, the paper's (2.26), needs a bond price for every later node. Cash flows are mapped onto a few
    key terms, so that a scenario needs only that many prices (docs/method.md, "The projection"). At node k, the bond
    that pays at node s costs

        P(k, s) = P(0, s) / P(0, k) · Σ_m key_term_weights[s − k, m] · factors[m]

    Key term 0 is the term 0, whose factor is 1.
    """

    curve: Curve
    key_term_weights: Floats
    """The interpolation weights. Axes: steps until the payment, key term. Each row adds up to 1."""
    scenarios: int
    key_term_count: int
    """With `scenarios`, this is the economy's cost: a projection's work and memory grow with both."""
    is_random: bool
    """Whether the scenarios differ, so that a mean over them has a standard error."""
    has_equity: bool
    trades: Mask
    """By node: whether assets can be traded there."""
    test_term: float
    """The term of the bond in the martingale tests."""
    precision: float
    """The relative error, noise apart, that a test of the scenarios allows."""

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn, in the scenarios `block_scenarios` gives."""


class Stream(IntEnum):
    """What random numbers are for. Each use has a separate stream.

    So adding equity leaves the interest rates as they were, and a bridge is independent of a file that holds a
    built-in economy's scenarios for the same seed.
    """

    SHORT_RATE = 0
    EQUITY = 1
    BRIDGE = 2
    POLICIES = 3


def random_stream(seed: int, block: int, stream: Stream) -> np.random.Generator:
    """Random numbers that depend on these three alone, and so not on the process that draws them."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(block, stream.value))))


def forward_prices(curve: Curve, nodes: Floats) -> Callable[[float], Floats]:
    """A function from a term τ to today's forward price of that bond, P(0, t + τ) / P(0, t), by node t."""
    discount = curve.discount(nodes)
    return lru_cache(_TERMS_REMEMBERED)(lambda term: curve.discount(nodes + term) / discount)


def block_count(scenarios: int) -> int:
    """The number of blocks. It depends on nothing else, so that the number of workers never changes a result."""
    return -(-scenarios // (2 * PAIRS_PER_BLOCK))


def block_scenarios(scenarios: int, block: int) -> Ints:
    """The numbers of a block's scenarios: the first of each of its pairs, then the second.

    Scenarios 2i and 2i + 1 are a pair. Pair i is in block i modulo the number of blocks, so that each block is a
    fair sample. Of an odd number of scenarios, the last has no second.
    """
    first = np.arange(2 * block, scenarios, 2 * block_count(scenarios))
    return np.concatenate([first, first[first + 1 < scenarios] + 1])
