"""Kolmogorov's forward equation on the market basis, plain and ρ-modified, and the cash flows that it carries.

    p_k′ = Σ_j p_j·μ_jk − p_k·Σ_j μ_kj

The ρ-modified equation (2.10) is the same, but that what converts to a free policy arrives there times ρ = Ṽ*/Ṽ*⁺.
The plain one is solved for a whole transition matrix over each step, since bonus units are bought in every state.
"""

from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled
from withprofit.liabilities.in_place import aligned_zeros
from withprofit.liabilities.solver.cash_flows import CATEGORIES, add_continuous_payments, add_due_payments
from withprofit.liabilities.solver.coefficient_arrays import (
    Intensities,
    OptionIntensities,
    Payments,
    PaymentSides,
    fill_generator,
    payment_rates,
)
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.entry_flows import add_continuous_entries, add_due_entries
from withprofit.liabilities.solver.forward_solution import (
    ForwardSolution,
    ForwardStart,
    ForwardStorage,
    empty_storage,
    enter_start,
    start_today,
    stored_solution,
)
from withprofit.liabilities.solver.generators import add_conversion, fill_copies, possible_moves
from withprofit.liabilities.solver.integrals import IntegralsMemory, ReserveChecks, add_integrals
from withprofit.liabilities.solver.integrator import LinearEquation, advance, linear_equation
from withprofit.liabilities.solver.mesh import GAUSS_POINTS, Mesh, store_at_nodes
from withprofit.liabilities.solver.piece import PIECE_END, PIECE_START, Piece, read_reserves, read_times
from withprofit.liabilities.solver.states import COPIES
from withprofit.liabilities.solver.streams import STREAMS
from withprofit.liabilities.solver.thiele import TechnicalReserves


class _Inputs(NamedTuple):
    """What the compiled loop reads."""

    mesh: Mesh
    intensities: Intensities
    options: OptionIntensities
    surrender_payout: Floats
    """That of `Coefficients`."""
    payments: Payments
    start: ForwardStart
    technical_reserves: Floats
    """`TechnicalReserves.at_gauss_points`."""
    carries_surrendered: bool
    """Whether the last carried state of each copy is the surrender state."""
    state_dependent: bool


def solve_forward(
    coefficients: Coefficients,
    payments: PaymentSides,
    options: OptionIntensities,
    technical: TechnicalReserves,
    count: Floats,
    state_dependent: bool,
    start: ForwardStart | None = None,
    by_entry: Floats | None = None,
) -> tuple[ForwardSolution, ReserveChecks]:
    """Probabilities and cash flows of a batch. Fourth order in the cells.

    They begin at `start`, or by default today, with `count` insured in each policy. The array of `entry_flows` is
    filled if it is given, as `by_entry`.
    """
    if start is None:
        start = start_today(coefficients, technical.state, count)
    space = coefficients.space
    policies = coefficients.cohort.policies
    size = len(policies)
    states = space.carried
    unit_states = len(space.unit_states)
    inputs = _Inputs(
        mesh=coefficients.mesh,
        intensities=coefficients.intensities(coefficients.cohort.tariff.market.transitions, "market"),
        options=options,
        surrender_payout=coefficients.surrender_payout(options),
        payments=payments.cash_flow,
        start=start,
        technical_reserves=technical.at_gauss_points,
        carries_surrendered=states == len(space.names),
        state_dependent=state_dependent,
    )

    storage = empty_storage(space, coefficients.mesh.steps, size)
    pattern = possible_moves(inputs.intensities, states, inputs.carries_surrendered)
    plain_equation = linear_equation(pattern[:unit_states, :unit_states], rows=unit_states, policies=size)
    modified_equation = linear_equation(pattern, rows=1, policies=size)
    current = Piece(
        length=aligned_zeros((size,)),
        step_share=aligned_zeros((PIECE_END + 1, size)),
        rates=aligned_zeros((STREAMS, GAUSS_POINTS, states, size)),
        reserves=aligned_zeros((GAUSS_POINTS, COPIES * states, size)),
        unit_reserves=aligned_zeros((GAUSS_POINTS, states, size)),
        occupancy=aligned_zeros((GAUSS_POINTS, unit_states, size)),
        modified_occupancy=aligned_zeros((GAUSS_POINTS, COPIES * states, size)),
        premium_scale=technical.premium_scale,
        bonus_units=policies.bonus_units,
    )
    checks = ReserveChecks(
        negative=aligned_zeros((size,)), uncredited=aligned_zeros((size,)), last_time=aligned_zeros((size,))
    )
    by_entry = np.zeros((0, 0, 0)) if by_entry is None else by_entry
    _solve_forwards(inputs, plain_equation, modified_equation, current, storage, checks, by_entry)
    return stored_solution(storage, space, start), checks


