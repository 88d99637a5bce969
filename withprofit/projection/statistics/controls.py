"""Control variates: discounted trading gains, whose mean is 0 whatever is held.

The bonus is an option on the assets, so the gains that explain it best depend on time and on how well funded the
business is. Each source of gain is therefore split by period, and weighted by the funding at the last trade.
"""

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Economy
from withprofit.jit import compiled
from withprofit.management.shape import Shape
from withprofit.projection.guarantees import Guarantees

PERIODS, POWERS, SOURCES = 5, 3, 3
"""The sources are equity, the bonds and the guaranteed cash flow."""
_FUNDING_SCALE = 0.25


class Controls:
    """The gains of one block. `gains` has axes period, power, source, scenario."""

    def __init__(self, guarantees: Guarantees, economy: Economy, scenarios: int, in_use: bool) -> None:
        self.gains = np.zeros((PERIODS if in_use else 0, POWERS, SOURCES, scenarios))
        self.funding, self.period = np.zeros(scenarios), 0
        # Periods in which the business is about equally large, with some weight on the long tail.
        size = np.cumsum(np.sqrt(np.abs(guarantees.totals.mean_reserve) * guarantees.discount[:-1]) + 1e-9)
        self.periods = np.minimum(PERIODS * size / size[-1], PERIODS - 1).astype(np.int64)
        # Between a file's times the guarantees change with hindsight, so their gain has no known mean.
        self.on_guarantees = float(economy.trades[: np.count_nonzero(guarantees.rates.spans)].all())

    def trade(self, step: int, shape: Shape) -> None:
        """Fix the weights until the next trade."""
        self.period = self.periods[step]
        _fund(self.funding, shape.assets, shape.technical_reserve, shape.guaranteed_value)

    def add(self, assets: Floats, on_guarantees: Floats) -> None:
        """A step's gains on equity and bonds, and on the guaranteed cash flow."""
        _add(self.gains[self.period], self.funding, assets, on_guarantees, self.on_guarantees)


@compiled
def _fund(funding: Floats, assets: Floats, technical: Floats, guaranteed: Floats) -> None:
    """The excess over the reserves, squashed into (−1, 1)."""
    for i in range(len(funding)):
        owed = max(technical[i], guaranteed[i])
        excess = assets[i] - owed
        funding[i] = excess / (abs(excess) + _FUNDING_SCALE * abs(owed) + 1e-300)


@compiled
def _add(gains: Floats, funding: Floats, assets: Floats, on_guarantees: Floats, weight: float) -> None:
    for source in range(SOURCES):
        gain, scale = (assets[source], 1.0) if source < len(assets) else (on_guarantees, weight)
        for i in range(len(funding)):
            gains[0, source, i] += scale * gain[i]
            gains[1, source, i] += scale * gain[i] * funding[i]
            gains[2, source, i] += scale * gain[i] * abs(funding[i])
