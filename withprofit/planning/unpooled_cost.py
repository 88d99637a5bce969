"""What dynamic surrender and consolidation add to the statewise engine's work and memory, for one policy."""

from typing import NamedTuple

from withprofit.portfolio.product import Tariff

_DYNAMIC_PASSES, _CONSOLIDATING_PASSES = 4.0, 2.0
_SINGLE = 0.5  # of the bytes of a number in double precision


class UnpooledLoad(NamedTuple):
    """Of one policy. The bare numbers in `unpooled_load` count the arrays of `Grids` and `BatchFeatures`."""

    passes: float
    """The arithmetic that its features add, as a multiple of that without them."""
    per_step: float
    """All the numbers that it holds for each step."""
    compact_per_step: float
    """The same after `PricedBatch.compact`, counted in double precision."""
    per_scenario: float
    """The numbers that it holds in each scenario."""


def unpooled_load(tariff: Tariff, states: float, key_terms: int) -> UnpooledLoad:
    """In a run with either feature, whether or not this tariff has it. `states` is the number of unit states."""
    rows = key_terms + 3
    double, single = states * (states + 7) + 2, states * (rows + 4) + 14
    passes, per_scenario = 0.0, states + 3
    if entries := len(tariff.market.dynamic_surrender):
        in_force = 1.5 * states
        double += states**2 / 4 + 2 * in_force + 2 * entries
        single += in_force * (rows + 2) + 2 * entries + 20
        passes += _DYNAMIC_PASSES
        per_scenario += in_force
    if tariff.product.consolidation:
        double += states + 1
        passes += _CONSOLIDATING_PASSES
        per_scenario += 4
    return UnpooledLoad(
        passes=passes, per_step=double + single, compact_per_step=double + _SINGLE * single, per_scenario=per_scenario
    )
