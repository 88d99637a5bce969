"""Everything that the projection needs to know of a batch of policies.

Surrender at time 0, as a sensitivity can ask for.
"""

from dataclasses import dataclass, replace

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.errors import ValuationError
from withprofit.jit import compiled_sums
from withprofit.liabilities.solver.cash_flows import ACCRUED_BENEFITS, CATEGORIES, FREE_SURRENDER, LATE, SURRENDER
from withprofit.liabilities.solver.coefficients import BENEFIT, PREMIUM, UNIT, Coefficients
from withprofit.liabilities.solver.kolmogorov import LAST_RESERVE, NEGATIVE, UNCREDITED, Forward, solve_forward
from withprofit.liabilities.solver.mesh import build_mesh
from withprofit.liabilities.solver.states import Detail, StateSpace
from withprofit.liabilities.solver.thiele import TechnicalReserves, solve_thiele
from withprofit.liabilities.totals import Totals
from withprofit.portfolio.cohort import Cohort


def mass_surrender(coefficients: Coefficients, options: Floats, technical: TechnicalReserves) -> tuple[Floats, Floats]:
    """The share of each policy that stays, and the totals' `surrendered`.

    A policy can surrender if it is in the first state, and its surrender intensity is positive just after time 0.
    """
    policies, (benefits, premiums, unit) = coefficients.cohort.policies, technical.nodes[0, [BENEFIT, PREMIUM, UNIT], 0]
    intensity = np.where(policies.free_policy, options[FREE_SURRENDER, 0, 0], options[SURRENDER, 0, 0])
    share = coefficients.cohort.tariff.mass_surrender * ((technical.state == 0) & (intensity > 0))
    leaving = share * policies.count
    paid = [leaving @ np.maximum(benefits - premiums, 0), leaving @ (policies.bonus_units * unit)]
    return 1 - share, np.array([*paid, share @ technical.today, leaving.sum()])


NUMERICS = 2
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
        by_category = np.einsum("ke,kecp->cp", ends, self.flows)
        return by_category[:ACCRUED_BENEFITS].sum(axis=0), by_category[ACCRUED_BENEFITS:].sum(axis=0)


def build_grids(cohort: Cohort, step: float, detail: Detail, state_dependent: bool) -> Grids:
    """Solve Thiele's and Kolmogorov's equations for a batch."""
    space = StateSpace.of(cohort.tariff, detail)
    mesh = build_mesh(cohort, step)
    coefficients = Coefficients(cohort, mesh, space)
    payments = coefficients.payments()
    technical = solve_thiele(coefficients, payments)
    options = coefficients.options()
    staying, surrendered = mass_surrender(coefficients, options, technical)
    technical, count = replace(technical, today=staying * technical.today), staying * cohort.policies.count
    forward, marks = solve_forward(coefficients, payments, options, technical, count, state_dependent)
    for index in np.flatnonzero(~np.isfinite(forward.total_reserve.sum(axis=0) + forward.probability[-1].sum(axis=0))):
        name = cohort.policies.id[index]
        raise ValuationError(f"Policy {name!r}: its reserves overflow. Check its amounts and intensities.", name)

    halves = len(space.unit_states) // space.carried
    per_time = ratio(1.0, np.minimum(mesh.end[-1] - np.arange(mesh.steps)[:, None, None] * step, step))
    per_open_time = ratio(1.0, forward.open_time)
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
        transition=np.ascontiguousarray(forward.transition),
        unit_payments=np.ascontiguousarray(forward.payments[:, :, CATEGORIES:]),
        unit_reserve=unit_reserve,
        probability=forward.probability,
        purchase=purchase,
        purchase_paid=purchase_paid,
        flows=forward.payments[:, :, :CATEGORIES],
        bonus_units=cohort.policies.bonus_units,
        premium_factor=technical.premium_factor,
        technical_reserve=technical.today,
        means=None if detail == "sums" else means,
        nodes=None if detail == "sums" else _at_nodes(forward, technical, unit_reserve),
        totals=_totals(cohort, forward, marks, technical, unit_reserve, surrendered, step, state_dependent),
    )


