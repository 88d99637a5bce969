"""Investment rules. Whatever a rule does not put in equity, bonds or the hedge is in the bank."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.management.shape import Shape

EQUITY, BONDS = range(2)
_ROUNDING = 1e-9  # years
Shares = Callable[[Shape], tuple[Any, Any]]
"""The shares in equity and in bonds."""


class Gains(NamedTuple):
    """What equity and the bonds earn over a step beyond the bank's return, deflated to time 0. Axes: asset, scenario.

    `held` is earned by the holdings, and `target` by the amounts that the rule asked for at the step's start. They
    differ only between a scenario file's times, where nothing is traded. The assets earn the first, so that no money
    is made or lost at interpolated prices. `asset_return` follows the second, as it does in a built-in economy.
    """

    held: Floats
    target: Floats


@dataclass
class _Holdings:
    """The `amounts` (asset, scenario) in equity and in bonds, bought `steps_held` steps ago."""

    amounts: Floats
    steps_held: int = 0


class Investments:
    """The holdings of one block of scenarios.

    With `hedges`, the guaranteed cash flow is replicated and the shares are of the surplus; else they are of the
    assets. Where that is negative it is a bank loan, and nothing else is held. Without `shares` nothing is, either.
    """

    def __init__(self, hedges: bool, shares: Shares | None, bond_term: float, step: float) -> None:
        self.hedges, self.shares, self.bond_term, self.step = hedges, shares, bond_term, step
        self.held = self.target = _Holdings(np.zeros((2, 0)))
        self.borrows = False
        """Whether the rule has borrowed or sold short."""

    def rebalance(self, shape: Shape, due: Any, trades: bool = True) -> Floats:
        """The target amounts in equity and in bonds, after the payments `due` at this node. Bought if it `trades`."""
        assert self.shares is not None
        equity, bonds = self.shares(shape)
        self.borrows |= bool(np.min(equity) < 0 or np.min(bonds) < 0 or np.max(equity + bonds) > 1 + 1e-12)
        base = np.maximum(shape.assets - (shape.guaranteed_value if self.hedges else due), 0)
        self.target = _Holdings(np.array([equity * base, bonds * base]))
        if trades:
            self.held = _Holdings(self.target.amounts.copy())
        return self.target.amounts

    def gains(self, opening: Market, closing: Market) -> Gains:
        """Carry the holdings over a step."""
        held = self._carry(self.held, opening, closing, max(self.step, opening.years_to_trade))
        if opening.trades and not opening.years_to_trade:
            return Gains(held, held)
        return Gains(held, self._carry(self.target, opening, closing, self.step))

    def _carry(self, holdings: _Holdings, opening: Market, closing: Market, years_to_trade: float) -> Floats:
        amounts = holdings.amounts
        gains, deflators = np.zeros_like(amounts), (opening.deflator, closing.deflator)
        if opening.equity is not None and closing.equity is not None:
            _earn(gains[EQUITY], amounts[EQUITY], opening.equity, closing.equity, *deflators)
        elif amounts[EQUITY].any():
            raise ValuationError("The investment rule holds equity, but the economy has none; add `equity` to it.")
        term = self.bond_term - holdings.steps_held * self.step
        # A bond that matures before the next trade is as good as the bank.
        if term >= years_to_trade - _ROUNDING and not self.hedges:
            before, after = opening.bond(term), closing.bond(max(term - self.step, 0.0))
            _earn(gains[BONDS], amounts[BONDS], before, after, *deflators)
        holdings.steps_held += 1
        return gains


@compiled
def _earn(gain: Floats, amount: Floats, before: Floats, after: Floats, opening: Floats, closing: Floats) -> None:
    for i in range(len(gain)):
        grown = amount[i] * after[i] / before[i]
        gain[i], amount[i] = grown * closing[i] - amount[i] * opening[i], grown
