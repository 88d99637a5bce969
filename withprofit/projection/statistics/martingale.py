"""Martingale tests: deflated prices, whose means must be today's."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Economy, Market
from withprofit.projection.statistics.estimators import estimate, judge
from withprofit.schema.result import MartingaleTest
from withprofit.timeline import Timeline

_TIMES = (1, 2, 5, 10, 20, 30, 50)
_ASSETS = ("deflator", "bond", "equity")
_GROSS_ERROR, _GROSS_DRIFT = 0.05, 0.01
"""A test must be able to fail on this share of the price, plus this for each year: a wrong drift adds up."""


def test_nodes(economy: Economy, timeline: Timeline) -> list[int]:
    """The trading nodes nearest to some round times."""
    nodes = np.flatnonzero(economy.trades)[1:]
    return sorted({int(nodes[np.abs(nodes * timeline.step - time).argmin()]) for time in _TIMES if len(nodes)})


def deflated_prices(economy: Economy, market: Market) -> Floats:
    """A row for each asset that is tested."""
    equity = [] if market.equity is None else [market.equity]
    prices: Floats = market.deflator * np.array(
        [np.ones_like(market.deflator), market.bond(economy.test_term), *equity]
    )
    return prices


def martingale_tests(economy: Economy, timeline: Timeline, prices: Floats) -> list[MartingaleTest]:
    """The tests, from `prices` with axes test node, asset, scenario."""
    tests = []
    for node, by_asset in zip(test_nodes(economy, timeline), prices, strict=True):
        time = round(node * timeline.step, 10)
        today = [*economy.curve.discount(np.array([time, time + economy.test_term])), 1.0]
        for asset, price, values in zip(_ASSETS, today, by_asset, strict=False):
            error = estimate(values - price, economy.is_random)
            gross_error = (_GROSS_ERROR + _GROSS_DRIFT * time) * price
            verdict = judge(error, economy.scenarios, economy.precision * price, gross_error)
            test = MartingaleTest(
                asset=asset,
                time=time,
                term=economy.test_term if asset == "bond" else None,
                price=price,
                mean=price + error.value,
                standard_error=error.standard_error,
                passed=verdict.passed,
                too_few_to_tell=verdict.too_few_to_tell,
            )
            tests.append(test)
    return sorted(tests, key=lambda test: _ASSETS.index(test.asset))
