"""The surrender of a share of the policies at time 0, which a sensitivity can ask for."""

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.durations.solve import SpellSolution
from withprofit.liabilities.solver.coefficient_arrays import OptionIntensities
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.states import FIRST_STATE, FREE_POLICY, PREMIUM_PAYING
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT
from withprofit.liabilities.solver.thiele import TechnicalReserves
from withprofit.liabilities.totals import MassSurrender
from withprofit.portfolio.cohort import Cohort


def mass_surrender_share(
    cohort: Cohort, options: OptionIntensities, technical: TechnicalReserves, in_spells: dict[int, SpellSolution]
) -> Floats:
    """The share of each policy that surrenders at time 0, as a sensitivity can ask for.

    A policy can surrender if it is in the first state, and its surrender intensity is positive just after time 0.
    """
    by_copy = options.surrender[:, 0, 0]  # at the first Gauss point of the first piece
    intensity = np.where(cohort.policies.free_policy, by_copy[FREE_POLICY], by_copy[PREMIUM_PAYING])
    can_surrender: Mask = (technical.state == FIRST_STATE) & (intensity > 0)
    for policy, solution in in_spells.items():
        can_surrender[policy] = solution.can_surrender
    return np.where(can_surrender, cohort.tariff.mass_surrender, 0.0)


def mass_surrender_payout(coefficients: Coefficients, technical: TechnicalReserves, share: Floats) -> MassSurrender:
    """What leaves when this `share` of each policy surrenders at time 0.

    Each insured gets (1 − charge)·(max(Ṽ*, 0) + Q(0)·V*†).
    """
    cohort = coefficients.cohort
    value = technical.nodes[0, :, FIRST_STATE] * coefficients.surrender_share_today(share > 0)  # axes: stream, policy
    leaving = share * cohort.policies.count
    return MassSurrender(
        predetermined=float(leaving @ np.maximum(value[BENEFIT] - value[PREMIUM], 0)),
        accrued_bonus=float(leaving @ (cohort.policies.bonus_units * value[UNIT])),
        technical_reserve=float(share @ technical.today),
        count=float(leaving.sum()),
    )
