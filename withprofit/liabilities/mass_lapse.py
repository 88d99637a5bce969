"""The share of the policies that surrenders, or becomes a free policy, at time 0. A sensitivity can ask for it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.durations.solve import SpellSolution
from withprofit.liabilities.solver.coefficient_arrays import OptionIntensities
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.forward_solution import ForwardStart, start_today
from withprofit.liabilities.solver.states import FIRST_STATE, FREE_POLICY, PREMIUM_PAYING
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT
from withprofit.liabilities.solver.thiele import TechnicalReserves, free_policy_factor
from withprofit.liabilities.totals import MassSurrender


@dataclass(frozen=True)
class MassLapse:
    """What happens to a batch at time 0. Every array is by policy, and all but `staying` are 0 in most runs."""

    staying: Floats
    """The count that does not surrender."""
    surrendering: Floats
    """The count that does."""
    converting: Floats
    """The part of `staying` that becomes a free policy."""
    rho: Floats
    """The factor ρ on the benefits of those."""
    paid_for_predetermined: Floats
    """What all who surrender get: each (1 − charge)·max(Ṽ*, 0)."""
    paid_for_accrued_bonus: Floats
    """The same for (1 − charge)·Q(0)·V*†."""
    reserve_released: Floats
    """By how much V*(0) falls. A conversion keeps a positive Ṽ*, and sets a negative one to 0."""

    @classmethod
    def of(
        cls,
        coefficients: Coefficients,
        options: OptionIntensities,
        technical: TechnicalReserves,
        in_spells: dict[int, SpellSolution],
    ) -> Self:
        """A policy has an option if it is in the first state, and the intensity is positive just after time 0."""
        cohort = coefficients.cohort
        policies = cohort.policies
        by_copy = options.surrender[:, 0, 0]  # at the first Gauss point of the first piece
        intensity = np.where(policies.free_policy, by_copy[FREE_POLICY], by_copy[PREMIUM_PAYING])
        in_first_state = technical.state == FIRST_STATE
        can_surrender: Mask = in_first_state & ((intensity > 0) | cohort.surrenders_only_dynamically)
        can_convert: Mask = in_first_state & ~policies.free_policy & (options.conversion[0, 0] > 0)
        for policy, solution in in_spells.items():
            can_surrender[policy], can_convert[policy] = solution.can_surrender, solution.can_convert
        share = can_surrender * cohort.mass_surrender
        converting = can_convert * cohort.mass_free_policy * policies.count

        value = technical.nodes[0, :, FIRST_STATE]  # axes: stream, policy
        predetermined = value[BENEFIT] - value[PREMIUM]
        paid_share = share * policies.count * coefficients.surrender_share_today(share > 0)
        return cls(
            staying=(1 - share) * policies.count,
            surrendering=share * policies.count,
            converting=converting,
            rho=free_policy_factor(predetermined, value[BENEFIT]),
            paid_for_predetermined=paid_share * np.maximum(predetermined, 0),
            paid_for_accrued_bonus=paid_share * policies.bonus_units * value[UNIT],
            reserve_released=share * technical.today + converting * np.minimum(predetermined, 0),
        )

    def reserves_after(self, technical: TechnicalReserves) -> TechnicalReserves:
        """The technical reserves, with V*(0) that of the policies that stay."""
        return replace(technical, today=technical.today - self.reserve_released)

    def start(self, coefficients: Coefficients, technical: TechnicalReserves) -> ForwardStart:
        """Where those who stay are, just after time 0."""
        start = start_today(coefficients, technical.state, self.staying - self.converting)
        free_first_state = coefficients.space.carried + FIRST_STATE
        start.modified[free_first_state] += self.rho * self.converting
        start.probability[free_first_state % len(start.probability)] += self.converting
        return start

    def totals(self) -> MassSurrender:
        """The sums over the batch."""
        return MassSurrender(
            predetermined=float(self.paid_for_predetermined.sum()),
            accrued_bonus=float(self.paid_for_accrued_bonus.sum()),
            technical_reserve=float(self.reserve_released.sum()),
            count=float(self.surrendering.sum()),
        )
