"""Kolmogorov's forward equation on the market basis, plain and ρ-modified, and the cash flows that it carries.

    p_k′ = Σ_j p_j·μ_jk − p_k·Σ_j μ_kj

The ρ-modified equation (2.10) is the same, but that what converts to a free policy arrives there times ρ = Ṽ*/Ṽ*⁺.
The plain one is solved for a whole transition matrix over each step, since bonus units are bought in every state.
"""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.jit import compiled
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.cash_flows import CATEGORIES, STEP_ENDS, add_continuous_payments, add_due_payments
from withprofit.liabilities.solver.coefficient_arrays import (
    NO_MOVE,
    Intensities,
    OptionIntensities,
    Payments,
    PaymentSides,
    fill_generator,
    payment_rates,
)
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.integrals import IntegralsMemory, ReserveChecks, StepIntegrals, add_integrals
from withprofit.liabilities.solver.integrator import LinearEquation, advance, linear_equation
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, Mesh, store_at_nodes
from withprofit.liabilities.solver.piece import PIECE_END, PIECE_START, Piece
from withprofit.liabilities.solver.states import COPIES, FIRST_STATE, FREE_POLICY, PREMIUM_PAYING, StateSpace
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, STREAMS, UNIT
from withprofit.liabilities.solver.thiele import TechnicalReserves


class ForwardSolution(NamedTuple):
    """The solution for a batch. While it is being solved, one of these without the first axis holds the latest step."""

    probability: Floats
    """p(0,t), times the count. Axes: node, unit state, policy."""
    modified: Floats
    """p^ρ(0,t), times the count. Axes: node, copy state, policy."""
    transition: Floats
    """p from the step's opening to its close. Axes: step, from, to (both unit states), policy."""
    payments: Floats
    """Axes: step, end, row, policy. `cash_flows` says what the rows are."""
    integrals: StepIntegrals
    """Each has the step as a first axis."""


class ForwardStart(NamedTuple):
    """Where each policy's solution starts. Before that its transition matrix is I, and all else is 0."""

    step: Ints
    """The step at whose opening it starts, by policy. It may be the number of steps: the last node."""
    probability: Floats
    """p there, times the count, before an instalment in advance. Axes: unit state, policy."""
    modified: Floats
    """The same for p^ρ. Axes: copy state, policy."""
    repeats: bool = False
    """Whether every later step starts from these too, and not from the step before it."""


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


class _Storage(NamedTuple):
    """The solution's memory. Its fields are rows of one table, so that one loop can clear them, and one store them."""

    latest: ForwardSolution
    """The step being solved, as views of `latest_rows`."""
    latest_rows: Floats
    """Axes: row, policy."""
    rows_by_node: Floats
    """`latest_rows` as they stood at each node. Axes: node, row, policy."""
    probability_rows: int
    """How many rows hold p and p^ρ, which come first. The other rows start anew in each step."""


def start_today(coefficients: Coefficients, state: Ints, count: Floats) -> ForwardStart:
    """`count` insured in each policy's `state` at time 0. One whose state is not carried has no probability."""
    policies = coefficients.cohort.policies
    states = coefficients.space.carried
    unit_states = len(coefficients.space.unit_states)
    start = ForwardStart(
        step=np.zeros(len(policies), np.int64),
        probability=np.zeros((unit_states, len(policies))),
        modified=np.zeros((COPIES * states, len(policies))),
    )
    carried = np.flatnonzero(state < states)
    copy_state = state[carried] + states * np.where(policies.free_policy[carried], FREE_POLICY, PREMIUM_PAYING)
    start.modified[copy_state, carried] = count[carried]
    start.probability[copy_state % unit_states, carried] = count[carried]
    return start


