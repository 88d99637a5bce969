"""What an investment rule holds, and what that earns: the paper's η in (2.27) and (2.28), in steps.

Whatever a rule does not put in equity, bonds or the hedge is in the bank. The rules are in `investment_rules`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.management.shape import Shape

ASSET_CLASSES = 2
EQUITY, BONDS = range(ASSET_CLASSES)
"""The rows of an array with an `asset` axis."""

ALL_OF_THE_ASSETS = 1 + 1e-12
"""The most that the shares add up to without a loan, allowing for rounding."""

_ROUNDING = 1e-9  # years

Shares = Callable[[Shape], tuple[Any, Any]]
"""Gives the shares in equity and in bonds. Each is a number, or one per scenario."""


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
    """The market values in equity and in bonds (axes: asset, scenario), bought `steps_held` steps ago."""

    amounts: Floats
    steps_held: int = 0


class Investments:
    """The holdings of one block of scenarios.

    With `hedges`, the guaranteed cash flow is replicated and the `shares` are of the surplus; else they are of the
    assets. Where that amount is negative it is a bank loan, and no equity or bonds are held. `shares` is None for a
    rule that never holds any, and then neither `rebalance` nor `gains` is called.
    """

    def __init__(self, hedges: bool, shares: Shares | None, bond_term: float, step: float) -> None:
        self.hedges = hedges
        self.shares = shares
        self.bond_term = bond_term
        self.step = step
        self.held = self.target = _Holdings(np.zeros((ASSET_CLASSES, 0)))
        self.borrows = False
        """Whether the rule has borrowed or sold short."""

    def rebalance(self, shape: Shape, due: Any, trades: bool = True, other_payments: Any = None) -> Floats:
        """The amounts that the rule asks for, with axes asset, scenario. They are bought if the market `trades`.

        amount = share · (U − V̄^g)⁺ with the hedge, and else share · (U − due)⁺, where `due` is paid at this node.
        `other_payments`, such as a final bonus, are taken from U first.
        """
        assert self.shares is not None
        equity, bonds = self.shares(shape)
        self.borrows |= bool(np.min(equity) < 0 or np.min(bonds) < 0 or np.max(equity + bonds) > ALL_OF_THE_ASSETS)
        set_aside = shape.guaranteed_value if self.hedges else due
        if other_payments is not None:
            set_aside = set_aside + other_payments
        to_invest = np.maximum(shape.assets - set_aside, 0)
        self.target = _Holdings(np.array([equity * to_invest, bonds * to_invest]))
        if trades:
            self.held = _Holdings(self.target.amounts.copy())
        return self.target.amounts

    def gains(self, opening: Market, closing: Market) -> Gains:
        """Carry the holdings over the step between two markets."""
        held = self._carry(self.held, opening, closing, max(self.step, opening.years_to_trade))
        trades_at_both_ends = opening.trades and not opening.years_to_trade
        if trades_at_both_ends:
            return Gains(held=held, target=held)
        return Gains(held=held, target=self._carry(self.target, opening, closing, self.step))

    def _carry(self, holdings: _Holdings, opening: Market, closing: Market, years_to_trade: float) -> Floats:
        """Bring the holdings to the closing prices, and return their deflated gains. Axes: asset, scenario."""
        amounts = holdings.amounts
        gains = np.zeros_like(amounts)
        if opening.equity is not None and closing.equity is not None:
            _earn(gains[EQUITY], amounts[EQUITY], opening.equity, closing.equity, opening.deflator, closing.deflator)
        elif amounts[EQUITY].any():
            raise ValuationError("The investment rule holds equity, but the economy has none; add `equity` to it.")
        term = self.bond_term - holdings.steps_held * self.step
        # A bond that matures before the next trade is as good as the bank.
        if term >= years_to_trade - _ROUNDING and not self.hedges:
            opening_price = opening.bond(term)
            closing_price = closing.bond(max(term - self.step, 0.0))
            _earn(gains[BONDS], amounts[BONDS], opening_price, closing_price, opening.deflator, closing.deflator)
        holdings.steps_held += 1
        return gains


@compiled
def _earn(
    gain: Floats,
    amount: Floats,
    opening_price: Floats,
    closing_price: Floats,
    opening_deflator: Floats,
    closing_deflator: Floats,
) -> None:
    """Fill `gain` and update `amount`, for one asset over one step. Every array's axis is the scenario.

    With price S, deflator D and a prime for the step's end, this is the summand η·dS₁ of (2.27) beyond the bank's:

        amount′ = amount · S′ / S,      gain = amount′ · D′ − amount · D
    """
    for i in range(len(gain)):
        grown = amount[i] * closing_price[i] / opening_price[i]
        gain[i] = grown * closing_deflator[i] - amount[i] * opening_deflator[i]
        amount[i] = grown
