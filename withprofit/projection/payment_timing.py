"""How much of a step's payments has been made when its final bonus is set (docs/method.md, "Final bonus").

θ is read on the shape just before the payment that it is paid on. Of a step's benefits and surrender values O, the
amount d_b falls on the date b, when the share s_b of the step has passed, and the rest is spread. With w_b = d_b / O,
the mean unit of O comes after the share

    φ = (1 − Σ_b w_b²) / 2

of O, and of any payments that fall as O does. That is ½ where all is spread, and 0 for a single lump sum. Let C be the
step's premiums and expenses, and E the part of them that goes to its opening node. Then it comes after

    made = φ·O + (1 − Σ_b w_b)·E + Σ_b w_b·s_b·C

of today's guaranteed payments. These equations are not the paper's.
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
        share_made = (1 - (weights**2).sum(axis=1)) / 2
        others = net - benefits
        others_made = (1 - weights.sum(axis=1)) * others[:, EARLY]
        others_made += weights @ np.linspace(0, 1, DATES) * others.sum(axis=1)
        on_node = np.empty_like(benefits)
        on_node[:, EARLY], on_node[:, LATE] = dated[:, 0], dated[:, -1]
        return cls(
            net=net,
            with_final_bonus=totals.flows[:, :, WITH_FINAL_BONUS].sum(axis=2),
            made=share_made * benefits.sum(axis=1) + others_made,
            share_made=share_made,
            share_on_node=np.minimum(ratio(on_node, benefits), 1),
        )