def solve_forward(
    coefficients: Coefficients,
    payments: PaymentSides,
    options: OptionIntensities,
    technical: TechnicalReserves,
    count: Floats,
    state_dependent: bool,
    start: ForwardStart | None = None,
) -> tuple[ForwardSolution, ReserveChecks]:
    """Probabilities and cash flows of a batch. Fourth order in the cells.

    They begin at `start`, or by default today, with `count` insured in each policy.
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

    shapes = _field_shapes(space)
    rows = sum(math.prod(shape) for shape in shapes.values())
    latest_rows = np.zeros((rows, size))
    storage = _Storage(
        latest=_as_solution(latest_rows, latest_rows, shapes),
        latest_rows=latest_rows,
        rows_by_node=np.empty((coefficients.mesh.steps + 1, rows, size)),
        probability_rows=unit_states + COPIES * states,
    )

    pattern = _possible_moves(inputs, states)
    plain_equation = linear_equation(pattern[:unit_states, :unit_states], rows=unit_states, policies=size)
    modified_equation = linear_equation(pattern, rows=1, policies=size)
    current = Piece(
        length=np.zeros(size),
        step_share=np.zeros((PIECE_END + 1, size)),
        rates=np.zeros((STREAMS, GAUSS_POINTS, states, size)),
        reserves=np.zeros((GAUSS_POINTS, COPIES * states, size)),
        unit_reserves=np.zeros((GAUSS_POINTS, states, size)),
        occupancy=np.zeros((GAUSS_POINTS, unit_states, size)),
        modified_occupancy=np.zeros((GAUSS_POINTS, COPIES * states, size)),
        premium_scale=technical.premium_scale,
        bonus_units=policies.bonus_units,
    )
    checks = ReserveChecks(negative=np.zeros(size), uncredited=np.zeros(size), last_time=np.zeros(size))
    _solve_forwards(inputs, plain_equation, modified_equation, current, storage, checks)
    solution = _as_solution(storage.rows_by_node, storage.rows_by_node[1:], shapes)
    _write_start(storage.rows_by_node, solution, start)
    return solution, checks


def _write_start(rows_by_node: Floats, solution: ForwardSolution, start: ForwardStart) -> None:
    """Write each policy's solution up to its start. `solution` is a view of `rows_by_node`."""
    rows_by_node[0] = 0.0
    for policy in np.flatnonzero(start.step):
        step = start.step[policy]
        rows_by_node[: step + 1, :, policy] = 0.0
        solution.transition[:step, :, :, policy] = np.eye(len(start.probability))
    policies = np.arange(len(start.step))
    solution.probability[start.step, :, policies] = start.probability.T
    solution.modified[start.step, :, policies] = start.modified.T


def _field_shapes(space: StateSpace) -> dict[str, tuple[int, ...]]:
    """The shape of each field for one step and one policy, in the order of the rows of `_Storage`."""
    unit_states = len(space.unit_states)
    copy_states = COPIES * space.carried
    return {
        "probability": (unit_states,),
        "modified": (copy_states,),
        "transition": (unit_states, unit_states),
        "payments": (STEP_ENDS, CATEGORIES + unit_states),
        "occupancy": (unit_states,),
        "modified_occupancy": (copy_states,),
        "reserves": (copy_states,),
        "unit_reserves": (space.carried,),
        "open_time": (space.carried,),
        "total_reserve": (),
    }


def _as_solution(by_node: Floats, by_step: Floats, shapes: dict[str, tuple[int, ...]]) -> ForwardSolution:
    """Named views of tables whose last axes are row, policy: p and p^ρ of `by_node`, and the rest of `by_step`."""
    rows = {}
    first = 0
    for name, shape in shapes.items():
        rows[name] = slice(first, first + math.prod(shape))
        first = rows[name].stop

    def view(table: Floats, name: str) -> Floats:
        *leading, _, policies = table.shape
        return table[..., rows[name], :].reshape((*leading, *shapes[name], policies))

    return ForwardSolution(
        probability=view(by_node, "probability"),
        modified=view(by_node, "modified"),
        transition=view(by_step, "transition"),
        payments=view(by_step, "payments"),
        integrals=StepIntegrals(**{name: view(by_step, name) for name in StepIntegrals._fields}),
    )


