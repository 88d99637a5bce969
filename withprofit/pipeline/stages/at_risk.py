"""The stage `at_risk`: what each policy would cost on death or disablement today, for Article 251(1)(e)."""

from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.consolidation import with_fixed_premiums
from withprofit.pipeline.capital.exposures import Exposures
from withprofit.pipeline.capital.yearly import guaranteed_values
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.stages.allocate import chunk_figures
from withprofit.planning.capital.runs import moves_at_risk
from withprofit.planning.slips.states import final_states
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import Move
from withprofit.schema import formula
from withprofit.schema.contract import TIME_IN_STATE
from withprofit.serialization import pack


def at_risk(context: RunContext) -> Blobs:
    """For each of this part's chunks, the `Exposures`. A policy's capital at risk is

        max(0, max over its deaths and disablements j → k of b_jk + V_k − V_j)

    j is its state today, b_jk what is paid on the move, and V the guaranteed value. Future bonus is in neither V.
    """
    capital = context.plan.request.capital
    assert capital is not None
    blobs = {}
    for index in context.items_of_part(len(context.plan.chunks)):
        chunk = context.chunk(index)
        figures = chunk_figures(context, index)
        guaranteed, premium_factor = figures["guaranteed"], figures["premium_factor"]
        amounts = np.zeros(len(guaranteed))
        for move, rows in moves_at_risk(capital, Cohort(chunk.tariff, chunk.policies)).items():
            cohort = Cohort(chunk.tariff, chunk.policies.take(rows))
            cost = _paid_on_move(cohort, move) + _value_after(context, cohort, move, premium_factor[rows])
            amounts[rows] = np.maximum(amounts[rows], cost - guaranteed[rows])
        blobs[f"at_risk/{index}"] = pack(
            Exposures(
                count=chunk.policies.count,
                guaranteed=guaranteed,
                technical_reserve=figures["technical_reserve"],
                capital_at_risk=amounts,
            )
        )
    return blobs


def _paid_on_move(cohort: Cohort, move: Move) -> Floats:
    """The benefits on a move made now, with those of today's bonus units, times the count."""
    policies = cohort.policies
    total = np.zeros(len(policies))
    for payment in cohort.tariff.product.payments:
        if payment.target == move.target and move.source in payment.paying_states:
            opens, closes = cohort.interval(payment)
            is_paid = (opens <= 0) & (np.minimum(closes, cohort.stop) > 0)
            in_units = payment.type == "bonus" or (payment.type == "benefit" and payment.bonus)
            times_paid = (payment.type == "benefit") + in_units * policies.bonus_units
            total += np.where(is_paid, cohort.today(formula.parse(payment.amount)), 0.0) * times_paid
    return total * policies.count


def _value_after(context: RunContext, cohort: Cohort, move: Move, premium_factor: Floats) -> Floats | float:
    """The guaranteed value of the policies just after the move, at the premiums that they have today."""
    product = cohort.tariff.product
    if move.target in final_states(cohort.tariff):
        return 0.0
    fixed = with_fixed_premiums(cohort, premium_factor)
    policies = replace(
        fixed.policies,
        state=np.full(len(premium_factor), product.states.index(move.target)),
        numbers=fixed.policies.numbers | ({TIME_IN_STATE: np.zeros(len(premium_factor))} if product.durations else {}),
    )
    return guaranteed_values(context, fixed.tariff, policies)
