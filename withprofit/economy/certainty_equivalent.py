"""The certainty-equivalent scenario: every asset earns today's forward rates."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Economy, Market, forward_prices
from withprofit.timeline import Timeline


def certain_markets(economy: Economy, timeline: Timeline) -> Iterator[Market]:
    """The market at every node in turn, in a block of that one scenario.

    r(t) = f(0, t), the deflator is P(0, t), equity is 1 / P(0, t), and every bond has today's forward price.
    """
    nodes = timeline.nodes
    factors = np.ones((economy.key_term_count, 1))
    rates = economy.curve.forward(nodes)[:, None]
    discount = economy.curve.discount(nodes)[:, None]
    prices = forward_prices(economy.curve, nodes)

    def bond(node: int, term: float) -> Floats:
        return prices(term)[node : node + 1]

    for node, trades in enumerate(economy.trades):
        yield Market(
            short_rate=rates[node],
            deflator=discount[node],
            factors=factors,
            equity=1 / discount[node] if economy.has_equity else None,
            bond=partial(bond, node),
            trades=bool(trades),
        )
