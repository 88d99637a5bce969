"""Thiele's equation (2.4) for the technical reserves, solved backwards from V_j = 0 at the policy's term:

    V_j′ = r*·V_j − b_j − Σ_k μ*_jk·(b_jk + V_k − V_j)

It is solved for three streams: the benefits, which gives Ṽ*⁺ (2.3); the premiums, whose value taken from that gives
Ṽ* (2.2); and one bonus unit, which gives V*† (2.11). The unit is on the bonus basis, where the product has one.
"""

from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.liabilities.in_place import aligned_zeros, compiled_in_place
from withprofit.liabilities.solver.coefficient_arrays import (
    NO_MOVE,
    Intensities,
    PaymentEntries,
    Payments,
    PaymentSides,
    fill_generator,
    payment_rates,
)
from withprofit.liabilities.solver.coefficients import Coefficients
from withprofit.liabilities.solver.integrator import LinearEquation, advance, linear_equation
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, ROOT_3, Mesh, store_at_nodes
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, RESERVED_STREAMS, STREAMS, UNIT
from withprofit.portfolio.policies import Policies
from withprofit.schema.contract import TechnicalBasis

_LARGEST_RESERVE = 1e150


@dataclass(frozen=True)
class TechnicalReserves:
    """The technical value of each reserved stream, for one insured. A field with no axes given is by policy."""

    nodes: Floats
    """Premiums are times `premium_scale`. Of what is due at the node, only an instalment in advance is included.
    Axes: node, stream, state, policy."""
    at_gauss_points: Floats
    """Premiums are not yet times `premium_scale`. Axes: piece, stream, Gauss point, state, policy."""
    premium_factor: Floats
    """What the stated premiums are multiplied by so that Ṽ* is 0 today; 1 unless the policy has `solve_premium`."""
    premium_scale: Floats
    """The `premium_factor`, or 0 for what is already a free policy."""
    state: Ints
    """The state today, as an index of `StateSpace.names`."""
    today: Floats
    """V*(0) of (2.25), which includes the bonus units, times the policy's count."""


@dataclass(frozen=True)
class StreamReserves:
    """The fields of `TechnicalReserves` before any premium is solved for or scaled."""

    nodes: Floats
    at_gauss_points: Floats
    state: Ints
    value_today: Floats
    """Each stream's reserve for one insured in today's state. Axes: stream, policy."""


def solve_streams(coefficients: Coefficients, payments: PaymentSides) -> StreamReserves:
    """The reserve of each stream, at the stated premiums. Fourth order in the mesh's cells."""
    mesh = coefficients.mesh
    space = coefficients.space
    tariff = coefficients.cohort.tariff
    policies = coefficients.cohort.policies
    states = space.carried

    nodes = np.zeros((mesh.steps + 1, RESERVED_STREAMS, states, len(policies)))
    at_gauss_points = np.empty((len(mesh.start), RESERVED_STREAMS, GAUSS_POINTS, states, len(policies)))

    def solve(streams: range, basis: TechnicalBasis, name: str) -> None:
        intensities = coefficients.intensities(basis.transitions, name)
        interest = coefficients.interest(basis, name)
        equation = linear_equation(intensities.move[:states, :states] != NO_MOVE, rows=states, policies=len(policies))
        _solve_backwards(
            mesh,
            interest,
            intensities,
            payments.technical,
            streams.start,
            streams.stop,
            equation,
            nodes,
            at_gauss_points,
        )

    if tariff.bonus_basis is None:
        solve(range(RESERVED_STREAMS), tariff.technical, "technical")
    else:
        solve(range(BENEFIT, UNIT), tariff.technical, "technical")
        solve(range(UNIT, RESERVED_STREAMS), tariff.bonus_basis, "bonus basis's")
    overflows = ~(nodes.max(axis=(0, 1, 2)) < _LARGEST_RESERVE)  # no stream's reserve is negative
    if overflows.any():
        name = policies.id[overflows.argmax()]
        raise ValuationError(f"Policy {name!r}: its reserves overflow. Check its amounts and interest.", name)

    # A state that is not carried has no reserve.
    state = np.array([space.names.index(name) for name in tariff.product.states])[policies.state]
    value = np.where(state < states, nodes[0][:, np.minimum(state, states - 1), np.arange(len(policies))], 0.0)
    return StreamReserves(nodes=nodes, at_gauss_points=at_gauss_points, state=state, value_today=value)


