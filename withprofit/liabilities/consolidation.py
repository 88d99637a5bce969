"""The gap that consolidation has to fill (docs/method.md, "Consolidation"). The equations are ours, not the paper's.

With Ṽ_low and Ṽ_high the reserves of the predetermined payments on the bonus basis and on the technical one,

    gap = V̄_low − V̄_high = Σ_j p^ρ_j·(Ṽ_low,j − Ṽ_high,j)

Premiums and ρ are those of the technical basis in both. A policy with the consolidated share k has k·gap more in its
technical reserve than it has without consolidation.
"""

from dataclasses import dataclass, replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.durations.joining import follow_durations
from withprofit.liabilities.solve import Grids, StateValues, build_grids
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.mesh import build_mesh
from withprofit.liabilities.solver.states import Detail, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM
from withprofit.liabilities.solver.thiele import solve_streams
from withprofit.liabilities.spells.states import SpellValues
from withprofit.portfolio.cohort import Cohort
from withprofit.schema import formula

_PREMIUM_FACTOR = "premium_factor_of_the_technical_basis"
"""The policy field by which `with_fixed_premiums` multiplies the premiums."""


@dataclass(frozen=True)
class Gap:
    """Of a batch of policies. The last axis of every array is the policy."""

    share: Floats
    """k(0)."""
    by_state: Floats
    """Ṽ_low − Ṽ_high. Axes: node, copy state, policy."""
    expected: Floats
    """The gap on the static intensities, times the count. Axes: node, policy."""


def consolidated_share(cohort: Cohort) -> Floats:
    """k(0) by policy; 0 in a product without consolidation."""
    consolidation = cohort.tariff.product.consolidation
    share = cohort.today(formula.parse(consolidation.share)) if consolidation else 0.0
    return np.full(len(cohort.policies), share, np.float64)


def with_fixed_premiums(cohort: Cohort, premium_factor: Floats) -> Cohort:
    """The same policies with each one's premiums times its `premium_factor`, and with none solved for."""
    tariff = cohort.tariff
    payments = [
        payment.model_copy(update={"amount": f"{_PREMIUM_FACTOR} * ({payment.amount})"})
        if payment.type == "premium"
        else payment
        for payment in tariff.product.payments
    ]
    product = tariff.product.model_copy(update={"payments": payments})
    policies = replace(
        cohort.policies,
        solve_premium=np.zeros(len(premium_factor), bool),
        numbers=cohort.policies.numbers | {_PREMIUM_FACTOR: premium_factor},
    )
    return Cohort(replace(tariff, product=product), policies, cohort.decrements)


def on_bonus_basis(cohort: Cohort, premium_factor: Floats) -> Cohort:
    """The same policies with the two technical bases exchanged, and with their premiums fixed at `premium_factor`.

    They read the same formulas, and so get the same pieces and spell states.
    """
    fixed = with_fixed_premiums(cohort, premium_factor)
    exchanged = replace(fixed.tariff, technical=fixed.tariff.unit_basis, bonus_basis=fixed.tariff.technical)
    return Cohort(exchanged, fixed.policies, cohort.decrements)


def solve_gap(cohort: Cohort, grids: Grids, step: float, detail: Detail) -> Gap:
    """From a batch's `grids`, which were solved in this `detail`, and a second solve on the bonus basis."""
    prudent = build_grids(on_bonus_basis(cohort, grids.premium_factor), step, detail, state_dependent=False)
    expected, by_state = _difference(grids.nodes, prudent.nodes)
    for spells, prudent_spells in zip(grids.spells, prudent.spells, strict=True):
        expected[: spells.steps, spells.policy], _ = _difference(spells.nodes, prudent_spells.nodes)
    return Gap(share=consolidated_share(cohort), by_state=by_state, expected=expected)


def _difference(high: StateValues | SpellValues | None, low: StateValues | SpellValues | None) -> tuple[Floats, Floats]:
    """The `expected` and the `by_state` of `Gap`, from the values at the nodes on both bases."""
    assert high is not None
    assert low is not None
    by_state = low.reserve - high.reserve
    return (high.modified * by_state).sum(axis=1), by_state


def build_consolidating_grids(cohort: Cohort, step: float, detail: Detail, by_payment: bool = False) -> Grids:
    """`build_grids` in the state-independent model, with k(0)·gap in the technical reserves, on the bonus basis."""
    detail = "policies" if detail == "sums" else detail  # the gap needs the values by state
    grids = build_grids(cohort, step, detail, state_dependent=False, by_payment=by_payment)
    gap = solve_gap(cohort, grids, step, detail)
    totals, by_node = grids.totals, gap.expected @ gap.share
    by_step = (by_node[:-1] + by_node[1:]) / 2
    leaving = totals.mass_surrender
    if cohort.mass_surrender.any() or cohort.mass_free_policy.any():
        of_leavers = consolidated_today(cohort, grids.premium_factor, step).sum() - by_node[0]
        leaving = replace(leaving, technical_reserve=leaving.technical_reserve + float(of_leavers))
    return replace(
        grids,
        technical_reserve=grids.technical_reserve + gap.share * gap.expected[0],
        totals=replace(
            totals,
            reserve=totals.reserve + by_node,
            creditable=totals.creditable + by_node,
            mean_reserve=totals.mean_reserve + by_step,
            on_bonus_basis=totals.on_bonus_basis + by_node,
            mean_on_bonus_basis=totals.mean_on_bonus_basis + by_step,
            mass_surrender=leaving,
        ),
    )


def consolidated_today(cohort: Cohort, premium_factor: Floats, step: float) -> Floats:
    """k(0)·gap at time 0 by policy, times the count. It needs no market basis, since the state today is known."""
    premium_scale = np.where(cohort.policies.free_policy, 0.0, premium_factor)
    low = _streams_today(on_bonus_basis(cohort, np.ones(len(premium_factor))), step)
    difference = low - _streams_today(cohort, step)
    gap: Floats = difference[BENEFIT] - premium_scale * difference[PREMIUM]
    return consolidated_share(cohort) * cohort.policies.count * gap


def _streams_today(cohort: Cohort, step: float) -> Floats:
    """Each stream's reserve for one insured in today's state, at the stated premiums. Axes: stream, policy."""
    coefficients = Coefficients(cohort, build_mesh(cohort, step), StateSpace.of(cohort.tariff, "states"))
    streams = solve_streams(coefficients, coefficients.payments())
    follow_durations(coefficients, streams)
    return streams.value_today
