"""Guaranteed values by policy, solved with yearly steps. The solver's pieces are as fine as in any run."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solve import build_grids
from withprofit.pipeline.context import RunContext
from withprofit.planning.chunks import Chunk
from withprofit.portfolio.policies import Policies
from withprofit.portfolio.product import Tariff

_YEAR = 1.0


def guaranteed_values(context: RunContext, tariff: Tariff, policies: Policies) -> Floats:
    """V°(0) + Q(0)·V†(0) on the static intensities, times the count."""
    values = []
    for cohort in Chunk(tariff=tariff, policies=policies, rows=np.arange(len(policies))).batches(_YEAR, "sums"):
        context.tick(0.0)  # so that the part can be stopped
        grids = build_grids(cohort, _YEAR, "sums", state_dependent=True)
        predetermined, accrued_bonus = grids.values(context.economy.curve.discount(np.arange(len(grids.flows) + 1.0)))
        values.append(predetermined + accrued_bonus)
    return np.concatenate(values)
