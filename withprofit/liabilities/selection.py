"""Which policies a shock gives a higher guaranteed value (docs/sensitivities.md, "Selection").

The value is V°(0) + Q(0)·V†(0) of (2.23), on the static intensities. Only the sign of its change is wanted. So each
policy is first solved *roughly*, with steps and cells of about a year. It is solved on the run's own timeline only if
the rough change is too small to trust, or its formulas change too fast for such cells. Every decision reads that one
policy's figures alone.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.equations import solve_equations
from withprofit.liabilities.solver.cash_flows import ACCRUED_SURRENDERS, CATEGORIES, EARLY, LATE, SURRENDERS
from withprofit.liabilities.solver.mesh import LONGEST_CELL, build_mesh
from withprofit.portfolio.cohort import Cohort

_ROUGH_STEP = 1.0  # years
_ROUNDING = 1e-10
"""A smaller change is none. It is a share of the value of all the policy's payments, each counted as positive."""
_MARGIN = 0.005
"""The least `margin`. On smooth formulas the rough error is under a tenth of this, or with durations a third."""
_DISCOUNT_MARGIN = 4.0  # times the largest error of discounting on a straight line between two rough nodes
_SMOOTH = 3e-4
"""The share of a category's payments by which shorter cells may move them."""


class ValueChange(NamedTuple):
    """How a shock changes the guaranteed value, by policy."""

    is_rise: Mask
    is_doubtful: Mask
    """Whether gains and losses so nearly cancel that a rough solution could have the wrong sign."""


@dataclass(frozen=True)
class Valuing:
    """A timeline on which to value the guaranteed payments."""

    step: float
    longest_cell: float
    discount: Floats
    """Today's discount factors, by node."""
    margin: float = 0.0
    """A change decides only if it is over this share of the changes in the payments, each counted as positive."""

    @classmethod
    def exact(cls, step: float, discount: Floats) -> Self:
        """As a run with this step values them."""
        return cls(step=step, longest_cell=LONGEST_CELL, discount=discount)

    @classmethod
    def rough(cls, step: float, discount: Floats) -> Self:
        """With a node at every so many of a run's. The last may be past the run's end, at its last forward rate."""
        every = max(1, round(_ROUGH_STEP / step))
        beyond = discount[-1] * (discount[-1] / discount[-2]) ** np.arange(1, every + 1)
        at_nodes = np.append(discount, beyond)[::every]
        on_line = np.interp(np.arange(len(discount)) / every, np.arange(len(at_nodes)), at_nodes)
        margin = _MARGIN + _DISCOUNT_MARGIN * float(np.abs(on_line / discount - 1).max())
        return cls(step=every * step, longest_cell=_ROUGH_STEP, discount=at_nodes, margin=margin)

    def payments(self, cohort: Cohort) -> Floats:
        """A batch's guaranteed cash flow (2.24), discounted, with what a mass surrender pays.

        Axes: node, category, policy.
        """
        mesh = build_mesh(cohort, self.step, self.longest_cell)
        solution = solve_equations(cohort, mesh, "sums", state_dependent=True)
        flows = solution.forward.payments[:, :, :CATEGORIES]
        by_node = np.zeros((mesh.steps + 1, CATEGORIES, len(cohort.policies)))
        by_node[:-1] += flows[:, EARLY]
        by_node[1:] += flows[:, LATE]
        by_node[0, SURRENDERS] += solution.lapse.paid_for_predetermined
        by_node[0, ACCRUED_SURRENDERS] += solution.lapse.paid_for_accrued_bonus
        return by_node * self.discount[: len(by_node), None, None]

    def change(self, before: Floats, after: Floats) -> ValueChange:
        """From the `payments` of a batch without a shock and with it."""
        changes = after - before
        net, gross = changes.sum(axis=(0, 1)), np.abs(changes).sum(axis=(0, 1))
        rounding = _ROUNDING * np.abs(before).sum(axis=(0, 1))
        is_doubtful = (gross > rounding) & (np.abs(net) <= self.margin * gross)
        return ValueChange(is_rise=net > rounding, is_doubtful=is_doubtful)

    def is_too_rough(self, cohort: Cohort, payments: Floats) -> Mask:
        """The policies whose `payments` move if each cell is cut in four, as where surrender fades within months."""
        finer = replace(self, longest_cell=min(self.longest_cell, self.step) / 4).payments(cohort)
        by_category = np.abs(finer).sum(axis=0)
        allowed = _SMOOTH * by_category + _ROUNDING * by_category.sum(axis=0)
        return np.asarray((np.abs(finer - payments).sum(axis=0) > allowed).any(axis=0))
