"""Which policies a shock gives a higher guaranteed value (docs/sensitivities.md, "Selection").

The value is V°(0) + Q(0)·V†(0) of (2.23), on the static intensities. Only the sign of its change is wanted. So each
policy is first solved *roughly*, with steps and cells of about a year, and on the run's own timeline only where the
rough change is too small to trust. Every decision reads that one policy's figures alone.
"""

from dataclasses import dataclass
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
_DOUBTFUL = 0.01
"""A rough change decides only if it is over this share of the changes in the payments, each counted as positive."""


@dataclass(frozen=True)
class Valuing:
    """A timeline on which to value the guaranteed payments."""

    step: float
    longest_cell: float
    discount: Floats
    """Today's discount factors, by node."""

    @classmethod
    def exact(cls, step: float, discount: Floats) -> Self:
        """As a run with this step values them."""
        return cls(step=step, longest_cell=LONGEST_CELL, discount=discount)

    @classmethod
    def rough(cls, step: float, discount: Floats) -> Self:
        """With a node at every so many of a run's. The last may be past the run's end, at its last forward rate."""
        every = max(1, round(_ROUGH_STEP / step))
        beyond = discount[-1] * (discount[-1] / discount[-2]) ** np.arange(1, every + 1)
        return cls(step=every * step, longest_cell=_ROUGH_STEP, discount=np.append(discount, beyond)[::every])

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


class ValueChange(NamedTuple):
    """How a shock changes the guaranteed value, by policy."""

    is_rise: Mask
    is_doubtful: Mask
    """Whether gains and losses so nearly cancel that a rough solution could have the wrong sign."""


def value_change(before: Floats, after: Floats) -> ValueChange:
    """From the `Valuing.payments` of a batch without a shock and with it."""
    changes = after - before
    net, gross = changes.sum(axis=(0, 1)), np.abs(changes).sum(axis=(0, 1))
    rounding = _ROUNDING * np.abs(before).sum(axis=(0, 1))
    return ValueChange(is_rise=net > rounding, is_doubtful=(gross > rounding) & (np.abs(net) <= _DOUBTFUL * gross))
