"""What leaves the assets in a step beside the policies' own payments: the final bonus, and the owners' share and fee.

See docs/method.md, "The owners". These equations are not the paper's. Like every payment, each is split between the
step's two nodes. Every array has the one axis scenario, but for the readings `held` and `bought`.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.jit import compiled
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.management.fund_rules import FundRules
from withprofit.management.shape import Shape
from withprofit.projection.balance import Carried, FundBalance
from withprofit.projection.engines.base import Engine
from withprofit.projection.final_bonus import BehaviourPayments, FinalBonus, with_payments
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.readings import PAID, TECHNICAL
from withprofit.projection.recorder import FINAL_BONUS, TRANSFERS, Recorder
from withprofit.timeline import Timeline

_LARGEST_GROWTH = 2.0
"""A bonus reserve that changes by more than this factor in a step, beyond its payments, is only rounding."""
HIGHEST_FINAL_BONUS = 5.0
"""A greater θ gets a warning."""


class ClosingPayments(NamedTuple):
    """What is taken from the assets at a step's closing node."""

    total: Floats
    interest: Any
    """The part of `total` that is the bank's interest on what was owed from the opening node, and so no payment."""


class FundPayments:
    """These payments in one block. Each step calls `open_step`, then `foresee`, and then `settle`.

    With `by_policy`, the engine is told the final bonus, so that each policy's own bonus includes it.
    """

    def __init__(
        self,
        rules: FundRules,
        guarantees: Guarantees,
        timeline: Timeline,
        engine: Engine[Any],
        recorder: Recorder,
        by_policy: bool,
    ) -> None:
        scenarios = len(recorder.outcome.scenarios)
        self.rules = rules
        self.guarantees = guarantees
        self.timeline = timeline
        self.engine = engine
        self.recorder = recorder
        self.final_bonus = None
        if rules.final_bonus:
            cost = 1 + rules.owners_ratio
            self.final_bonus = FinalBonus(rules.final_bonus, cost, guarantees, timeline.step, scenarios)
        self._by_policy = by_policy and self.final_bonus is not None
        self._nothing = np.zeros(scenarios)
        # Of the step at hand.
        self._step = 0
        self._opening_deflator = self._bank_growth = self._opening_bonus = self._nothing
        self._opening_fee = self._closing_fee = self._late_payments = self._nothing

    def on_mass_surrender(self, shape: Shape, market: Market) -> Shape:
        """The shape at time 0, once the final bonus on a mass surrender is paid."""
        if self.final_bonus is None:
            return shape
        paid = self.pay(0, self.final_bonus.on_mass_surrender(shape), self._nothing, market.deflator)
        return replace(shape, assets=shape.assets - paid)

    def before_advance(self, step: int) -> None:
        """Call this while the engine still holds the units of the step's opening."""
        if self._by_policy:
            self.engine.note_payments(step)

    def after_year_end(self) -> None:
        """Call this when tax or an injection has changed the assets."""
        if self.final_bonus:
            self.final_bonus.forget()

    def open_step(
        self, step: int, balance: FundBalance, held: Floats, market: Market, behaviour: BehaviourPayments | None
    ) -> Floats:
        """Make the payments at the opening node, and return their sum."""
        self._step, self._opening_deflator = step, market.deflator
        self._opening_bonus = balance.bonus_reserve - balance.bonus_due
        self._late_payments = self.guarantees.readings[step + 1, PAID] + held[PAID]
        if behaviour:
            self._late_payments += behaviour.net[LATE]
        final_bonus = self._nothing
        if self.final_bonus:
            self.final_bonus.open_step(step, balance.shape, balance.bonus_due, held[PAID], behaviour)
            final_bonus = self.final_bonus.at_opening
        self._opening_fee = self._fee(balance.shape, EARLY, balance.due, final_bonus, 0.0)
        return self.pay(self._step, final_bonus, self._opening_fee, market.deflator)

    def foresee(self, carried: Carried, shape: Shape, quoted: Floats) -> Shape:
        """Set θ′ and the fee at the closing node, and return its foreseen `shape` less all that is paid there."""
        self._bank_growth = self._opening_deflator / carried.market.deflator
        bonus_paid = carried.held[PAID] + quoted[PAID]
        paid = self._late_payments + quoted[PAID]
        on_dividend = self._half_of_share(carried, quoted) * (1 + self._bank_growth)
        to_owners = on_dividend + self._opening_fee  # the opening's fee is an estimate of the closing's
        final_bonus = self._nothing
        if self.final_bonus:
            self.final_bonus.set_closing(shape, paid, to_owners, self._bank_growth)
            final_bonus = self.final_bonus.at_closing(bonus_paid)
        self._closing_fee = self._fee(shape, LATE, -paid, 0.0, to_owners)
        taken = final_bonus * (1 + self.rules.owners_ratio) + self._closing_fee + on_dividend
        return replace(shape, assets=shape.assets - taken)

    def before_buy(self, credit: Any, closing_deflator: Floats) -> None:
        """Call this with the step's dividend, just before the engine buys bonus with it."""
        if self.final_bonus and self.guarantees.rates.is_material[self._step]:
            self.recorder.outcome.final_bonus_too_high |= bool(self.final_bonus.theta.max() > HIGHEST_FINAL_BONUS)
        if self.final_bonus and self._by_policy:
            prices = self.final_bonus.theta * np.array([self._opening_deflator, closing_deflator])
            self.engine.weigh_final_bonus(prices, credit)

    def settle(self, carried: Carried, bought: Floats) -> ClosingPayments:
        """Make the payments at the closing node, once the step's dividend has bought `bought`.

        The owners' share of the dividend is known only now. Its first half was owed from the opening node.
        """
        half = self._half_of_share(carried, bought)
        if self.rules.owners_ratio:
            self.recorder.record_payment(TRANSFERS, self._step, half, self._opening_deflator)
        final_bonus = self._nothing
        if self.final_bonus:
            final_bonus = self.final_bonus.at_closing(carried.held[PAID] + bought[PAID])
        paid = self.pay(self._step, final_bonus, self._closing_fee + half, carried.market.deflator)
        owed = half * self._bank_growth
        return ClosingPayments(total=paid + owed, interest=owed - half)

    def pay(self, step: int, final_bonus: Floats, to_owners: Floats, deflator: Floats) -> Floats:
        """Record a final bonus, the owners' share of it, and what else they take at a node. Returns the sum."""
        if self.final_bonus:
            self.recorder.record_payment(FINAL_BONUS, step, final_bonus, deflator)
            to_owners = to_owners + self.rules.owners_ratio * final_bonus
        self.recorder.record_payment(TRANSFERS, step, to_owners, deflator)
        return final_bonus + to_owners

    def _half_of_share(self, carried: Carried, bought: Floats) -> Floats:
        """Half of what the owners take for the step's dividend."""
        if not self.rules.owners_ratio:
            return self._nothing
        return _dividend(self._opening_bonus, carried.held, bought, self.rules.owners_ratio / 2)

    def _fee(self, shape: Shape, end: int, guaranteed: Floats, final_bonus: Any, to_owners: Any) -> Floats:
        """One end's part of the step's fee, by the trapezoid rule.

        Both ends see the payments of the opening node as made, and those of the closing node as not. That is their
        mean over the step, so a fee on the reserve is right whenever in the step a lump sum falls. The arguments are
        what is still to be taken from `shape` for that. No fee is taken after the horizon.
        """
        share_of_step = self.timeline.share_before_horizon(self._step)
        if self.rules.fee is None or share_of_step == 0:
            return self._nothing
        other = final_bonus * (1 + self.rules.owners_ratio) + to_owners
        if share_of_step < 1:  # the mean is over the part of the step before the horizon
            guaranteed = guaranteed - self._late_payments * (1 / share_of_step - 1)
        mean_shape = with_payments(shape, guaranteed, other)
        fee = self.rules.fee.after(mean_shape) if end == EARLY else self.rules.fee.before(mean_shape)
        amount: Floats = self._nothing + np.maximum(fee, 0) * (share_of_step * self.timeline.step / 2)
        return amount


@compiled
def _dividend(opening_bonus: Floats, held: Floats, bought: Floats, factor: float) -> Floats:
    """`factor` times the step's dividend: the technical value of what it bought, taken back to the step's middle.

        dividend = (bought[TECHNICAL] + bought[PAID]) / √γ,     γ = (held[TECHNICAL] + held[PAID]) / `opening_bonus`

    γ is the factor by which the reserve of the bonus grew over the step, by interest and by gains and losses on risk.
    """
    dividend = np.empty(len(opening_bonus))
    for i in range(len(dividend)):
        shrinkage = opening_bonus[i] / (held[TECHNICAL, i] + held[PAID, i])
        is_known = (shrinkage > 1 / _LARGEST_GROWTH) & (shrinkage < _LARGEST_GROWTH)
        dividend[i] = factor * (bought[TECHNICAL, i] + bought[PAID, i]) * np.sqrt(shrinkage if is_known else 1.0)
    return dividend
