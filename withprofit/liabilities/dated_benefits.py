"""When within each step the lump sums and instalments fall (docs/method.md, "Final bonus").

A final bonus is set just before the payment that it is paid on. So the projection must know whether a step's benefits
are spread over it or fall on a few dates, which the cash flow at the step's two nodes does not tell.
"""

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.jit import compiled
from withprofit.liabilities.solver.cash_flows import ACCRUED_BENEFITS, BENEFITS, BENEFITS_WITH_BONUS, EARLY, LATE
from withprofit.liabilities.solver.coefficient_arrays import PaymentEntries, Payments
from withprofit.liabilities.solver.mesh import Mesh
from withprofit.liabilities.solver.streams import EXPENSE, PREMIUM

DATES = 49
"""A step has this many dates, evenly spaced from its opening to its close. A payment is put on the nearest."""


def dated_benefits(flows: Floats, mesh: Mesh, payments: Payments) -> Floats:
    """The benefits of the policies that have a lump sum or an instalment in a step, by its date. Axes: step, date.

    `flows` is that of `Grids`. A policy with several dates in a step has its benefits shared between them in
    proportion to the amounts that are due.
    """
    dated = np.zeros((len(flows), DATES))
    at_start, at_end = _benefits_among(payments.due_at_start), _benefits_among(payments.due_at_end)
    if len(at_start) or len(at_end):
        _add_dated(dated, flows, mesh, payments.due_amounts, at_start, at_end)
    return dated


def _benefits_among(entries: PaymentEntries) -> Ints:
    """The numbers of the payments that are made to the insured."""
    return np.unique(entries.payment[(entries.stream != PREMIUM) & (entries.stream != EXPENSE)])


@compiled
def _add_dated(dated: Floats, flows: Floats, mesh: Mesh, amounts: Floats, at_start: Ints, at_end: Ints) -> None:
    """Fill `dated`. `amounts` (payment, piece, policy) are due at a piece's start or end, as the two lists say."""
    step_index = mesh.step_index
    pieces, policies = step_index.shape
    due_in_step = np.zeros((len(flows), policies))
    for numbers in (at_start, at_end):
        for payment in numbers:
            for piece in range(pieces):
                for p in range(policies):
                    if amounts[payment, piece, p] > 0:
                        due_in_step[step_index[piece, p], p] += amounts[payment, piece, p]
    for numbers, time in ((at_start, mesh.start), (at_end, mesh.end)):
        for payment in numbers:
            for piece in range(pieces):
                for p in range(policies):
                    if amounts[payment, piece, p] > 0:
                        step = step_index[piece, p]
                        benefits = 0.0
                        for category in (BENEFITS, BENEFITS_WITH_BONUS, ACCRUED_BENEFITS):
                            benefits += flows[step, EARLY, category, p] + flows[step, LATE, category, p]
                        share_of_step = min(max(time[piece, p] / mesh.step - step, 0.0), 1.0)
                        date = int(share_of_step * (DATES - 1) + 0.5)
                        dated[step, date] += benefits * amounts[payment, piece, p] / due_in_step[step, p]
