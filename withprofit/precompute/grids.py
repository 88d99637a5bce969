"""Everything that the projection needs to know of a batch of policies."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.errors import ValuationError
from withprofit.precompute.coefficients import BENEFIT, PREMIUM, UNIT, Coefficients
from withprofit.precompute.kolmogorov import (
    ACCRUED_BENEFITS,
    LAST_RESERVE,
    LATE,
    NEGATIVE,
    UNCREDITED,
    Forward,
    solve_forward,
)
from withprofit.precompute.mesh import build_mesh
from withprofit.precompute.scope import Cohort
from withprofit.precompute.states import Detail, StateSpace
from withprofit.precompute.thiele import TechnicalReserves, solve_thiele
from withprofit.precompute.totals import Totals

NUMERICS = 1
"""Part of every cache key. Raise it with any change to what the grids or the kernels hold."""


@dataclass(frozen=True)
class StateValues:
    """What an affine rule reads, with axes step or node, state, policy: p, p^ρ, Ṽ* and then Ṽ*⁺, and V*†."""

    probability: Floats
    modified: Floats
    reserve: Floats
    unit_reserve: Floats


@dataclass(frozen=True)
class Grids:
    """A batch of policies of one product. The first axis is the step or node, and the last the policy.

    For one bonus unit, by state: `transition` over the step; `unit_payments` at its two ends; `unit_reserve`, V*†,
    at the nodes. `probability` is p times the count.

    Crediting a fraction f of the reserve over a step adds f·`purchase` units by state at its end, and pays
    f·`purchase_paid` there, on what is guaranteed today. `flows` has axes step, end, category, policy.

    In `means`, probabilities are averaged over the part of the step in the policy's term, and reserves over the part
    in which bonus can be bought.
    """

    space: StateSpace
    transition: Floats
    unit_payments: Floats
    unit_reserve: Floats
    probability: Floats
    purchase: Floats
    purchase_paid: Floats
    flows: Floats
    bonus_units: Floats
    premium_factor: Floats
    technical_reserve: Floats
    means: StateValues | None
    nodes: StateValues | None
    totals: Totals

    def values(self, discount: Floats) -> tuple[Floats, Floats]:
        """V°(0) and Q(0)·V†(0) by policy, given today's discount factors at the nodes."""
        steps = len(self.flows)
        ends = np.column_stack([discount[:steps], discount[1 : steps + 1]])
        by_category = (ends.ravel() @ self.flows.reshape(2 * steps, -1)).reshape(self.flows.shape[2:])
        return by_category[:ACCRUED_BENEFITS].sum(axis=0), by_category[ACCRUED_BENEFITS:].sum(axis=0)


def build_grids(cohort: Cohort, step: float, detail: Detail, state_dependent: bool) -> Grids:
    """Solve Thiele's and Kolmogorov's equations for a batch."""
    space = StateSpace.of(cohort.terms, detail)
    mesh = build_mesh(cohort, step)
    coefficients = Coefficients(cohort, mesh, space)
    payments = coefficients.payments()
    technical = solve_thiele(coefficients, payments)
    forward = solve_forward(coefficients, payments, technical, state_dependent)
    for index in np.flatnonzero(~np.isfinite(forward.total_reserve.sum(axis=0) + forward.probability[-1].sum(axis=0))):
        name = cohort.policies.id[index]
        raise ValuationError(f"Policy {name!r}: its reserves overflow. Check its amounts and intensities.", name)

    halves = len(space.unit_states) // space.carried
    per_open_time = ratio(1.0, forward.open_time)
    in_force = np.minimum(mesh.end.max(axis=0) - np.arange(mesh.steps)[:, None, None] * step, step)
    per_time = ratio(1.0, in_force)
    means = StateValues(
        probability=forward.occupancy * per_time,
        modified=forward.modified_occupancy * per_time,
        reserve=forward.reserves * np.tile(per_open_time, (2, 1)),
        unit_reserve=np.tile(forward.unit_reserves * per_open_time, (halves, 1)),
    )
    unit_reserve = np.tile(technical.nodes[:, UNIT], (halves, 1))
    purchase, purchase_paid = _purchases(forward, means, space.is_live, cohort.policies.bonus_units, state_dependent)
    return Grids(
        space=space,
        transition=forward.transition,
        unit_payments=forward.unit_payments,
        unit_reserve=unit_reserve,
        probability=forward.probability,
        purchase=purchase,
        purchase_paid=purchase_paid,
        flows=forward.flows,
        bonus_units=cohort.policies.bonus_units,
        premium_factor=technical.premium_factor,
        technical_reserve=technical.today,
        means=None if detail == "sums" else means,
        nodes=None if detail == "sums" else _at_nodes(forward, technical, unit_reserve),
        totals=_totals(cohort, forward, technical, unit_reserve, step, state_dependent),
    )


