"""Joins each policy's first K steps, from `solve`, to the Markov solver's arrays for its batch."""

from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.durations.solve import DurationSolver, SpellSolution
from withprofit.liabilities.solver.cash_flows import CATEGORIES
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.forward_solution import ForwardSolution, ForwardStart
from withprofit.liabilities.solver.integrals import ReserveChecks
from withprofit.liabilities.solver.states import Detail
from withprofit.liabilities.solver.thiele import StreamReserves
from withprofit.liabilities.totals import Totals


def solve_spells(
    coefficients: Coefficients, streams: StreamReserves, detail: Detail, state_dependent: bool
) -> dict[int, SpellSolution]:
    """The solution of each policy to which durations matter, by its index. It replaces today's values in `streams`."""
    if not coefficients.cohort.tariff.duration_uses:
        return {}
    solver = DurationSolver(coefficients.cohort, coefficients.mesh, coefficients.space, streams)
    solutions = {}
    for policy in np.flatnonzero((solver.steps > 0) & (streams.state < coefficients.space.carried)).tolist():
        solutions[policy] = solver.solve(policy, detail, state_dependent)
        _set_today(streams, policy, solutions[policy].value_today)
    return solutions


def follow_durations(coefficients: Coefficients, streams: StreamReserves) -> None:
    """Replace the reserves at the nodes before K by those of `DurationSolver.reserves`. Every state is carried."""
    if not coefficients.cohort.tariff.duration_uses:
        return
    solver = DurationSolver(coefficients.cohort, coefficients.mesh, coefficients.space, streams)
    for policy in np.flatnonzero(solver.steps).tolist():
        reserves = solver.reserves(policy)
        streams.nodes[: len(reserves), :, :, policy] = reserves
        _set_today(streams, policy, reserves[0, :, streams.state[policy]])


def _set_today(streams: StreamReserves, policy: int, value: Floats) -> None:
    streams.value_today[:, policy] = value
    streams.nodes[0, :, streams.state[policy], policy] = value


def start_after_spells(start: ForwardStart, solutions: dict[int, SpellSolution]) -> None:
    """Let the Markov solver's forward equation start at each policy's node K."""
    for policy, solution in solutions.items():
        start.step[policy] = solution.spells.steps
        start.probability[:, policy] = solution.probability
        start.modified[:, policy] = solution.modified


def add_to_forward(forward: ForwardSolution, checks: ReserveChecks, solutions: dict[int, SpellSolution]) -> None:
    """Add what is kept by policy: the cash flows, the integral of the reserve, and the checks."""
    for policy, solution in solutions.items():
        totals, steps = solution.totals, solution.spells.steps
        forward.payments[:steps, :, :CATEGORIES, policy] = totals.flows
        forward.integrals.total_reserve[:steps, policy] = totals.reserve_integral
        checks.negative[policy] += totals.negative.sum()
        checks.uncredited[policy] += totals.uncredited.sum()
        checks.last_time[policy] = max(checks.last_time[policy], totals.last_time.max())


def with_spell_reserves(totals: Totals, solutions: dict[int, SpellSolution], has_bonus_basis: bool) -> Totals:
    """The batch's totals, with the reserves at the nodes before K. That at time 0 is in `totals.reserve` already."""
    reserve, creditable = totals.reserve.copy(), totals.creditable.copy()
    on_bonus_basis, mean_on_bonus_basis = totals.on_bonus_basis.copy(), totals.mean_on_bonus_basis.copy()
    for solution in solutions.values():
        sums, steps = solution.totals, solution.spells.steps
        reserve[1:steps] += (sums.predetermined_reserve + sums.accrued_reserve)[1:]
        creditable[:steps] += sums.creditable_reserve + sums.accrued_reserve
        if has_bonus_basis:
            on_bonus_basis[:steps] += sums.accrued_reserve
            mean_on_bonus_basis[:steps] += solution.mean_accrued_reserve
    return replace(
        totals,
        reserve=reserve,
        creditable=creditable,
        on_bonus_basis=on_bonus_basis,
        mean_on_bonus_basis=mean_on_bonus_basis,
    )
