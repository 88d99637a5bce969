"""Solves a batch of policies, and gives the projection all that it needs to know of them: their `Grids`.

Equation numbers are the paper's. The package `solver` says what the axes' names mean.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.jit import compiled_sums
from withprofit.liabilities.dated_benefits import dated_benefits
from withprofit.liabilities.durations.joining import (
    with_spell_reserves,
)
from withprofit.liabilities.equations import BatchSolution, solve_equations
from withprofit.liabilities.solver.cash_flows import ACCRUED_BENEFITS, CATEGORIES, LATE
from withprofit.liabilities.solver.forward_solution import ForwardSolution
from withprofit.liabilities.solver.integrals import StepIntegrals
from withprofit.liabilities.solver.mesh import Mesh, build_mesh
from withprofit.liabilities.solver.states import COPIES, Detail, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT
from withprofit.liabilities.solver.thiele import TechnicalReserves
from withprofit.liabilities.spells.states import Spells
from withprofit.liabilities.totals import PolicyWarning, Totals
from withprofit.portfolio.cohort import Cohort

NUMERICS = 8
"""Part of every cache key. Raise it with any change to what the grids or the kernels hold."""

_ROUNDING = 1e-9  # as a share of a policy's reserve, integrated over its term


@dataclass(frozen=True)
class StateValues:
    """What an affine dividend rule (2.29) reads. The first axis is the step or the node."""

    probability: Floats
    """p, times the count. Further axes: unit state, policy."""
    modified: Floats
    """p^ρ, times the count. Further axes: copy state, policy."""
    reserve: Floats
    """Ṽ* in the premium-paying copy, and Ṽ*⁺ in the free policy's. Further axes: copy state, policy."""
    unit_reserve: Floats
    """V*†. Further axes: unit state, policy."""


@dataclass(frozen=True)
class Grids:
    """The solution on the timeline for a batch of policies of one product."""

    space: StateSpace
    transition: Floats
    """p from the step's opening to its close. Axes: step, from, to (both unit states), policy."""
    unit_payments: Floats
    """What one bonus unit pays in the step (2.14). Axes: step, end, unit state at the step's opening, policy."""
    unit_reserve: Floats
    """V*† (2.11). Axes: node, unit state, policy."""
    probability: Floats
    """p(0,t), times the count. Axes: node, unit state, policy."""
    purchase: Floats
    """Crediting a fraction f of the reserve of what is guaranteed today, over a step, adds f times this many units at
    its close. Axes: step, unit state, policy."""
    purchase_paid: Floats
    """What those units are paid at the close of the same step, for f = 1. Axes: step, policy."""
    flows: Floats
    """The guaranteed cash flow (2.24) today, times the count. Axes: step, end, category, policy."""
    bonus_units: Floats
    """Q(0), by policy."""
    premium_factor: Floats
    """That of `TechnicalReserves`, by policy."""
    technical_reserve: Floats
    """V*(0) (2.25), times the count that stays after any mass surrender, by policy."""
    means: StateValues | None
    """Means over each step: of probabilities over its part within the policy's term, and of reserves over its part in
    which bonus can be bought. Left out where the detail is "sums"."""
    nodes: StateValues | None
    """The values at the nodes. Left out where the detail is "sums"."""
    totals: Totals
    spells: list[Spells] = field(default_factory=list)
    """For each policy to which durations matter: its units over its first steps, in place of the arrays above."""
    by_payment: Floats | None = None
    """The sum of `flows` over the policies, as in `payment_flows`. Only if it is asked for, and then never cached."""

    def values(self, discount: Floats) -> tuple[Floats, Floats]:
        """V°(0) and Q(0)·V†(0) by policy, the two parts of (2.23), given today's discount factors at the nodes."""
        steps = len(self.flows)
        at_ends = np.column_stack([discount[:steps], discount[1 : steps + 1]])
        by_category = np.einsum("ke,kecp->cp", at_ends, self.flows)
        return by_category[:ACCRUED_BENEFITS].sum(axis=0), by_category[ACCRUED_BENEFITS:].sum(axis=0)


class _Purchases(NamedTuple):
    """The `purchase` and the `purchase_paid` of `Grids`."""

    units: Floats
    paid: Floats


class SplitGrids(NamedTuple):
    """Two views of a batch's grids, whose purchases add up to the batch's."""

    predetermined: Grids
    """With what the predetermined reserve buys."""
    accrued: Grids
    """With what the reserve of Q(0) buys."""