def _possible_moves(inputs: _Inputs, states: int) -> Mask:
    """The basis's moves and surrender within each copy, and conversion between them. Axes: from, to (copy states)."""
    within_copy: Mask = inputs.intensities.move[:states, :states] != NO_MOVE
    if inputs.carries_surrendered:
        within_copy[FIRST_STATE, -1] = True
    pattern = np.zeros((COPIES * states, COPIES * states), bool)
    pattern[:states, :states] = within_copy
    pattern[states:, states:] = within_copy
    pattern[FIRST_STATE, states + FIRST_STATE] = True
    return pattern


@compiled
def _solve_forwards(
    inputs: _Inputs,
    plain_equation: LinearEquation,
    modified_equation: LinearEquation,
    current: Piece,
    storage: _Storage,
    checks: ReserveChecks,
) -> None:
    """Fill `storage` and `checks`, from the first piece to the last.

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
    biometric = np.zeros((GAUSS_POINTS, states, states, policies))
    opening = np.zeros((unit_states, policies))  # p at the step's opening
    continues = np.zeros(policies)  # 1 if the piece is in the same step as the one before, and else 0
    paid = np.zeros((GAUSS_POINTS, CATEGORIES + unit_states, policies))
    expected = np.zeros(policies)
    memory = IntegralsMemory(
        price_in_any_state=np.zeros(policies), is_open=np.zeros(policies), gross_reserve=np.zeros(policies)
    )
    for piece in range(len(end)):
        # Where a step opens, its sums start at 0 and its transition matrix at I.
        for p in range(policies):
            continues[p] = piece > 0 and step_index[piece, p] == step_index[piece - 1, p]
        if not continues.all():
            _enter_start(probability, modified, start, continues, step_index[piece])
            for row in range(storage.probability_rows, len(latest_rows)):
                for p in range(policies):
                    latest_rows[row, p] *= continues[p]
            for j in range(unit_states):
                for p in range(policies):
                    transition[j, j, p] += 1 - continues[p]
                    opening[j, p] = continues[p] * opening[j, p] + (1 - continues[p]) * probability[j, p]

        # Read the piece's coefficients.
        _read_times(length, current.step_share, mesh, piece)
        _read_reserves(reserves, current.unit_reserves, technical_reserves, current.premium_scale, piece)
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

        # Solve both equations.
        _fill_copies(plain_equation.generator, biometric, options.surrender, length, carries_surrendered, piece)
        if unit_states > states:  # the copies are not merged
            _add_conversion(plain_equation.generator, options.conversion, length, reserves, piece, times_rho=False)
        advance(transition, plain_equation)
        _fill_copies(modified_equation.generator, biometric, options.surrender, length, carries_surrendered, piece)
        _add_conversion(modified_equation.generator, options.conversion, length, reserves, piece, times_rho=True)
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
        add_integrals(integrals, checks, current, end[piece], memory, inputs.state_dependent)

        store_at_nodes(rows_by_node, latest_rows, 0, step_index, piece, closing=True)


@compiled_in_place
def _enter_start(probability: Floats, modified: Floats, start: ForwardStart, continues: Floats, step: Ints) -> None:
    """Set p and p^ρ, which were 0 until now, for the policies whose piece opens the `step` of their start."""
    start_step = start.step
    start_probability = start.probability
    start_modified = start.modified
    for p in range(len(step)):
        if (step[p] == start_step[p] or start.repeats) and continues[p] == 0:
            for k in range(len(probability)):
                probability[k, p] = start_probability[k, p]
            for k in range(len(modified)):
                modified[k, p] = start_modified[k, p]


@compiled_in_place
def _read_times(length: Floats, step_share: Floats, mesh: Mesh, piece: int) -> None:
    """Fill the `length` and `step_share` of a `Piece`."""
    start = mesh.start
    end = mesh.end
    step_index = mesh.step_index
    steps_per_year = 1 / mesh.step
    policies = len(length)
    for p in range(policies):
        length[p] = end[piece, p] - start[piece, p]
    for point in range(GAUSS_POINTS):
        fraction = GAUSS_FRACTIONS[point]
        for p in range(policies):
            step_share[point, p] = (start[piece, p] + fraction * length[p]) * steps_per_year - step_index[piece, p]
    for p in range(policies):
        step_share[PIECE_START, p] = max(start[piece, p] * steps_per_year - step_index[piece, p], 0.0)
    for p in range(policies):
        step_share[PIECE_END, p] = min((start[piece, p] + length[p]) * steps_per_year - step_index[piece, p], 1.0)


@compiled_in_place
def _read_reserves(
    reserves: Floats, unit_reserves: Floats, technical: Floats, premium_scale: Floats, piece: int
) -> None:
    """Fill the `reserves` and `unit_reserves` of a `Piece` from `TechnicalReserves.at_gauss_points`.

    These are (2.5) and (2.11), but for a free policy's factor ρ, which p^ρ holds.
    """
    _, states, policies = unit_reserves.shape
    for point in range(GAUSS_POINTS):
        for j in range(states):
            for p in range(policies):
                benefits = technical[piece, BENEFIT, point, j, p]
                reserves[point, j, p] = benefits - premium_scale[p] * technical[piece, PREMIUM, point, j, p]
                reserves[point, states + j, p] = benefits
            for p in range(policies):
                unit_reserves[point, j, p] = technical[piece, UNIT, point, j, p]


@compiled_in_place
def _fill_copies(
    generator: Floats, biometric: Floats, surrender: Floats, length: Floats, carries_surrendered: bool, piece: int
) -> None:
    """Fill each copy's part of a `generator` with the moves between the product's states, and with surrender.

    `generator` and `biometric`, which is for one copy, have the axes Gauss point, from, to, policy, and are times
    the piece's `length`. `surrender` is that of `OptionIntensities`.
    """
    _, _, states, policies = biometric.shape
    copies = generator.shape[1] // states
    for point in range(GAUSS_POINTS):
        for copy in range(copies):
            first = copy * states
            for j in range(states):
                for k in range(states):
                    for p in range(policies):
                        generator[point, first + j, first + k, p] = biometric[point, j, k, p]
            for p in range(policies):
                generator[point, first, first, p] -= surrender[copy, point, piece, p] * length[p]
            if carries_surrendered:
                surrendered = first + states - 1
                for p in range(policies):
                    generator[point, first, surrendered, p] = surrender[copy, point, piece, p] * length[p]


@compiled_in_place
def _add_conversion(
    generator: Floats, conversion: Floats, length: Floats, reserves: Floats, piece: int, times_rho: bool
) -> None:
    """Add the conversion to a free policy to a `generator` (Gauss point, from, to, policy) that has both copies.

    With `times_rho`, what arrives is multiplied by ρ = Ṽ*/Ṽ*⁺, clipped to [0, 1], as in (2.10). `conversion` is that
    of `OptionIntensities`, and `reserves` that of `Piece`.
    """
    _, copy_states, policies = reserves.shape
    free_first_state = copy_states // COPIES + FIRST_STATE
    for point in range(GAUSS_POINTS):
        for p in range(policies):
            generator[point, FIRST_STATE, FIRST_STATE, p] -= conversion[point, piece, p] * length[p]
        for p in range(policies):
            reserve = max(reserves[point, FIRST_STATE, p], 0.0)
            benefits = reserves[point, free_first_state, p]
            rho = reserve / benefits if times_rho & (reserve < benefits) else 1.0
            generator[point, FIRST_STATE, free_first_state, p] = rho * conversion[point, piece, p] * length[p]
