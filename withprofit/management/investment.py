"""Investment rules. Whatever a rule does not put in equity, bonds or the hedge is in the bank."""

from collections.abc import Callable
from typing import Any

import numpy as np

from withprofit.arrays import Floats, compiled
from withprofit.economy.market import Market
from withprofit.errors import ValuationError
from withprofit.management.shape import Shape

EQUITY, BONDS = range(2)
Shares = Callable[[Shape], tuple[Any, Any]]
"""The shares in equity and in bonds."""


class Investments:
    """The holdings of one block of scenarios.

    With `hedges`, the guaranteed cash flow is replicated and the shares are of the surplus; else they are of the
    assets. Where that is negative it is a bank loan, and nothing else is held. Without `shares` nothing is, either.
    """

    def __init__(self, hedges: bool, shares: Shares | None, bond_term: float, step: float) -> None:
        self.hedges, self.shares, self.bond_term, self.step = hedges, shares, bond_term, step
        self.amounts = np.zeros((2, 0))
        self.steps_held = 0
        self.borrows = False
        """Whether the rule has borrowed or sold short."""

    def rebalance(self, shape: Shape, due: Any) -> Floats:
        """The amounts in equity and in bonds, after the payments `due` at this node."""
        assert self.shares is not None
        equity, bonds = self.shares(shape)
        self.borrows |= bool(np.min(equity) < 0 or np.min(bonds) < 0 or np.max(equity + bonds) > 1 + 1e-12)
        base = np.maximum(shape.assets - (shape.guaranteed_value if self.hedges else due), 0)
        self.amounts, self.steps_held = np.array([equity * base, bonds * base]), 0
        return self.amounts

    def gains(self, opening: Market, closing: Market) -> Floats:
        """What equity and the bonds earn over a step beyond the bank's return, deflated to time 0."""
        gains, deflators = np.zeros_like(self.amounts), (opening.deflator, closing.deflator)
        if opening.equity is not None and closing.equity is not None:
            _earn(gains[EQUITY], self.amounts[EQUITY], opening.equity, closing.equity, *deflators)
        elif self.amounts[EQUITY].any():
            raise ValuationError("The investment rule holds equity, but the economy has none; add `equity` to it.")
        term = self.bond_term - self.steps_held * self.step
        if term >= self.step and not self.hedges:  # a bond that matures within the step is as good as the bank
            _earn(gains[BONDS], self.amounts[BONDS], opening.bond(term), closing.bond(term - self.step), *deflators)
        self.steps_held += 1
        return gains


@compiled
def _earn(gain: Floats, amount: Floats, before: Floats, after: Floats, opening: Floats, closing: Floats) -> None:
    for i in range(len(gain)):
        grown = amount[i] * after[i] / before[i]
        gain[i], amount[i] = grown * closing[i] - amount[i] * opening[i], grown
