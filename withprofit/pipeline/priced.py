"""A batch with all that the statewise engine reads of it, and a way to hold that in less memory."""

from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.extra_surrenders import ExtraSurrenders
from withprofit.liabilities.solve import Grids, StateValues
from withprofit.portfolio.cohort import Cohort
from withprofit.projection.unpooled.batches import BatchFeatures

_TablesT = TypeVar("_TablesT", StateValues, ExtraSurrenders)


@dataclass(frozen=True)
class PricedBatch:
    """A batch's grids, with its payments priced in a run's economy."""

    cohort: Cohort
    grids: Grids
    unit_readings: Floats
    features: BatchFeatures

    def compact(self) -> "PricedBatch":
        """With its largest tables in single precision, which moves a value by less than 1e-7 of the portfolio's.

        The transitions and the probabilities stay as they are, since their errors would add up over the steps.
        """
        grids, dynamic = self.grids, self.features.dynamic
        assert grids.means is not None
        assert grids.nodes is not None
        # These are views of the solver's whole workspace, which a copy lets go of.
        nodes = replace(grids.nodes, probability=grids.probability.copy(), modified=grids.nodes.modified.copy())
        grids = replace(
            grids,
            probability=nodes.probability,
            nodes=nodes,
            means=_all_single(grids.means),
            flows=_single(grids.flows),
        )
        if dynamic:
            steps = replace(
                dynamic.steps,
                payments=dynamic.steps.payments.copy(),
                with_final_bonus=_single(dynamic.steps.with_final_bonus),
            )
            surrenders = replace(_all_single(dynamic.surrenders), time=dynamic.surrenders.time)
            dynamic = replace(dynamic, steps=steps, surrenders=surrenders, readings=_single(dynamic.readings))
        return PricedBatch(self.cohort, grids, _single(self.unit_readings), replace(self.features, dynamic=dynamic))


class _Single(np.ndarray[Any, Any]):
    """A table that is held in single precision. What is taken from it is in double, and so is all arithmetic."""

    def __getitem__(self, index: Any) -> Any:
        return self.view(np.ndarray)[index].astype(np.float64)


def _single(table: Floats) -> Floats:
    return table.astype(np.float32, order="C").view(_Single)


def _all_single(tables: _TablesT) -> _TablesT:
    return replace(tables, **{field.name: _single(getattr(tables, field.name)) for field in fields(tables)})
