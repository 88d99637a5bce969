"""The certainty-equivalent scenario: every asset earns today's forward rates."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Economy, Market, forward_prices
from withprofit.timeline import Timeline


def certain_markets(economy: Economy, timeline: Timeline) -> Iterator[Market]:
    """That one scenario of an economy, at every node in turn."""
    nodes, factors = timeline.nodes, np.ones((economy.weights.shape[1], 1))
    rates, discount = economy.curve.forward(nodes)[:, None], economy.curve.discount(nodes)[:, None]
    prices = forward_prices(economy.curve, nodes)

    def bond(node: int, term: float) -> Floats:
        return prices(term)[node : node + 1]

    for node, trades in enumerate(economy.trades):
        equity = 1 / discount[node] if economy.has_equity else None
        yield Market(rates[node], discount[node], factors, equity, partial(bond, node), bool(trades))