def split_purchases(grids: Grids, state_dependent: bool) -> SplitGrids:
    """Part a batch's purchases by the reserve that makes them, since a bonus basis gives the two different rates."""
    earns_dividends = grids.space.is_live | (not state_dependent)
    accrued = _accrued_purchases(grids.probability, grids.unit_payments[:, LATE], earns_dividends, grids.bonus_units)
    predetermined_spells, accrued_spells = [], []
    for spells in grids.spells:
        accrued.units[spells.steps - 1, :, spells.policy] = 0  # it reads p at node K, but is bought in spell states
        of_policy = _accrued_purchases(
            spells.probability[..., None],
            spells.unit_payments[:, LATE, :, None],
            earns_dividends[spells.states.unit_state],
            grids.bonus_units[[spells.policy]],
        )
        units, paid = of_policy.units[..., 0], of_policy.paid[:, 0]
        accrued_spells.append(replace(spells, purchase=units, purchase_paid=paid))
        predetermined_spells.append(
            replace(spells, purchase=spells.purchase - units, purchase_paid=spells.purchase_paid - paid)
        )
    return SplitGrids(
        predetermined=replace(
            grids,
            purchase=grids.purchase - accrued.units,
            purchase_paid=grids.purchase_paid - accrued.paid,
            spells=predetermined_spells,
        ),
        accrued=replace(grids, purchase=accrued.units, purchase_paid=accrued.paid, spells=accrued_spells),
    )


def build_grids(cohort: Cohort, step: float, detail: Detail, state_dependent: bool, by_payment: bool = False) -> Grids:
    """Solve a batch's equations, and form from their solutions what the projection reads."""
    policies = cohort.policies
    mesh = build_mesh(cohort, step)
    solved = solve_equations(cohort, mesh, detail, state_dependent, by_payment)
    space, technical, forward, in_spells = solved.space, solved.technical, solved.forward, solved.in_spells

    means = _step_means(forward.integrals, mesh, space)
    unit_reserve = _by_unit_state(technical.nodes[:, UNIT], space)
    if state_dependent:
        purchases = _state_dependent_purchases(forward, means, space.is_live, policies.bonus_units)
    else:
        purchases = _state_independent_purchases(forward, means, policies.bonus_units)
    dated = dated_benefits(forward.payments, mesh, solved.payments.cash_flow)
    totals = _totals(cohort, solved, unit_reserve, means, dated, step, state_dependent)
    for policy, solution in in_spells.items():
        unit_reserve[: solution.spells.steps, :, policy] = 0
        purchases.units[solution.spells.steps - 1, :, policy] = 0  # it reads p at node K, but is bought in spell states
    return Grids(
        space=space,
        transition=np.ascontiguousarray(forward.transition),
        unit_payments=np.ascontiguousarray(forward.payments[:, :, CATEGORIES:]),
        unit_reserve=unit_reserve,
        probability=forward.probability,
        purchase=purchases.units,
        purchase_paid=purchases.paid,
        flows=forward.payments[:, :, :CATEGORIES],
        bonus_units=policies.bonus_units,
        premium_factor=technical.premium_factor,
        technical_reserve=technical.today,
        means=None if detail == "sums" else means,
        nodes=None if detail == "sums" else _at_nodes(forward, technical, unit_reserve),
        totals=with_spell_reserves(totals, in_spells, cohort.tariff.bonus_basis is not None),
        spells=[solution.spells for solution in in_spells.values()],
        by_payment=solved.by_payment,
    )


