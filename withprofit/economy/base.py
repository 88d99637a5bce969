"""What the projection asks of an economy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from withprofit.arrays import Floats, Ints, Mask

PAIRS_PER_BLOCK = 1250


class Curve(Protocol):
    """Today's yield curve."""

    def discount(self, times: Floats) -> Floats:
        """P(0, t)."""

    def forward(self, times: Floats) -> Floats:
        """f(0, t)."""


@dataclass(frozen=True)
class Market:
    """The market at one node, in a block of scenarios, which is the last axis. `factors` has a row for each term.

    `equity` is 1 at time 0. `bond` gives the zero-coupon price for a term. Assets are rebalanced only if `trades`.
    Where the next node that trades is more than a step away, `years_to_trade` is the time until then.
    """

    short_rate: Floats
    deflator: Floats
    factors: Floats
    equity: Floats | None
    bond: Callable[[float], Floats]
    trades: bool
    years_to_trade: float = 0.0


class Economy(Protocol):
    """Scenarios on a timeline.

    Cash flows are mapped onto a few terms, so that a scenario needs only that many prices at a node. The bond from
    node k to node s costs P(0, s) / P(0, k) · Σ_m weights[s − k, m] · factors[m]. Each row of `weights` adds up to
    1, and the first term is 0, with the factor 1.
    """

    curve: Curve
    weights: Floats
    scenarios: int
    is_random: bool
    has_equity: bool
    trades: Mask
    """By node: whether assets can be traded there."""
    test_term: float
    """The term of the bond in the martingale tests."""
    precision: float
    """The relative error, noise apart, that a test of the scenarios allows."""

    def markets(self, block: int) -> Iterator[Market]:
        """The market at every node in turn, in the scenarios `block_scenarios` gives."""


def forward_prices(curve: Curve, nodes: Floats) -> Callable[[float], Floats]:
    """For a term, today's forward price of that bond at each node."""
    discount = curve.discount(nodes)
    return lru_cache(64)(lambda term: curve.discount(nodes + term) / discount)


def block_count(scenarios: int) -> int:
    """The blocks of scenarios. They depend on nothing else, so that the number of workers never changes a result."""
    return -(-scenarios // (2 * PAIRS_PER_BLOCK))


def block_scenarios(scenarios: int, block: int) -> Ints:
    """The numbers of a block's scenarios: the first of each of its pairs, then the second.

    Scenarios 2i and 2i + 1 are a pair. Pairs are dealt round the blocks, so that each block is a fair sample.
    """
    first = np.arange(2 * block, scenarios, 2 * block_count(scenarios))
    return np.concatenate([first, first[first + 1 < scenarios] + 1])