@compiled
def premium_factors(value_today: Floats, solve_premium: Mask, free_policy: Mask) -> tuple[Floats, Floats]:
    """The `premium_factor` and `premium_scale` of `TechnicalReserves`, from the `value_today` of `StreamReserves`.

    The factor is 1 where there is no premium to solve for, which `solve_premiums` refuses.
    """
    policies = len(solve_premium)
    factor, scale = np.empty(policies), np.empty(policies)
    for p in range(policies):
        is_solved = solve_premium[p] and value_today[PREMIUM, p] > 0
        factor[p] = value_today[BENEFIT, p] / value_today[PREMIUM, p] if is_solved else 1.0
        scale[p] = 0.0 if free_policy[p] else factor[p]
    return factor, scale


def free_policy_factor(reserve: Floats, benefits: Floats) -> Floats:
    """ρ = Ṽ*/Ṽ*⁺ of (2.10), clipped to [0, 1], from those two."""
    kept = np.maximum(reserve, 0)
    rho: Floats = np.divide(kept, benefits, out=np.ones_like(kept), where=kept < benefits)
    return rho


def solve_premiums(policies: Policies, streams: StreamReserves) -> TechnicalReserves:
    """Scale each policy's premiums, so that Ṽ* is 0 today where it asks for that. `streams.nodes` is overwritten."""
    nodes = streams.nodes
    value = streams.value_today
    unsolvable = policies.solve_premium & (value[PREMIUM] <= 0)
    if unsolvable.any():
        name = policies.id[unsolvable.argmax()]
        raise ValuationError(
            f"Policy {name!r} has no future premiums to solve for. Give its premium a positive amount, such as 1, "
            "or remove `solve_premium`.",
            name,
        )
    factor, scale = premium_factors(value, policies.solve_premium, policies.free_policy)
    nodes[:, PREMIUM] *= scale
    predetermined = np.where(policies.solve_premium, 0.0, value[BENEFIT] - scale * value[PREMIUM])
    return TechnicalReserves(
        nodes=nodes,
        at_gauss_points=streams.at_gauss_points,
        premium_factor=factor,
        premium_scale=scale,
        state=streams.state,
        today=policies.count * (predetermined + policies.bonus_units * value[UNIT]),
    )


@compiled
def _solve_backwards(
    mesh: Mesh,
    interest: Floats,
    intensities: Intensities,
    payments: Payments,
    first_stream: int,
    end_stream: int,
    equation: LinearEquation,
    nodes: Floats,
    at_gauss_points: Floats,
) -> None:
    """Fill the `nodes` and `at_gauss_points` of `TechnicalReserves`, from the last piece to the first.

    On a piece from s to t, with M the intensity matrix and c_j = b_j + Σ_k μ*_jk·b_jk, (2.4) has the solution

        V(s) = due at s + D(t)·(V(t) + due at t) + ∫ D(u)·c(u) du,      D′ = D·(M − r*),      D(s) = I

    Instalments in advance are due at s, and lump sums and instalments in arrears at t.
    The streams solved are those from `first_stream` up to, but not including, `end_stream`.
    D is the discounted transition matrix. `interest` is r*, with the axes Gauss point, piece, policy.
    """
    start = mesh.start
    end = mesh.end
    step_index = mesh.step_index
    has_rate = payments.has_rate
    due_at_start = payments.due_at_start
    due_at_end = payments.due_at_end
    has_due_at_start = len(due_at_start.stream) > 0
    has_due_at_end = len(due_at_end.stream) > 0
    due_amounts = payments.due_amounts
    generator = equation.generator
    quadrature_weights = equation.quadrature_weights
    _, _, states, policies = nodes.shape

    at_start = aligned_zeros((RESERVED_STREAMS, states, policies))
    at_end = aligned_zeros((RESERVED_STREAMS, states, policies))
    discounted = aligned_zeros((states, states, policies))
    rates = aligned_zeros((STREAMS, GAUSS_POINTS, states, policies))
    length = aligned_zeros((policies,))
    curvature = aligned_zeros((policies,))
    damping = aligned_zeros((policies,))
    rows_by_node = nodes.reshape(len(nodes), -1, policies)  # a row is a stream in a state
    for piece in range(len(start) - 1, -1, -1):
        at_start, at_end = at_end, at_start  # this piece ends where the one just solved starts
        if has_due_at_end:
            _add_due(at_end, due_at_end, due_amounts, piece)

        for p in range(policies):
            length[p] = end[piece, p] - start[piece, p]
        fill_generator(generator, intensities, length, piece)
        for j in range(states):
            for point in range(GAUSS_POINTS):
                for p in range(policies):
                    generator[point, j, j, p] -= interest[point, piece, p] * length[p]
            for k in range(states):
                for p in range(policies):
                    discounted[j, k, p] = 1.0 if j == k else 0.0
        advance(discounted, equation)

        payment_rates(rates, payments, intensities, piece)
        for stream in range(first_stream, end_stream):
            for j in range(states):
                for p in range(policies):
                    at_start[stream, j, p] = 0.0
                for k in range(states):
                    if not has_rate[stream, k]:
                        for p in range(policies):
                            at_start[stream, j, p] += discounted[j, k, p] * at_end[stream, k, p]
                        continue
                    for p in range(policies):
                        paid = quadrature_weights[0, j, k, p] * rates[stream, 0, k, p]
                        paid += quadrature_weights[1, j, k, p] * rates[stream, 1, k, p]
                        at_start[stream, j, p] += discounted[j, k, p] * at_end[stream, k, p] + length[p] * paid
        _interpolate(
            at_gauss_points[piece],
            first_stream,
            end_stream,
            at_start,
            at_end,
            rates,
            equation,
            length,
            curvature,
            damping,
        )
        if has_due_at_start:
            _add_due(at_start, due_at_start, due_amounts, piece)
        solved_rows = at_start[first_stream:end_stream].reshape(-1, policies)
        store_at_nodes(rows_by_node, solved_rows, first_stream * states, step_index, piece, closing=False)