def _at_nodes(forward: Forward, technical: TechnicalReserves, unit_reserve: Floats) -> StateValues:
    benefits, premiums = technical.nodes[:, BENEFIT], technical.nodes[:, PREMIUM]
    return StateValues(forward.probability, forward.modified, np.hstack([benefits - premiums, benefits]), unit_reserve)


def _purchases(
    forward: Forward, means: StateValues, is_live: Mask, bonus_units: Floats, state_dependent: bool
) -> tuple[Floats, Floats]:
    """Units bought evenly over a step count as half bought at each end, and get its late payments."""
    steps, units, policies = means.probability.shape
    late = forward.payments[:, LATE, CATEGORIES:]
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
    marks: Floats,
    technical: TechnicalReserves,
    unit_reserve: Floats,
    surrendered: Floats,
    step: float,
    state_dependent: bool,
) -> Totals:
    policies = cohort.policies
    reserve, creditable = _node_reserves(
        technical.nodes, np.ascontiguousarray(forward.modified), np.ascontiguousarray(forward.probability),
        policies.bonus_units, state_dependent,
    )  # fmt: skip
    reserve[0] = technical.today.sum()
    noise = 1e-9 * np.abs(forward.total_reserve).sum(axis=0)
    flagged: dict[str, Mask] = {
        "negative_reserve": marks[NEGATIVE] > noise,
        "reserve_without_bonus": marks[UNCREDITED] > noise,
        "bonus_without_reserve": _unreserved(forward, unit_reserve) & state_dependent,
    }
    return Totals(
        flows=np.einsum("kecp->kec", forward.payments[:, :, :CATEGORIES]),
        reserve=reserve,
        creditable=creditable,
        mean_reserve=forward.total_reserve.sum(axis=1) / step,
        last_reserve=float(marks[LAST_RESERVE].max()),
        surrendered=surrendered,
        flagged={code: [policies.id[index] for index in np.flatnonzero(mask)] for code, mask in flagged.items()},
    )


def _unreserved(forward: Forward, unit_reserve: Floats) -> Mask:
    """Policies with a state that has no V*†, from which the market basis still leads to bonus payments."""
    states = forward.open_time.shape[1]
    closed = (forward.open_time == 0) & (forward.occupancy[:, :states] > 0)
    step, state, policy = np.unravel_index(np.flatnonzero(closed), closed.shape)
    ahead = (forward.transition[step, state, :, policy] * unit_reserve[step + 1, :, policy]).sum(axis=1)
    found = np.zeros(unit_reserve.shape[2], bool)
    found[policy[ahead + forward.payments[step, LATE, CATEGORIES + state, policy] > 0]] = True
    return found


@compiled_sums
def _node_reserves(
    nodes: Floats, modified: Floats, probability: Floats, bonus_units: Floats, state_dependent: bool
) -> tuple[Floats, Floats]:
    """V̄* at the nodes without future dividends, and the part of it on which bonus can be bought."""
    reserve, creditable = np.zeros(len(nodes)), np.zeros(len(nodes))
    states, policies = nodes.shape[2], nodes.shape[3]
    price = np.zeros(policies)
    for k in range(len(nodes)):
        total = priced = accrued = 0.0
        for j in range(0 if state_dependent else states):
            for p in range(policies):
                price[p] = nodes[k, UNIT, j, p] + (price[p] if j else 0.0)
        for j in range(states):
            for p in range(policies):
                held = (modified[k, j, p] + modified[k, states + j, p]) * nodes[k, BENEFIT, j, p]
                held -= modified[k, j, p] * nodes[k, PREMIUM, j, p]
                total += held
                priced += held if price[p] + nodes[k, UNIT, j, p] > 0 else 0.0
            for i in range(j, probability.shape[1], states):
                for p in range(policies):
                    accrued += bonus_units[p] * probability[k, i, p] * nodes[k, UNIT, j, p]
        reserve[k], creditable[k] = total + accrued, priced + accrued
    return reserve, creditable
