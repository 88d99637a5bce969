"""One batch's policies in force in a block of scenarios: the vector x of `withprofit.liabilities.in_force`.

Today's guarantees are in the loop already, on the static intensities. So what this module reads is the *behaviour*: the
guarantees of x, less those of the static x.
"""

from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints, ratio
from withprofit.liabilities.in_force import PARTS, by_in_force_state, static_in_force
from withprofit.liabilities.solve import StateValues
from withprofit.liabilities.solver.cash_flows import LATE
from withprofit.liabilities.solver.states import COPIES
from withprofit.projection.engines.run_off import add_run_off
from withprofit.projection.unpooled.batches import DynamicBatch, UnpooledBatch
from withprofit.projection.unpooled.tables import closing_table, multiply_in_place, priced, read


class ReservesByRate(NamedTuple):
    """Technical reserves that can buy bonus, by the rate that they earn. Axis: scenario."""

    technical: Floats
    bonus: Floats


class InForce:
    """`insured` is x times the count, with the axes policy, in-force state, scenario.

    It stays that of a step's opening from `begin` until `move`, so that all of the step can be read from it.
    """

    def __init__(self, batch: UnpooledBatch, dynamic: DynamicBatch, scenarios: int) -> None:
        self.batch = batch
        self.dynamic = dynamic
        self.states = batch.grids.space.carried
        self.insured = np.repeat(self.static(0).T[:, :, None], scenarios, axis=2)
        self.behaviour = np.zeros(len(self.insured))
        """By policy: the discounted value of what its extra surrenders add, summed over the scenarios."""
        self.leavers_with_final_bonus = np.zeros((len(self.insured), scenarios))
        """What the last extra surrenders were paid, of that which carries a final bonus. Axes: policy, scenario."""
        self.transition = np.zeros(0)
        """The matrix of the step at hand. Axes: policy, to, from."""

    def static(self, node: int) -> Floats:
        """x on the static intensities. Axes: in-force state, policy."""
        return static_in_force(self.batch.nodes, node)

    def begin(self, step: int, factors: Floats) -> Floats:
        """The reading of the behaviour at a step's close, before the extra surrenders there. Axes: row, scenario."""
        dynamic = self.dynamic
        self.transition = np.ascontiguousarray(dynamic.steps.transition(self.batch.grids, step).T)
        table = closing_table(dynamic.readings[step + 1], self.transition, dynamic.steps.payments[step, LATE].T)
        return read(table, self.insured, factors) - priced(dynamic.static[step + 1, :, None], factors)

    def move(self) -> None:
        """Take x to the close of the step at hand."""
        multiply_in_place(self.insured, self.transition)

    def mean_matrix(self, step: int) -> Floats:
        """The matrix from x at a step's opening to its mean over the step. Axes: policy, to, from.

        It is the trapezoid rule, scaled in each state so that it is exact for the static x.
        """
        scale = ratio(static_in_force(self.batch.means, step), self.static(step) + self.static(step + 1))
        matrix: Floats = scale.T[:, :, None] * (np.eye(PARTS * self.states) + self.transition)
        return matrix

    def total(self, amounts: Floats) -> Floats:
        """Σ x·a over the states, for `amounts` a (in-force state, policy). Axes: policy, scenario."""
        total: Floats = (amounts.T[:, None] @ self.insured)[:, 0]
        return total

    def beyond_static(self, node: int, amounts: Floats) -> Floats:
        """Σ (x − the static x)·a over the states and policies, at the current node. Axis: scenario."""
        total: Floats = amounts.T.ravel() @ self.insured.reshape(amounts.size, -1) - (amounts * self.static(node)).sum()
        return total

    def reserves(self, node: int, state_dependent: bool) -> ReservesByRate:
        """The behaviour's technical reserves at the current node."""
        nodes: StateValues = self.batch.nodes
        price = nodes.unit_reserve[node]
        can_buy = price > 0 if state_dependent else price.any(axis=0)
        gap = self.batch.features.gap
        consolidated = gap.share * gap.by_state[node] if gap else None
        return ReservesByRate(
            technical=self.beyond_static(node, by_in_force_state(modified=nodes.reserve[node] * can_buy)),
            bonus=self.beyond_static(
                node, by_in_force_state(plain=price * self.batch.grids.bonus_units, modified=consolidated)
            ),
        )

    def with_final_bonus(self, step: int) -> Floats:
        """What the behaviour pays in a step, of the payments that carry a final bonus. Axes: end, scenario."""
        return np.array([self.beyond_static(step, amounts) for amounts in self.dynamic.steps.with_final_bonus[step]])

    def final_bonus_by_policy(self, step: int, prices: Floats) -> Floats:
        """Each policy's part of that, times `prices` (end, scenario), summed over the ends and the scenarios."""
        weighted = self.insured @ prices.T - self.static(step).T[:, :, None] * prices.sum(axis=1)
        by_policy: Floats = np.einsum("pxe,exp->p", weighted, self.dynamic.steps.with_final_bonus[step])
        return by_policy

    def add_run_off(self, cash_flow: Floats, node: int) -> None:
        """Add the behaviour's later payments, if there were no more extra surrenders, summed over the scenarios."""
        steps = self.dynamic.steps
        beyond_static = self.insured.sum(axis=2) - self.insured.shape[2] * self.static(node).T
        transition = steps.transition(self.batch.grids, slice(None))
        add_run_off(cash_flow, np.ascontiguousarray(beyond_static), transition, steps.payments, node)

    def todays_units(self, node: int, columns: Ints) -> Floats:
        """Σ Q(0)·(p − the static p) over the policies, in some scenarios. Axes: unit state, scenario."""
        beyond_static = self.insured[:, :, columns] - self.static(node).T[:, :, None]
        units: Floats = np.tensordot(self.batch.grids.bonus_units, beyond_static[:, : COPIES * self.states], axes=1)
        return units
