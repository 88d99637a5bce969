"""A batch's technical reserves at time 0, and what its options are then worth. Only Thiele's equation is solved."""

from dataclasses import dataclass, replace

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.consolidation import consolidated_today
from withprofit.liabilities.durations.joining import follow_durations
from withprofit.liabilities.solver.bounds import CHARGE, clipped_charge
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.mesh import build_mesh
from withprofit.liabilities.solver.states import FIRST_STATE, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT
from withprofit.liabilities.solver.thiele import free_policy_factor, solve_premiums, solve_streams
from withprofit.portfolio.at_dates import read_at_dates
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula

_ROUNDING = 1e-9  # as a share of the reserve of a policy's benefits


@dataclass(frozen=True)
class ReservesToday:
    """By policy. The first five are the fields of `ReserveRow`, with NaN for null."""

    technical_reserve: Floats
    premium_factor: Floats
    surrender_value: Floats
    free_policy_factor: Floats
    bonus_reserve: Floats
    is_negative: Mask
    """Whether Ṽ* is below 0 by more than rounding."""
    has_clipped_charge: Mask
    """Whether there is something to surrender, and the charge is not from 0 to 1."""


def without_expenses(tariff: Tariff) -> Tariff:
    """Expenses have no technical reserve, so they need not be read."""
    payments = [payment for payment in tariff.product.payments if payment.type != "expense"]
    return replace(tariff, product=tariff.product.model_copy(update={"payments": payments})) if payments else tariff


def solve_today(cohort: Cohort, step: float) -> ReservesToday:
    """V*(0) by (2.25). In the first state, by the paper's section 2.3 and as in a mass lapse, one insured has

    surrender value = (1 − charge)·(max(Ṽ*, 0) + Q(0)·V*†),      ρ = max(Ṽ*, 0) / Ṽ*⁺
    """
    policies, tariff = cohort.policies, cohort.tariff
    space = StateSpace.of(tariff, "states" if tariff.duration_uses else "sums")
    coefficients = Coefficients(cohort, build_mesh(cohort, step), space)
    streams = solve_streams(coefficients, coefficients.payments())
    follow_durations(coefficients, streams)
    technical = solve_premiums(policies, streams)
    reserve = technical.today
    if tariff.product.consolidation and tariff.bonus_basis:
        reserve = reserve + consolidated_today(cohort, technical.premium_factor, step)

    benefits, premiums, unit = streams.value_today[[BENEFIT, PREMIUM, UNIT]]
    predetermined = np.where(policies.solve_premium, 0.0, benefits - technical.premium_scale * premiums)
    in_first_state = technical.state == FIRST_STATE
    before_charge = np.maximum(predetermined, 0) + policies.bonus_units * unit
    charge_formula = formula.parse(tariff.product.surrender_charge)
    charge = read_at_dates(cohort, charge_formula, np.zeros(len(policies)), None, cohort.time_in_state)
    surrender_value = policies.count * (1 - clipped_charge(charge)) * before_charge
    rho = free_policy_factor(predetermined, benefits)
    return ReservesToday(
        technical_reserve=reserve,
        premium_factor=technical.premium_factor,
        surrender_value=np.where(in_first_state, surrender_value, np.nan),
        free_policy_factor=np.where(in_first_state & (benefits > 0), rho, np.nan),
        bonus_reserve=policies.count * policies.bonus_units * unit,
        is_negative=predetermined < -_ROUNDING * benefits,
        has_clipped_charge=in_first_state & (before_charge > 0) & CHARGE.excludes(charge),
    )
