"""A block of scenarios in slices, for a run whose state in a whole block would not fit in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Market
from withprofit.projection.recorder import Outcome

_BY_SCENARIO = ("scenarios", "values", "paths", "gains", "prices")
"""The arrays of an `Outcome` whose last axis is the scenario. The others are sums over the scenarios."""


@dataclass(frozen=True)
class Projected:
    """What a block, or a slice of one, leaves."""

    outcome: Outcome
    ordered: Floats
    """The `ordered` of its `Recorder`."""
    bonus_weights: list[Floats]
    """Each pool's matrix; or from the statewise engine every policy's bonus, and then every policy's behaviour."""

    @classmethod
    def of_slices(cls, slices: Sequence[Self], kept_ranks: Ints) -> Self:
        """The block, from its slices in order. Each must have kept all its ranks, unless the block keeps none."""
        by_field = {field.name: [getattr(part.outcome, field.name) for part in slices] for field in fields(Outcome)}
        ordered = np.concatenate([part.ordered for part in slices], axis=-1)
        ordered.sort()
        return cls(
            outcome=Outcome(**{name: _joined(name, values) for name, values in by_field.items()}),
            ordered=ordered[:, :, kept_ranks],
            bonus_weights=[
                np.sum(parts, axis=0) for parts in zip(*(part.bonus_weights for part in slices), strict=True)
            ],
        )


def sliced_markets(markets: Iterator[Market], columns: slice) -> Iterator[Market]:
    """Some of the scenarios of a block's markets."""

    def bond(market: Market, term: float) -> Floats:
        return market.bond(term)[columns]

    for market in markets:
        yield replace(
            market,
            short_rate=market.short_rate[columns],
            deflator=market.deflator[columns],
            factors=np.ascontiguousarray(market.factors[:, columns]),
            equity=None if market.equity is None else market.equity[columns],
            bond=partial(bond, market),
        )


def _joined(field: str, values: list[Any]) -> Any:
    """One field of the block's `Outcome`, from its value in each slice."""
    if field == "states":  # empty in a slice with no scenario that is kept whole
        return [np.concatenate(batch, axis=-1) for batch in zip(*filter(None, values), strict=True)]
    if field in _BY_SCENARIO:
        return np.concatenate(values, axis=-1)
    return np.sum(values, axis=0) if isinstance(values[0], np.ndarray) else any(values)