def _at_nodes(forward: Forward, technical: TechnicalReserves, unit_reserve: Floats) -> StateValues:
    benefits, premiums = technical.nodes[:, BENEFIT], technical.nodes[:, PREMIUM]
    return StateValues(forward.probability, forward.modified, np.hstack([benefits - premiums, benefits]), unit_reserve)


def _purchases(
    forward: Forward, means: StateValues, is_live: Mask, bonus_units: Floats, state_dependent: bool
) -> tuple[Floats, Floats]:
    """Units bought evenly over a step count as half bought at each end, and get its late payments."""
    steps, units, policies = means.probability.shape
    late = forward.unit_payments[:, LATE]
    credited = (means.modified * means.reserve).reshape(steps, -1, units, policies).sum(axis=1)
    late_per_unit = np.einsum("kjp,kjp->kp", forward.probability[:-1], late)
    if not state_dependent:
        price = np.einsum("kjp,kjp->kp", means.probability, means.unit_reserve)
        everywhere = ratio(credited.sum(axis=1), price) + bonus_units
        return everywhere[:, None] * forward.probability[1:], everywhere * late_per_unit
    bought = ratio(credited, means.unit_reserve)
    purchase = (bought + np.einsum("kjp,kjlp->klp", bought, forward.transition)) / 2
    paid = np.einsum("kjp,kjp->kp", bought, late)
    return purchase + np.outer(is_live, bonus_units) * forward.probability[1:], paid + bonus_units * late_per_unit


def _totals(
    cohort: Cohort,
    forward: Forward,
    technical: TechnicalReserves,
    unit_reserve: Floats,
    step: float,
    state_dependent: bool,
) -> Totals:
    nodes, policies = technical.nodes, cohort.policies
    paying, free = np.split(forward.modified, 2, axis=1)
    held = (paying + free) * nodes[:, BENEFIT] - paying * nodes[:, PREMIUM]
    accrued = np.einsum("kjp,kjp->kp", forward.probability, unit_reserve) @ policies.bonus_units
    priced = nodes[:, UNIT] > 0
    creditable = held * (priced if state_dependent else priced.any(axis=1, keepdims=True))
    reserve = held.sum(axis=(1, 2)) + accrued
    reserve[0] = technical.today.sum()

    noise = 1e-9 * np.abs(forward.total_reserve).sum(axis=0)
    flagged: dict[str, Mask] = {
        "negative_reserve": forward.marks[NEGATIVE] > noise,
        "reserve_without_bonus": forward.marks[UNCREDITED] > noise,
        "bonus_without_reserve": _unreserved(forward, unit_reserve) & state_dependent,
    }
    return Totals(
        flows=forward.flows.sum(axis=3),
        reserve=reserve,
        creditable=creditable.sum(axis=(1, 2)) + accrued,
        mean_reserve=forward.total_reserve.sum(axis=1) / step,
        last_reserve=float(forward.marks[LAST_RESERVE].max()),
        flagged={code: [policies.id[index] for index in np.flatnonzero(mask)] for code, mask in flagged.items()},
    )


def _unreserved(forward: Forward, unit_reserve: Floats) -> Mask:
    """Policies with a state that has no V*†, from which the market basis still leads to bonus payments."""
    states = forward.open_time.shape[1]
    step, state, policy = np.nonzero((forward.open_time == 0) & (forward.occupancy[:, :states] > 0))
    ahead = (forward.transition[step, state, :, policy] * unit_reserve[step + 1, :, policy]).sum(axis=1)
    found = np.zeros(unit_reserve.shape[2], bool)
    found[policy[ahead + forward.unit_payments[step, LATE, state, policy] > 0]] = True
    return found
