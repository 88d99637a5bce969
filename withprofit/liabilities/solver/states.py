"""The states that the equations carry."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from withprofit.arrays import Mask
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import FREE_POLICY_PREFIX, SURRENDERED

Detail = Literal["sums", "policies", "states"]
"""What the grids must serve: the pooled engine alone; also the statewise engine; also p^Q in absorbing states."""


@dataclass(frozen=True)
class StateSpace:
    """A product's states, reordered.

    The `live` states, in which something can still happen, come first, and the surrender state last. The first
    `carried` have equations, twice over: as they are, and as a free policy. Where free policies surrender like the
    others, a bonus unit is the same in both, and the two can be `merged` for the unit stream.
    """

    names: list[str]
    live: int
    carried: int
    merged: bool

    @classmethod
    def of(cls, tariff: Tariff, detail: Detail) -> Self:
        """The space for a product."""
        states, market = tariff.product.states, tariff.market
        eventful = {states[0]}
        for transition in (*tariff.technical.transitions, *market.transitions):
            eventful.update(transition.source)
        for payment in tariff.product.payments:
            eventful.update(payment.states or [])
        surrendered = SURRENDERED
        while surrendered in states:
            surrendered += "_"
        names = [*sorted(states, key=lambda state: state not in eventful), surrendered]
        merged = detail == "sums" and market.free_policy_surrender in (None, market.surrender)
        return cls(names, len(eventful), len(names) if detail == "states" else len(eventful), merged)

    @property
    def is_live(self) -> Mask:
        """Which states of the unit stream are live."""
        return np.less(np.arange(len(self.unit_states)) % self.carried, self.live)

    @property
    def unit_states(self) -> list[str]:
        """The states of the unit stream."""
        carried = self.names[: self.carried]
        return carried if self.merged else [*carried, *(FREE_POLICY_PREFIX + name for name in carried)]
