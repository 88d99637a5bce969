"""For how long dynamic surrender acts in each step, and what it pays (docs/method.md, "Dynamic surrender").

A step's extra surrenders are made at its two nodes. Like a payment, one at the share θ of the step goes to `EARLY` with
the weight w = 1 − θ and to `LATE` with w = θ. Every integral here is over one step, within the policy's term, and has
that weight. A time is *open* if the window of an entry of `dynamic_surrender` holds it.
"""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.liabilities.in_force import PARTS, SolvedBatch
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.liabilities.solver.coefficient_arrays import Payments
from withprofit.liabilities.solver.mesh import GAUSS_POINTS, Mesh
from withprofit.liabilities.solver.states import COPIES, FIRST_STATE
from withprofit.liabilities.solver.streams import BENEFIT, BENEFIT_WITH_BONUS, EXPENSE, PREMIUM, STREAMS, UNIT

ONE_UNIT = PARTS
"""A *leaver* is one of the in-force vector's parts in the first state, or, after those, a bonus unit in that state."""


@dataclass(frozen=True)
class ExtraSurrenders:
    """The first two axes of every array are step and end, and the last is the policy."""

    years: Floats
    """∫ w dt within each entry's window. Third axis: entry."""
    time: Floats
    """The mean time of that integral, at which the entry's formula reads the policy. Third axis: entry."""
    static: Floats
    """∫ w·σ dt over the open times, with σ the static surrender intensity: the most that can be taken off it. Third
    axis: copy."""
    paid: Floats
    """What one leaver is paid. Third axis: leaver."""
    with_final_bonus: Floats
    """The part of that on which a final bonus is paid."""


def extra_surrenders(batch: SolvedBatch) -> ExtraSurrenders:
    """The arrays of a batch whose market basis has dynamic surrender."""
    coefficients = batch.coefficients
    cohort, mesh, time = coefficients.cohort, coefficients.mesh, coefficients.time
    middle = (mesh.start + mesh.end) / 2
    windows = [cohort.interval(entry) for entry in cohort.tariff.market.dynamic_surrender]
    applies = np.array([(opens < middle) & (middle < closes) & (mesh.end > mesh.start) for opens, closes in windows])
    is_open = np.broadcast_to(applies.any(axis=0), (COPIES, *time.shape)).astype(np.float64)
    late_share = time / mesh.step - mesh.step_index
    weights = np.array([1 - late_share, late_share]) * (mesh.end - mesh.start) / GAUSS_POINTS

    def integrals(values: Floats) -> Floats:
        """From the axes row, Gauss point, piece, policy to step, end, row, policy."""
        return _by_step((weights[:, None] * values).sum(axis=2), mesh)

    years = integrals(applies[:, None] * 1.0)
    after_charge = coefficients.surrender_payout(batch.options._replace(surrender=is_open))
    share = ratio(integrals(after_charge[:1]), integrals(is_open[:1]))[:, :, 0]
    paid, with_final_bonus = _surrender_values(batch, share, open_years=(weights * is_open[0]).sum(axis=1))
    return ExtraSurrenders(
        years=years,
        time=ratio(integrals(applies[:, None] * time), years),
        static=integrals(batch.options.surrender * is_open),
        paid=paid,
        with_final_bonus=with_final_bonus,
    )


def _surrender_values(batch: SolvedBatch, share: Floats, open_years: Floats) -> tuple[Floats, Floats]:
    """`paid` and `with_final_bonus`. `share` (step, end, policy) is 1 − charge, and `open_years` is ∫ w dt by piece.

    Someone who is taken to leave at a node really leaves within the step, on the other side of some of its lump sums
    and instalments. With V a stream's reserve at the node, b* and b those payments as the technical basis counts them
    and as they are made, and m the share of the leavers that is moved past each, the stream pays

        share·(V + Σ m·b*) − Σ m·b          m < 0 for `EARLY`, and m > 0 for `LATE`

    The predetermined reserve in the bracket counts as 0 where it is negative.
    """
    technical, mesh = batch.technical, batch.coefficients.mesh
    scale, bonus_units = technical.premium_scale, batch.coefficients.cohort.policies.bonus_units
    nodes = technical.nodes[:, :, FIRST_STATE]
    reserve = np.stack([nodes[:-1], nodes[1:]], axis=1)  # axes: step, end, stream, policy
    counted = _moved_past(batch.payments.technical, open_years, mesh)
    made = _moved_past(batch.payments.cash_flow, open_years, mesh)

    benefits = reserve[:, :, BENEFIT] + counted[:, :, BENEFIT]
    premiums = reserve[:, :, PREMIUM] + scale * counted[:, :, PREMIUM]
    unit = share * (reserve[:, :, UNIT] + counted[:, :, UNIT]) - made[:, :, UNIT]
    paying = share * np.maximum(benefits - premiums, 0) - made[:, :, BENEFIT_WITH_BONUS]
    free = share * benefits - made[:, :, BENEFIT_WITH_BONUS]
    with_final_bonus = np.stack([paying + bonus_units * unit, bonus_units * unit, free, unit], axis=2)

    expenses, other_benefits = made[:, :, EXPENSE], made[:, :, BENEFIT]
    net_payments = other_benefits + expenses - scale * made[:, :, PREMIUM]
    without_final_bonus = np.stack([net_payments, expenses, other_benefits, np.zeros_like(unit)], axis=2)
    return with_final_bonus - without_final_bonus, with_final_bonus


def _moved_past(payments: Payments, open_years: Floats, mesh: Mesh) -> Floats:
    """Σ m·b of `_surrender_values`. Axes: step, end, stream, policy. Those of `open_years` are end, piece, policy."""
    pieces, policies = mesh.step_index.shape
    by_step = _by_step(open_years[:, None], mesh)[:, :, 0]
    own_step = (mesh.step_index, slice(None), np.arange(policies))
    in_step = np.moveaxis(by_step[own_step], -1, 0)
    up_to_end = open_years.cumsum(axis=1) - np.moveaxis((by_step.cumsum(axis=0) - by_step)[own_step], -1, 0)
    moved = np.zeros((len(open_years), STREAMS, pieces, policies))
    for entries, years_before in ((payments.due_at_start, up_to_end - open_years), (payments.due_at_end, up_to_end)):
        share_before = ratio(years_before, in_step).clip(0, 1)
        for stream, state, payment in zip(entries.stream, entries.state, entries.payment, strict=True):
            if state == FIRST_STATE:
                moved[EARLY, stream] -= (1 - share_before[EARLY]) * payments.due_amounts[payment]
                moved[LATE, stream] += share_before[LATE] * payments.due_amounts[payment]
    return _by_step(moved, mesh)


def _by_step(by_piece: Floats, mesh: Mesh) -> Floats:
    """Sums over each step's pieces: from the axes end, row, piece, policy to step, end, row, policy."""
    ends, rows, _, policies = by_piece.shape
    cell = (mesh.step_index * policies + np.arange(policies)).ravel()
    sums = [np.bincount(cell, values, mesh.steps * policies) for values in by_piece.reshape(ends * rows, -1)]
    return np.ascontiguousarray(np.reshape(sums, (ends, rows, mesh.steps, policies)).transpose(2, 0, 1, 3), np.float64)
