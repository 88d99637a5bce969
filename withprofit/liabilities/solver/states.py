"""The states that the equations carry."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from withprofit.arrays import Mask
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import FREE_POLICY_PREFIX, SURRENDERED, PaymentKind

Detail = Literal["sums", "policies", "states"]
"""What the grids must serve: the pooled engine alone; also the statewise engine; also p^Q in absorbing states."""

PREMIUM_PAYING, FREE_POLICY = range(2)
"""The two copies of the states: 𝒥ᵖ and 𝒥ᶠ of the paper's section 2.2."""
COPIES = 2
FIRST_STATE = 0
"""The only state from which the insured can surrender or convert to a free policy."""


@dataclass(frozen=True)
class StateSpace:
    """A product's states, reordered.

    The `live` states, in which something can still happen, come first, and the surrender state last. The product's
    first state stays first.

    The first `carried` states have equations, in two copies: as they are, and as a free policy. Where free policies
    surrender like the others, a bonus unit is the same in both copies, so they can be `merged` for the unit stream.
    """

    names: list[str]
    live: int
    carried: int
    merged: bool

    @classmethod
    def of(cls, tariff: Tariff, detail: Detail) -> Self:
        """The fewest states that give a tariff's grids in this detail."""
        states = tariff.product.states
        market = tariff.market
        live = {states[FIRST_STATE]}
        for transition in (*tariff.technical.transitions, *tariff.unit_basis.transitions, *market.transitions):
            live.update(transition.source)
        for payment in tariff.product.payments:
            if payment.kind is not PaymentKind.TRANSITION_SUM:
                live.update(payment.paying_states)
        surrendered = SURRENDERED
        while surrendered in states:  # the product may use that name itself
            surrendered += "_"
        absorbing = [state for state in states if state not in live]
        names = [*(state for state in states if state in live), *absorbing, surrendered]
        merged = detail == "sums" and market.free_policy_surrender in (None, market.surrender)
        carried = len(names) if detail == "states" else len(live)
        return cls(names=names, live=len(live), carried=carried, merged=merged)

    @property
    def is_live(self) -> Mask:
        """Which states of the unit stream are live."""
        return np.less(np.arange(len(self.unit_states)) % self.carried, self.live)

    @property
    def unit_states(self) -> list[str]:
        """The states of the unit stream."""
        carried = self.names[: self.carried]
        return carried if self.merged else [*carried, *(FREE_POLICY_PREFIX + name for name in carried)]
