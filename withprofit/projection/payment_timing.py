"""How much of a step's payments has been made when its final bonus is set (docs/method.md, "Final bonus").

θ is read on the shape just before the payment that it is paid on. Let T be a step's net payments, E the part of them
that goes to its opening node, and O its benefits and surrender values. Of O, the amount d_b falls on the date b, when
the share s_b of the step has passed, and the rest is spread evenly. Then the mean unit of O comes after

    made = (1 − Σ_b w_b)·E + Σ_b w_b·(Σ_{a < b} d_a + s_b·(T − Σ_a d_a)),        w_b = d_b / O

of today's guaranteed payments, and after the share (1 − Σ_b w_b²) / 2 of any payments that fall as O does. That share
is ½ where all is spread evenly, and 0 for a single lump sum. These equations are not the paper's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.liabilities.dated_benefits import DATES
from withprofit.liabilities.solver.cash_flows import BENEFITS, EARLY, LATE, WITH_FINAL_BONUS
from withprofit.liabilities.totals import Totals


@dataclass(frozen=True)
class PaymentTiming:
    """Today's guaranteed payments, as the final bonus needs them. The first axis of each array is the step."""

    net: Floats
    """All the payments, premiums negative. Second axis: end of the step."""
    with_final_bonus: Floats
    """Those on which a final bonus is paid. Second axis: end of the step."""
    made: Floats
    """The net payments of the step that come before its mean benefit."""
    share_made: Floats
    """The same for payments that fall as the benefits do, as a share of them."""
    share_on_node: Floats
    """The share of each end's benefits that is due at the very node. Second axis: end of the step."""

    @classmethod
    def of(cls, totals: Totals) -> Self:
        """From the whole portfolio's totals."""
        net = totals.flows.sum(axis=2)
        benefits = totals.flows[:, :, BENEFITS:].sum(axis=2)
        dated = totals.dated_benefits
        weights = ratio(dated, benefits.sum(axis=1, keepdims=True))
        spread = net.sum(axis=1) - dated.sum(axis=1)
        before_date = np.cumsum(dated, axis=1) - dated + np.outer(spread, np.linspace(0, 1, DATES))
        on_node = np.empty_like(benefits)
        on_node[:, EARLY], on_node[:, LATE] = dated[:, 0], dated[:, -1]
        return cls(
            net=net,
            with_final_bonus=totals.flows[:, :, WITH_FINAL_BONUS].sum(axis=2),
            made=(1 - weights.sum(axis=1)) * net[:, EARLY] + (weights * before_date).sum(axis=1),
            share_made=(1 - (weights**2).sum(axis=1)) / 2,
            share_on_node=np.minimum(ratio(on_node, benefits), 1),
        )
