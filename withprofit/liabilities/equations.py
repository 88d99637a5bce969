"""Thiele's and Kolmogorov's equations for a batch, with its durations and any mass lapse, in the order of solving."""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.liabilities.durations.joining import add_to_forward, solve_spells, start_after_spells
from withprofit.liabilities.durations.solve import SpellSolution
from withprofit.liabilities.mass_lapse import MassLapse
from withprofit.liabilities.payment_flows import PaymentFlows
from withprofit.liabilities.solver.coefficient_arrays import PaymentSides
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.forward_solution import ForwardSolution
from withprofit.liabilities.solver.integrals import ReserveChecks
from withprofit.liabilities.solver.kolmogorov import solve_forward
from withprofit.liabilities.solver.mesh import Mesh
from withprofit.liabilities.solver.states import Detail, StateSpace
from withprofit.liabilities.solver.thiele import TechnicalReserves, solve_premiums, solve_streams
from withprofit.portfolio.cohort import Cohort


@dataclass(frozen=True)
class BatchSolution:
    """Both equations' solutions. `technical` and `forward` are those of the policies that stay after `lapse`."""

    space: StateSpace
    payments: PaymentSides
    technical: TechnicalReserves
    lapse: MassLapse
    forward: ForwardSolution
    checks: ReserveChecks
    in_spells: dict[int, SpellSolution]
    """For each policy to which durations matter, by its index."""
    by_payment: Floats | None
    """The array of `payment_flows`, if it is asked for."""


def solve_equations(
    cohort: Cohort, mesh: Mesh, detail: Detail, state_dependent: bool, by_payment: bool = False
) -> BatchSolution:
    """Solve Thiele's equation (2.4), and then Kolmogorov's with (2.10)."""
    space = StateSpace.of(cohort.tariff, detail)
    coefficients = Coefficients(cohort, mesh, space)
    payments = coefficients.payments()
    streams = solve_streams(coefficients, payments)
    in_spells = solve_spells(coefficients, streams, detail, state_dependent)
    flows = PaymentFlows(coefficients, payments.cash_flow) if by_payment else None
    if flows:
        flows.add_spells(in_spells, streams, state_dependent)
    technical = solve_premiums(cohort.policies, streams)
    options = coefficients.options()

    lapse = MassLapse.of(coefficients, options, technical, in_spells)
    technical = lapse.reserves_after(technical)
    start = lapse.start(coefficients, technical)
    start_after_spells(start, in_spells)
    forward, checks = solve_forward(
        coefficients,
        payments,
        options,
        technical,
        lapse.staying,
        state_dependent,
        start,
        flows.by_entry if flows else None,
    )
    add_to_forward(forward, checks, in_spells)
    overflows = ~np.isfinite(forward.integrals.total_reserve.sum(axis=0) + forward.probability[-1].sum(axis=0))
    if overflows.any():
        name = cohort.policies.id[overflows.argmax()]
        raise ValuationError(f"Policy {name!r}: its reserves overflow. Check its amounts and intensities.", name)
    return BatchSolution(
        space, payments, technical, lapse, forward, checks, in_spells, flows.finish(forward) if flows else None
    )
