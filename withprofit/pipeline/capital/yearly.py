"""Guaranteed values by policy, solved with yearly steps. The solver's pieces are as fine as in any run."""

from collections.abc import Callable

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Curve
from withprofit.liabilities.solve import build_grids
from withprofit.planning.chunks import Chunk
from withprofit.portfolio.policies import Policies
from withprofit.portfolio.product import Tariff

_YEAR = 1.0


def guaranteed_values(tariff: Tariff, policies: Policies, curve: Curve, tick: Callable[[float], None]) -> Floats:
    """V°(0) + Q(0)·V†(0) on the static intensities, times the count. `tick` is told the share that is done."""
    values = [np.zeros(0)]
    done = 0
    for cohort in Chunk(tariff=tariff, policies=policies, rows=np.arange(len(policies))).batches(_YEAR, "sums"):
        tick(done / len(policies))
        grids = build_grids(cohort, _YEAR, "sums", state_dependent=True)
        predetermined, accrued_bonus = grids.values(curve.discount(np.arange(len(grids.flows) + 1.0)))
        values.append(predetermined + accrued_bonus)
        done += len(cohort.policies)
    return np.concatenate(values)
