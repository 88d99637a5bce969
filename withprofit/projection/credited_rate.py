"""The rate that the policies really get: their technical rate plus their dividends, as a mean by reserve.

With V_r the technical reserve of the policies whose technical rate is r*_r, and δ_r their dividends per year,

    credited rate = Σ_r |V_r|·(r*_r + δ_r / V_r) / Σ_r |V_r|

Where no V_r is negative, this is the technical interest plus the dividends, over V̄*.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import TECHNICAL

_NEGLIGIBLE = 1e-9  # of the largest reserve: less is rounding


@dataclass(frozen=True)
class CreditedRate:
    """`bonus_reserves` gives, for a node, the reserve of the bonus bought since time 0 (technical rate, scenario).

    It is None under a rule that credits all policies alike, for which the engines keep only the sum. The technical
    rates are then weighted by the reserves of today's guarantees. A rule that `declares_rate` gives each policy
    (r^δ − r*)⁺; any other declares an amount.
    """

    guarantees: Guarantees
    bonus_reserves: Callable[[int], Floats] | None
    declares_rate: bool

    def at(self, node: int, technical_reserve: Floats, dividends: Any, second_order_rate: Any) -> Floats:
        """The rate in each scenario as the step from a node begins. With no reserve, it is what one would get."""
        by_rate = self.guarantees.by_rate
        step = min(node, len(by_rate.technical_rates) - 1)
        technical = by_rate.technical_rates[step][:, None]
        bonus = self.bonus_reserves(node) if self.bonus_reserves else 0.0
        reserves = by_rate.reserves[node][:, None] + bonus
        is_held = np.abs(reserves) > _NEGLIGIBLE * np.abs(by_rate.reserves).max()
        weights = np.where(is_held.any(axis=0), np.abs(reserves), by_rate.step_weights[step][:, None])
        if self.declares_rate:
            creditable = self.guarantees.creditable[node][:, None] + bonus
            share = np.divide(creditable, reserves, out=np.ones_like(reserves), where=is_held).clip(0, 1)
            dividend_rate = np.maximum(second_order_rate - technical, 0) * share
        else:
            dividend_rate = ratio(dividends, technical_reserve)
        return ratio((weights * (technical + dividend_rate)).sum(axis=0), weights.sum(axis=0))


def reserves_of_units(engine: StatewiseEngine, rates: int, node: int) -> Floats:
    """Σ units · V*†, with axes technical rate, scenario: for `affine`, which buys its units past the engine's sums."""
    reserves = np.zeros((rates, len(engine.deflator)))
    for batch in engine.running(node):
        reserves[batch.rate] += np.tensordot(batch.readings[node, :, TECHNICAL], batch.units, axes=2)
    return reserves