@compiled_in_place
def _add_due(reserves: Floats, entries: PaymentEntries, due_amounts: Floats, piece: int) -> None:
    """Add to the `reserves` (stream, state, policy) what these entries have due in a piece."""
    for entry in range(len(entries.stream)):
        stream = entries.stream[entry]
        j = entries.state[entry]
        payment = entries.payment[entry]
        for p in range(reserves.shape[-1]):
            reserves[stream, j, p] += due_amounts[payment, piece, p]


@compiled_in_place
def _interpolate(
    out: Floats,
    first_stream: int,
    end_stream: int,
    at_start: Floats,
    at_end: Floats,
    rates: Floats,
    equation: LinearEquation,
    length: Floats,
    curvature: Floats,
    damping: Floats,
) -> None:
    """The reserves at a piece's Gauss points, from those `at_start` and `at_end` (stream, state, policy).

    With x the fraction of the piece, V = straight line − V″/12 at both points. Thiele's equation gives the slope
    V′ = −(length·c + A·V) at each, and V″ is √3 times their difference. Where A is large that curvature means nothing,
    so it is divided by 1 + |A|².

    `out` and `rates`, which is c, have the axes stream, Gauss point, state, policy. `curvature` and `damping` are
    working memory, by policy.
    """
    generator = equation.generator
    pattern = equation.pattern
    largest_entry = equation.largest_entry
    _, states, policies = at_start.shape
    earlier, later = GAUSS_FRACTIONS  # each is 1 less the other
    for p in range(policies):
        damping[p] = (ROOT_3 / 12) / (1 + largest_entry[p] * largest_entry[p])
    for stream in range(first_stream, end_stream):
        for j in range(states):
            for p in range(policies):
                curvature[p] = length[p] * (rates[stream, 1, j, p] - rates[stream, 0, j, p])
            for k in range(states):
                if pattern[j, k]:
                    for p in range(policies):
                        first = later * at_start[stream, k, p] + earlier * at_end[stream, k, p]
                        second = earlier * at_start[stream, k, p] + later * at_end[stream, k, p]
                        curvature[p] += generator[1, j, k, p] * second - generator[0, j, k, p] * first
            for point in range(GAUSS_POINTS):
                fraction = GAUSS_FRACTIONS[point]
                for p in range(policies):
                    line = (1 - fraction) * at_start[stream, j, p] + fraction * at_end[stream, j, p]
                    out[stream, point, j, p] = max(line + curvature[p] * damping[p], 0.0)
