"""Control variates: discounted trading gains, whose mean is 0 whatever is held.

The bonus is an option on the assets, so the gains that explain it best depend on time and on how well funded the
business is. Each source of gain is therefore split by period, and weighted in three ways by the funding f at the last
trade (docs/method.md, "Scenarios and errors"):

    control(period, weighting, source) = Σ over the period's steps of w·(the source's deflated gain),  w = 1, f or |f|

Since f is known before the gain is, each control has the mean 0.
"""

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Economy
from withprofit.jit import compiled
from withprofit.management.shape import Shape
from withprofit.projection.guarantees import Guarantees

_PERIODS = 5
_WEIGHTINGS = 3
UNWEIGHTED, _BY_FUNDING, _BY_ABSOLUTE_FUNDING = range(_WEIGHTINGS)
_SOURCES = 3
_GUARANTEED_CASH_FLOW = 2
"""The last source. The two before it are the investments' `EQUITY` and `BONDS`."""
_FUNDING_SCALE = 0.25
"""The excess of the assets, as a share of what is owed, at which the funding is ½."""


class Controls:
    """The controls of one block. `gains` has axes period, weighting, source, scenario; no periods unless `in_use`."""

    def __init__(self, guarantees: Guarantees, economy: Economy, scenarios: int, in_use: bool) -> None:
        periods = _PERIODS if in_use else 0
        self.gains = np.zeros((periods, _WEIGHTINGS, _SOURCES, scenarios))
        self._funding = np.zeros(scenarios)
        self._period = 0
        self._period_of_step = _period_of_each_step(guarantees)
        # Between a file's times the guarantees change with hindsight, so their gain has no known mean.
        steps_with_reserve = np.count_nonzero(guarantees.rates.years_with_reserve)
        self._guarantee_scale = 1.0 if economy.trades[:steps_with_reserve].all() else 0.0

    def trade(self, step: int, shape: Shape) -> None:
        """Fix the period and the funding until the next trade."""
        self._period = self._period_of_step[step]
        _fill_funding(self._funding, shape.assets, shape.technical_reserve, shape.guaranteed_value)

    def add(self, asset_gains: Floats, guarantee_gain: Floats) -> None:
        """Add a step's gains on equity and bonds (asset, scenario), and on the guaranteed cash flow (scenario)."""
        _add_gains(self.gains[self._period], self._funding, asset_gains, guarantee_gain, self._guarantee_scale)


def _period_of_each_step(guarantees: Guarantees) -> Ints:
    """Periods with equal sums of √(discounted reserve). The root gives the long tail some weight."""
    size = np.cumsum(np.sqrt(np.abs(guarantees.totals.mean_reserve) * guarantees.discount[:-1]) + 1e-9)
    periods: Ints = np.minimum(_PERIODS * size / size[-1], _PERIODS - 1).astype(np.int64)
    return periods


@compiled
def _fill_funding(funding: Floats, assets: Floats, technical_reserve: Floats, guaranteed_value: Floats) -> None:
    """f = E / (|E| + |L|/4), which lies in [−1, 1], with L = max(V̄*, V̄^g) and E = U − L. Axis: scenario."""
    for i in range(len(funding)):
        owed = max(technical_reserve[i], guaranteed_value[i])
        excess = assets[i] - owed
        funding[i] = excess / (abs(excess) + _FUNDING_SCALE * abs(owed) + 1e-300)  # 0, not 0/0, in an empty fund


@compiled
def _add_gains(
    gains: Floats, funding: Floats, asset_gains: Floats, guarantee_gain: Floats, guarantee_scale: float
) -> None:
    """Add one step to a period's `gains` (weighting, source, scenario). A scale of 0 leaves the guarantees out."""
    for source in range(_SOURCES):
        if source == _GUARANTEED_CASH_FLOW:
            gain = guarantee_gain
            scale = guarantee_scale
        else:
            gain = asset_gains[source]
            scale = 1.0
        for i in range(len(funding)):
            gains[UNWEIGHTED, source, i] += scale * gain[i]
            gains[_BY_FUNDING, source, i] += scale * gain[i] * funding[i]
            gains[_BY_ABSOLUTE_FUNDING, source, i] += scale * gain[i] * abs(funding[i])
