"""The final bonus over one step (docs/method.md, "Final bonus"). These equations are not the paper's.

With B and B′ the payments at the step's two nodes that carry a final bonus, it is θ·B at the opening node and θ′·B′ at
the closing one. θ and θ′ see the market of their own node, but the same payments: those that `payment_timing` finds
made before the step's mean benefit. So a lump sum's θ is set on the shape just before it is paid, and payments that
are spread over the step get the midpoint rule. Every array has the one axis scenario, unless others are given.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solver.cash_flows import EARLY, LATE, STEP_ENDS
from withprofit.management.shape import Shape, ShapeFormula
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.payment_timing import PaymentTiming


def with_payments(shape: Shape, guaranteed: Any, other: Any) -> Shape:
    """The shape once some `guaranteed` payments are made, which release their reserve, and some `other` ones."""
    return replace(
        shape,
        assets=shape.assets - (guaranteed + other),
        technical_reserve=shape.technical_reserve - guaranteed,
        guaranteed_value=shape.guaranteed_value - guaranteed,
    )


class BehaviourPayments(NamedTuple):
    """What dynamic surrender adds to today's guaranteed payments in a step. Axes of each: end, scenario."""

    net: Floats
    with_final_bonus: Floats


class FinalBonus:
    """The final bonus in one block of scenarios. Each step calls `open_step`, then `set_closing`, then `at_closing`.

    `cost` is what one unit of final bonus takes from the assets, with the owners' share.
    """

    def __init__(self, formula: ShapeFormula, cost: float, guarantees: Guarantees, step: float, scenarios: int) -> None:
        self.formula = formula
        self.cost = cost
        self.guarantees = guarantees
        self.step_length = step
        self.timing = PaymentTiming.of(guarantees.totals)
        self.theta = np.zeros((STEP_ENDS, scenarios))
        """θ and θ′ of the step at hand. Axes: end of the step, scenario."""
        self.at_opening = np.zeros(scenarios)
        """θ·B."""
        self._step = 0
        self._is_paid = False
        self._last_theta_holds = False
        self._made = self._made_on_top = self._due = np.zeros(scenarios)
        self._guaranteed: Any = None  # today's guarantees that carry a final bonus, by end of the step

    def on_mass_surrender(self, shape: Shape) -> Floats:
        """θ(0) times what a mass surrender pays. `shape` is what it leaves, and θ is set on the shape before it."""
        leaving = self.guarantees.totals.mass_surrender
        paid = leaving.predetermined + leaving.accrued_bonus
        if paid == 0:
            return np.zeros(len(shape.assets))
        before = replace(
            with_payments(shape, -paid, 0.0), technical_reserve=shape.technical_reserve + leaving.technical_reserve
        )
        return np.full(len(shape.assets), np.maximum(self.formula.at(before), 0) * paid)

    def after(self, shape: Shape) -> Floats:
        """θ for what is paid at a node before anything else."""
        return np.full(len(shape.assets), np.maximum(self.formula.after(shape), 0))

    def forget(self) -> None:
        """The assets have jumped, so the last θ′ is no estimate of the next θ."""
        self._last_theta_holds = False

    def open_step(
        self, step: int, shape: Shape, bonus_due: Floats, bonus_paid: Floats, behaviour: BehaviourPayments | None
    ) -> None:
        """Set θ and `at_opening`. The bonus held at the opening pays `bonus_due` and `bonus_paid` at the two nodes.

        The final bonus that is itself paid earlier in the step is estimated with the last θ′, or else a first θ.
        """
        timing, self._step = self.timing, step
        of_bonus = bonus_due + bonus_paid
        self._guaranteed = timing.with_final_bonus[step]
        if behaviour:
            self._guaranteed = self._guaranteed[:, None] + behaviour.with_final_bonus
        base = self._guaranteed.sum(axis=0) + of_bonus
        self._is_paid = behaviour is not None or bool(base.any())  # the extra surrenders need θ′ too
        if not self._is_paid:
            self.theta[...] = self.at_opening[...] = 0
            self.forget()
            return
        self._due = timing.net[step, EARLY] + bonus_due
        self._made = timing.made[step] + timing.share_made[step] * of_bonus
        if behaviour:  # its benefits fall as today's do, and the rest is spread evenly
            self._due = self._due + behaviour.net[EARLY]
            self._made += timing.share_made[step] * behaviour.with_final_bonus.sum(axis=0)
            self._made += behaviour.net[EARLY] - behaviour.with_final_bonus[EARLY]
        estimate = self.theta[LATE]
        if not self._last_theta_holds:
            estimate = self._read(with_payments(shape, self._made, 0.0), EARLY)
        self._made_on_top = (timing.share_made[step] * self.cost) * estimate * base
        self.theta[EARLY] = self._read(with_payments(shape, self._made, self._made_on_top), EARLY)
        self.at_opening = self.theta[EARLY] * (self._guaranteed[EARLY] + bonus_due)

    def set_closing(self, shape: Shape, paid: Floats, to_owners: Floats, bank_growth: Floats) -> None:
        """Set θ′. `shape` is foreseen at the closing node, after its guaranteed payments `paid`, but no others.

        `to_owners` is what is still to be taken there for the fee and the dividend. What was paid at the opening node
        but comes after the mean benefit is put back with the step's interest: `bank_growth`, or r* in the reserve.
        """
        if not self._is_paid:
            return
        technical_growth = math.exp(self.guarantees.rates.mean_technical_rate[self._step] * self.step_length)
        paid_early = self._due - self._made
        unpaid = paid + paid_early * bank_growth
        on_top = (self.cost * self.at_opening - self._made_on_top) * bank_growth
        before_benefit = replace(
            shape,
            assets=shape.assets + unpaid + on_top - to_owners,
            technical_reserve=shape.technical_reserve + paid + paid_early * technical_growth,
            guaranteed_value=shape.guaranteed_value + unpaid,
        )
        self.theta[LATE] = self._read(before_benefit, LATE)
        self._last_theta_holds = True

    def at_closing(self, bonus_paid: Floats) -> Floats:
        """θ′·B′, if the bonus bought since time 0 pays `bonus_paid` at the closing node."""
        amount: Floats = self.theta[LATE] * (self._guaranteed[LATE] + bonus_paid)
        return amount

    def _read(self, shape: Shape, end: int) -> Any:
        """θ on the step's side of a node, and at the node itself for what is due there. They differ at a jump in t."""
        theta = np.maximum(self.formula.after(shape) if end == EARLY else self.formula.before(shape), 0)
        share_on_node = self.timing.share_on_node[self._step, end]
        if self.formula.reads_time and share_on_node > 0:
            theta = theta + share_on_node * (np.maximum(self.formula.at(shape), 0) - theta)
        return theta