def _by_unit_state(by_state: Floats, space: StateSpace) -> Floats:
    """Repeat values (time, state, policy) for each copy that the unit stream has."""
    return np.tile(by_state, (len(space.unit_states) // space.carried, 1))


def _step_means(integrals: StepIntegrals, mesh: Mesh, space: StateSpace) -> StateValues:
    """The `means` of `Grids`: each integral over the time for which it runs."""
    term = mesh.end[-1]
    step_opens = np.arange(mesh.steps)[:, None, None] * mesh.step
    per_time_in_term = ratio(1.0, np.minimum(term - step_opens, mesh.step))
    per_open_time = ratio(1.0, integrals.open_time)
    return StateValues(
        probability=integrals.occupancy * per_time_in_term,
        modified=integrals.modified_occupancy * per_time_in_term,
        reserve=integrals.reserves * np.tile(per_open_time, (COPIES, 1)),
        unit_reserve=_by_unit_state(integrals.unit_reserves * per_open_time, space),
    )


def _at_nodes(forward: ForwardSolution, technical: TechnicalReserves, unit_reserve: Floats) -> StateValues:
    """The `nodes` of `Grids`."""
    benefits = technical.nodes[:, BENEFIT]
    premiums = technical.nodes[:, PREMIUM]
    return StateValues(
        probability=forward.probability,
        modified=forward.modified,
        reserve=np.hstack([benefits - premiums, benefits]),
        unit_reserve=unit_reserve,
    )


def _predetermined_reserve(means: StateValues) -> Floats:
    """p^ρ_j·Ṽ_j, the summands of V̄*° in (3.1). Merged copies are added up. Axes: step, unit state, policy."""
    steps, unit_states, policies = means.probability.shape
    reserve: Floats = (means.modified * means.reserve).reshape(steps, -1, unit_states, policies).sum(axis=1)
    return reserve


def _state_dependent_purchases(
    forward: ForwardSolution, means: StateValues, is_live: Mask, bonus_units: Floats
) -> _Purchases:
    """c_j = p^ρ_j·Ṽ_j / V*†_j + Q(0)·p_j, of docs/method.md, "Why pooling is exact".

    Units bought evenly over a step count as half bought at each end, and get its late payments. In the sums, k is the
    step, j and l are unit states, and p is the policy.
    """
    late_payments = forward.payments[:, LATE, CATEGORIES:]
    bought = ratio(_predetermined_reserve(means), means.unit_reserve)
    units_on_predetermined = (bought + np.einsum("kjp,kjlp->klp", bought, forward.transition)) / 2
    paid_on_predetermined = np.einsum("kjp,kjp->kp", bought, late_payments)
    accrued = _accrued_purchases(forward.probability, late_payments, is_live, bonus_units)
    return _Purchases(units=units_on_predetermined + accrued.units, paid=paid_on_predetermined + accrued.paid)


def _accrued_purchases(
    probability: Floats, late_payments: Floats, earns_dividends: Mask, bonus_units: Floats
) -> _Purchases:
    """Q(0)·p_j, the summand of c_j that today's units buy, in the unit states that earn dividends.

    `probability` has the axes node, unit state, policy, and `late_payments` step, unit state, policy.
    """
    return _Purchases(
        units=np.outer(earns_dividends, bonus_units) * probability[1:],
        paid=bonus_units * np.einsum("kjp,kjp->kp", probability[:-1], late_payments),
    )


def _state_independent_purchases(forward: ForwardSolution, means: StateValues, bonus_units: Floats) -> _Purchases:
    """c_j = p_j·(V̄*° / V̄*† + Q(0)), of docs/method.md, "Why pooling is exact". The price V̄*† is (4.4).

    The units get the step's late payments. In the sums, k is the step, j the unit state, and p the policy.
    """
    late_payments = forward.payments[:, LATE, CATEGORIES:]
    price = np.einsum("kjp,kjp->kp", means.probability, means.unit_reserve)
    units_per_insured = ratio(_predetermined_reserve(means).sum(axis=1), price) + bonus_units
    return _Purchases(
        units=units_per_insured[:, None] * forward.probability[1:],
        paid=units_per_insured * np.einsum("kjp,kjp->kp", forward.probability[:-1], late_payments),
    )


def _totals(
    cohort: Cohort,
    solved: BatchSolution,
    unit_reserve: Floats,
    means: StateValues,
    dated: Floats,
    step: float,
    state_dependent: bool,
) -> Totals:
    """The batch's sums over its policies, and the policies that each warning concerns."""
    policies = cohort.policies
    technical, forward, checks, in_spells = solved.technical, solved.forward, solved.checks, solved.in_spells
    reserve, creditable = _node_reserves(
        technical.nodes,
        np.ascontiguousarray(forward.modified),
        np.ascontiguousarray(forward.probability),
        policies.bonus_units,
        state_dependent,
    )
    reserve[0] = technical.today.sum()  # exactly 0 where premiums are solved for
    noise = _ROUNDING * np.abs(forward.integrals.total_reserve).sum(axis=0)
    without_reserve = _has_bonus_without_reserve(forward, unit_reserve)
    for policy, solution in in_spells.items():
        without_reserve[policy] |= solution.has_bonus_without_reserve
    flagged: dict[PolicyWarning, Mask] = {
        "negative_reserve": checks.negative > noise,
        "reserve_without_bonus": checks.uncredited > noise,
        "bonus_without_reserve": without_reserve & state_dependent,
    }
    on_bonus_basis = np.zeros(len(reserve))
    mean_on_bonus_basis = np.zeros(len(reserve) - 1)
    if cohort.tariff.bonus_basis:  # Σ Q(0)·p_j·V*†_j, where k is the node or step, j the unit state and p the policy
        units = policies.bonus_units
        on_bonus_basis = np.einsum("kjp,kjp,p->k", forward.probability, unit_reserve, units)
        mean_on_bonus_basis = np.einsum("kjp,kjp,p->k", forward.integrals.occupancy, means.unit_reserve, units) / step
    return Totals(
        flows=np.einsum("kecp->kec", forward.payments[:, :, :CATEGORIES]),
        dated_benefits=dated,
        reserve=reserve,
        creditable=creditable,
        mean_reserve=forward.integrals.total_reserve.sum(axis=1) / step,
        on_bonus_basis=on_bonus_basis,
        mean_on_bonus_basis=mean_on_bonus_basis,
        last_reserve=float(checks.last_time.max()),
        mass_surrender=solved.lapse.totals(),
        flagged={code: [policies.id[index] for index in np.flatnonzero(mask)] for code, mask in flagged.items()},
    )


def _has_bonus_without_reserve(forward: ForwardSolution, unit_reserve: Floats) -> Mask:
    """Which policies can be in a state that has no V*†, from which the market basis still leads to bonus payments."""
    integrals = forward.integrals
    _, states, policies = integrals.open_time.shape
    occupied_but_closed = (integrals.open_time == 0) & (integrals.occupancy[:, :states] > 0)
    step, state, policy = np.unravel_index(np.flatnonzero(occupied_but_closed), occupied_but_closed.shape)
    reserve_ahead = (forward.transition[step, state, :, policy] * unit_reserve[step + 1, :, policy]).sum(axis=1)
    leads_to_bonus = reserve_ahead + forward.payments[step, LATE, CATEGORIES + state, policy] > 0
    found = np.zeros(policies, bool)
    found[policy[leads_to_bonus]] = True
    return found


@compiled_sums
def _node_reserves(
    nodes: Floats, modified: Floats, probability: Floats, bonus_units: Floats, state_dependent: bool
) -> tuple[Floats, Floats]:
    """The batch's V̄* without future dividends, and the part of it on which bonus can be bought, both by node.

        V̄* = Σ_j p^ρ_j·Ṽ_j + Q(0)·Σ_j p_j·V*†_j      by (3.1) and (4.4); Ṽ is Ṽ* or Ṽ*⁺, by copy

    Bonus can be bought where V*†_j > 0; in the state-independent model, everywhere while that holds in any state.
    `nodes` is that of `TechnicalReserves`, and `modified` and `probability` are those of `ForwardSolution`.
    """
    node_count, _, states, policies = nodes.shape
    _, unit_states, _ = probability.shape
    reserve = np.zeros(node_count)
    creditable = np.zeros(node_count)
    price_in_any_state = np.zeros(policies)
    for node in range(node_count):
        predetermined = 0.0
        creditable_predetermined = 0.0
        accrued = 0.0
        if not state_dependent:
            for p in range(policies):
                price_in_any_state[p] = 0.0
            for j in range(states):
                for p in range(policies):
                    price_in_any_state[p] += nodes[node, UNIT, j, p]
        for j in range(states):
            for p in range(policies):
                expected = (modified[node, j, p] + modified[node, states + j, p]) * nodes[node, BENEFIT, j, p]
                expected -= modified[node, j, p] * nodes[node, PREMIUM, j, p]
                predetermined += expected
                creditable_predetermined += expected if price_in_any_state[p] + nodes[node, UNIT, j, p] > 0 else 0.0
            for k in range(j, unit_states, states):  # the state j in each copy
                for p in range(policies):
                    accrued += bonus_units[p] * probability[node, k, p] * nodes[node, UNIT, j, p]
        reserve[node] = predetermined + accrued
        creditable[node] = creditable_predetermined + accrued
    return reserve, creditable
