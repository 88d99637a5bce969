"""The rate that the policies really get: their technical rate plus their dividends, as a mean by reserve.

With V_r the technical reserve of the policies whose technical rate is r*_r, and δ_r their dividends per year,

    credited rate = Σ_r |V_r|·(r*_r + δ_r / V_r) / Σ_r |V_r|

Where no V_r is negative, this is the technical interest plus the dividends, over V̄*. Units on a bonus basis count
under that basis's rate. See docs/method.md, "The credited rate".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.guarantees import Guarantees

_NEGLIGIBLE = 1e-9  # of the largest reserve: less is rounding


@dataclass(frozen=True)
class CreditedRate:
    """The credited rate of one block of scenarios."""

    guarantees: Guarantees
    bonus_reserves: Callable[[int], Floats | float]
    """Gives, for a node, the reserve of the bonus bought since time 0. Axes: technical rate, scenario."""
    declares_rate: bool
    """Whether the rule gives each policy (r^δ − r*)⁺. Any other declares an amount."""

    def at(self, node: int, technical_reserve: Floats, dividends: Any, second_order_rate: Any) -> Floats:
        """The rate in each scenario as the step from a node begins. With no reserve, it is what one would get.

        The arguments are by scenario. The arrays within have the axes technical rate, scenario.
        """
        by_rate = self.guarantees.by_rate
        step = min(node, len(by_rate.technical_rates) - 1)
        technical = by_rate.technical_rates[step][:, None]
        bonus = self.bonus_reserves(node)
        reserves = by_rate.reserves[node][:, None] + bonus
        is_held = np.abs(reserves) > _NEGLIGIBLE * np.abs(by_rate.reserves).max()
        sizes = np.where(is_held.any(axis=0), np.abs(reserves), by_rate.step_weights[step][:, None])
        if self.declares_rate:
            creditable = self.guarantees.creditable[node][:, None] + bonus
            creditable_share = np.divide(creditable, reserves, out=np.ones_like(reserves), where=is_held).clip(0, 1)
            dividend_rate = np.maximum(second_order_rate - technical, 0) * creditable_share
        else:
            dividend_rate = ratio(dividends, technical_reserve)
        return ratio((sizes * (technical + dividend_rate)).sum(axis=0), sizes.sum(axis=0))


def without_bonus(node: int) -> float:
    """The `bonus_reserves` of a rule that credits all policies alike, for which an engine keeps only their sum.

    The technical rates are then weighted by the reserves of today's guarantees.
    """
    return 0.0


def reserves_of_units(engine: StatewiseEngine, bonus_rates: Sequence[int], rates: int, node: int) -> Floats:
    """The `bonus_reserves` of `affine`, whose units are not in the engine's sums: Σ units · V*†, as in Proposition 3.2.

    The sum is over policies and states. `bonus_rates` has the number of each batch's r†. Axes: rate, scenario.
    """
    reserves = np.zeros((rates, len(engine.deflator)))
    for batch, rate in zip(engine.batches, bonus_rates, strict=True):
        if batch.is_running(node):
            reserves[rate] += batch.reserve(node)
    return reserves
