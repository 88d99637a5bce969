"""What shocks to the policies add to a job: the seconds to select and to solve again, and the kernels to cache."""

from collections.abc import Sequence

import numpy as np

from withprofit.liabilities.solver.mesh import LONGEST_CELL
from withprofit.planning.chunks import RateGroup
from withprofit.planning.comparisons import comparisons, distinct_tariffs
from withprofit.planning.cost import Cost
from withprofit.portfolio.product import Tariff
from withprofit.schema.sensitivities import Sensitivity
from withprofit.timeline import Timeline

_TRIAL = 0.22  # a rough solution and its share of the exact ones, as a share of one solution at monthly steps
_CHUNKS_HIT = 0.75  # the share of the chunks in which a selected shock hits some policy, which is not known beforehand
_LARGEST_BUNDLE = 8


def select_seconds(groups: list[RateGroup], shocks: Sequence[Sensitivity], timeline: Timeline, base: Cost) -> float:
    """The seconds of the stage `select`."""
    selecting = [shock for shock in shocks if shock.selects]
    trials = {
        name: len(distinct_tariffs([each for shock in selecting for each in comparisons(tariff, shock).values()]))
        for name, tariff in {group.cohort.tariff.name: group.cohort.tariff for group in groups}.items()
    }
    monthly = base.solve * min(timeline.step / LONGEST_CELL, 1)
    return _TRIAL * monthly * _mean(groups, [trials[group.cohort.tariff.name] for group in groups])


def changed_share(groups: list[RateGroup], tariffs: dict[str, Tariff], shock: Sensitivity) -> float:
    """The share of the policies that a run with these `tariffs` solves again."""
    share = _mean(groups, [tariffs[group.cohort.tariff.name] != group.cohort.tariff for group in groups])
    return share * _CHUNKS_HIT if shock.selects else share


def bundle_size(runs_with_own_grids: int) -> int:
    """How many chunks of a sensitivity share one kernel in the cache.

    A kernel's size does not depend on its policies. So all the sensitivities' take about the room of the base run's.
    """
    return int(np.clip(runs_with_own_grids, 1, _LARGEST_BUNDLE))


def _mean(groups: list[RateGroup], by_group: Sequence[float]) -> float:
    """The mean over the policies."""
    return float(np.average(by_group, weights=[len(group.members) for group in groups]))