@compiled
def _solve_forwards(
    inputs: _Inputs,
    plain_equation: LinearEquation,
    modified_equation: LinearEquation,
    current: Piece,
    storage: ForwardStorage,
    checks: ReserveChecks,
    by_entry: Floats,
) -> None:
    """Fill `storage`, `checks` and, unless it is empty, `by_entry`, from the first piece to the last.

    The plain equation advances the transition matrix from the step's opening s, and p(0,t) = p(0,s)·p(s,t). The
    modified equation (2.10) advances p^ρ(0,t) itself. The piece's payments and integrals are then added to its step's.
    Policies differ in their break points, so the same piece may open a step for one and continue a step for another.
    """
    mesh = inputs.mesh
    end = mesh.end
    step_index = mesh.step_index
    intensities = inputs.intensities
    options = inputs.options
    surrender_payout = inputs.surrender_payout
    payments = inputs.payments
    has_rate = payments.has_rate
    due_at_start = payments.due_at_start
    due_at_end = payments.due_at_end
    due_amounts = payments.due_amounts
    start = inputs.start
    technical_reserves = inputs.technical_reserves
    carries_surrendered = inputs.carries_surrendered
    length = current.length
    share_at_start = current.step_share[PIECE_START]
    share_at_end = current.step_share[PIECE_END]
    reserves = current.reserves
    occupancy = current.occupancy
    modified_occupancy = current.modified_occupancy
    latest_rows = storage.latest_rows
    rows_by_node = storage.rows_by_node
    probability = storage.latest.probability
    modified = storage.latest.modified
    transition = storage.latest.transition
    step_payments = storage.latest.payments
    integrals = storage.latest.integrals
    transition_weights = plain_equation.quadrature_weights
    modified_weights = modified_equation.quadrature_weights
    _, states, policies = current.unit_reserves.shape
    unit_states = len(probability)

    modified_as_row = modified.reshape(1, -1, policies)
    biometric = aligned_zeros((GAUSS_POINTS, states, states, policies))
    opening = aligned_zeros((unit_states, policies))  # p at the step's opening
    continues = aligned_zeros((policies,))  # 1 if the piece is in the same step as the one before, and else 0
    paid = aligned_zeros((GAUSS_POINTS, CATEGORIES + unit_states, policies))
    expected = aligned_zeros((policies,))
    memory = IntegralsMemory(
        price_in_any_state=aligned_zeros((policies,)),
        is_open=aligned_zeros((policies,)),
        gross_reserve=aligned_zeros((policies,)),
    )
    for piece in range(len(end)):
        # Where a step opens, its sums start at 0 and its transition matrix at I.
        for p in range(policies):
            continues[p] = piece > 0 and step_index[piece, p] == step_index[piece - 1, p]
        if not continues.all():
            enter_start(probability, modified, start, continues, step_index[piece])
            for row in range(storage.probability_rows, len(latest_rows)):
                for p in range(policies):
                    latest_rows[row, p] *= continues[p]
            for j in range(unit_states):
                for p in range(policies):
                    transition[j, j, p] += 1 - continues[p]
                    opening[j, p] = continues[p] * opening[j, p] + (1 - continues[p]) * probability[j, p]

        # Read the piece's coefficients.
        read_times(length, current.step_share, mesh, piece)
        read_reserves(reserves, current.unit_reserves, technical_reserves, current.premium_scale, piece)
        payment_rates(current.rates, payments, intensities, piece)
        fill_generator(biometric, intensities, length, piece)
        if len(due_at_start.stream) > 0:
            add_due_payments(
                step_payments,
                expected,
                current,
                due_at_start,
                due_amounts,
                share_at_start,
                transition,
                probability,
                modified,
                piece,
            )
        if len(by_entry) > 0:
            add_due_entries(by_entry, expected, current, payments, True, probability, modified, step_index, piece)

        # Solve both equations.
        fill_copies(plain_equation.generator, biometric, options.surrender, length, carries_surrendered, piece)
        if unit_states > states:  # the copies are not merged
            add_conversion(plain_equation.generator, options.conversion, length, reserves, piece, times_rho=False)
        advance(transition, plain_equation)
        fill_copies(modified_equation.generator, biometric, options.surrender, length, carries_surrendered, piece)
        add_conversion(modified_equation.generator, options.conversion, length, reserves, piece, times_rho=True)
        advance(modified_as_row, modified_equation)

        # p at the piece's end, and the quadrature weights of p and p^ρ.
        for k in range(unit_states):
            for p in range(policies):
                occupancy[0, k, p] = 0.0
                occupancy[1, k, p] = 0.0
                probability[k, p] = 0.0
            for j in range(unit_states):
                for point in range(GAUSS_POINTS):
                    for p in range(policies):
                        occupancy[point, k, p] += opening[j, p] * transition_weights[point, j, k, p] * length[p]
                for p in range(policies):
                    probability[k, p] += opening[j, p] * transition[j, k, p]
        for point in range(GAUSS_POINTS):
            for k in range(COPIES * states):
                for p in range(policies):
                    modified_occupancy[point, k, p] = modified_weights[point, 0, k, p] * length[p]

        # Add the piece to its step.
        add_continuous_payments(step_payments, paid, current, has_rate, transition_weights, surrender_payout, piece)
        if len(due_at_end.stream) > 0:
            add_due_payments(
                step_payments,
                expected,
                current,
                due_at_end,
                due_amounts,
                share_at_end,
                transition,
                probability,
                modified,
                piece,
            )
        if len(by_entry) > 0:
            add_continuous_entries(by_entry, expected, current, payments, intensities, step_index, piece)
            add_due_entries(by_entry, expected, current, payments, False, probability, modified, step_index, piece)
        add_integrals(integrals, checks, current, end[piece], memory, inputs.state_dependent)

        store_at_nodes(rows_by_node, latest_rows, 0, step_index, piece, closing=True)
