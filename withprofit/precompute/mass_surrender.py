"""Surrender at time 0, as a sensitivity can ask for."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.precompute.coefficients import BENEFIT, PREMIUM, UNIT, Coefficients
from withprofit.precompute.payments import FREE_SURRENDER, SURRENDER
from withprofit.precompute.thiele import TechnicalReserves


def mass_surrender(coefficients: Coefficients, options: Floats, technical: TechnicalReserves) -> tuple[Floats, Floats]:
    """The share of each policy that stays, and the totals' `surrendered`.

    A policy can surrender if it is in the first state, and its surrender intensity is positive just after time 0.
    """
    policies, (benefits, premiums, unit) = coefficients.cohort.policies, technical.nodes[0, [BENEFIT, PREMIUM, UNIT], 0]
    intensity = np.where(policies.free_policy, options[FREE_SURRENDER, 0, 0], options[SURRENDER, 0, 0])
    share = coefficients.cohort.terms.mass_surrender * ((technical.state == 0) & (intensity > 0))
    leaving = share * policies.count
    paid = [leaving @ np.maximum(benefits - premiums, 0), leaving @ (policies.bonus_units * unit)]
    return 1 - share, np.array([*paid, share @ technical.today, leaving.sum()])
