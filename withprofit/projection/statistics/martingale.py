"""Martingale tests: the mean of a deflated price must be today's price (docs/method.md, "Scenarios and errors").

With D the deflator, P(t, T) the price at t of 1 paid at T, n the tested bond's term and S equity, which starts at 1:

    deflator   E[D(t)] = P(0, t)
    bond       E[D(t)·P(t, t + n)] = P(0, t + n)
    equity     E[D(t)·S(t)] = 1
"""

from typing import Literal

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Economy, Market
from withprofit.projection.statistics.estimators import estimate, judge
from withprofit.schema.result import MartingaleTest
from withprofit.timeline import Timeline

_Asset = Literal["deflator", "bond", "equity"]
_TIMES = (1, 2, 5, 10, 20, 30, 50)
_GROSS_ERROR = 0.05
"""A test must be able to fail on this share of the price, plus `_GROSS_DRIFT` for each year: a wrong drift adds up."""
_GROSS_DRIFT = 0.01


def martingale_assets(economy: Economy) -> list[_Asset]:
    """The assets that are tested, in the order of every array that has an axis for them."""
    return ["deflator", "bond", "equity"] if economy.has_equity else ["deflator", "bond"]


def martingale_nodes(economy: Economy, timeline: Timeline) -> list[int]:
    """The nodes that are tested: of those after time 0 at which the economy trades, the nearest to some round times."""
    nodes = np.flatnonzero(economy.trades)[1:]
    if not len(nodes):
        return []
    return sorted({int(nodes[np.abs(nodes * timeline.step - time).argmin()]) for time in _TIMES})


def deflated_prices(economy: Economy, market: Market) -> Floats:
    """The deflated prices at one node. Axes: asset, scenario."""
    price_of = {
        "deflator": np.ones_like(market.deflator),
        "bond": market.bond(economy.test_term),
        "equity": market.equity,
    }
    prices: Floats = market.deflator * np.array([price_of[asset] for asset in martingale_assets(economy)])
    return prices


def martingale_tests(economy: Economy, timeline: Timeline, prices: Floats) -> list[MartingaleTest]:
    """The tests, by asset and then by time. The deflated `prices` have axes tested node, asset, scenario."""
    assets = martingale_assets(economy)
    tests = []
    for node, by_asset in zip(martingale_nodes(economy, timeline), prices, strict=True):
        time = round(node * timeline.step, 10)
        to_node, to_maturity = economy.curve.discount(np.array([time, time + economy.test_term]))
        today = {"deflator": to_node, "bond": to_maturity, "equity": 1.0}
        for asset, deflated in zip(assets, by_asset, strict=True):
            tests.append(_test(economy, asset, time, today[asset], deflated))
    return sorted(tests, key=lambda test: assets.index(test.asset))


def _test(economy: Economy, asset: _Asset, time: float, price: float, deflated: Floats) -> MartingaleTest:
    """One asset's `deflated` prices (scenario) at one time, against its `price` today."""
    error = estimate(deflated - price, economy.is_random)
    gross_error = (_GROSS_ERROR + _GROSS_DRIFT * time) * price
    verdict = judge(error, economy.scenarios, allowance=economy.precision * price, gross_error=gross_error)
    return MartingaleTest(
        asset=asset,
        time=time,
        term=economy.test_term if asset == "bond" else None,
        price=price,
        mean=price + error.value,
        standard_error=error.standard_error,
        passed=verdict.passed,
        too_few_to_tell=verdict.too_few_to_tell,
    )
