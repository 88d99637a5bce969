"""What the forward equation knows of the piece that it is solving."""

from typing import NamedTuple

from withprofit.arrays import Floats
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.mesh import GAUSS_FRACTIONS, GAUSS_POINTS, Mesh
from withprofit.liabilities.solver.streams import BENEFIT, PREMIUM, UNIT

PIECE_START, PIECE_END = 2, 3
"""The rows of `Piece.step_share` that follow those of the two Gauss points."""


class Piece(NamedTuple):
    """`kolmogorov` fills these anew for each piece, and `cash_flows` and `integrals` read them."""

    length: Floats
    """In years, by policy."""
    step_share: Floats
    """The share of the step that has passed. Axes: Gauss point or `PIECE_START` or `PIECE_END`, policy."""
    rates: Floats
    """b_j + Σ_k μ_jk·b_jk on the market basis. Axes: stream, Gauss point, state, policy."""
    reserves: Floats
    """Ṽ* in the premium-paying copy, and Ṽ*⁺ in the free policy's. Axes: Gauss point, copy state, policy."""
    unit_reserves: Floats
    """V*†. Axes: Gauss point, state, policy."""
    occupancy: Floats
    """Quadrature weights for ∫ p(0,t)·f(t) dt over the piece. Axes: Gauss point, unit state, policy."""
    modified_occupancy: Floats
    """The same for p^ρ. Axes: Gauss point, copy state, policy."""
    premium_scale: Floats
    """That of `TechnicalReserves`, by policy. It is the same in all pieces."""
    bonus_units: Floats
    """Q(0), by policy. It is the same in all pieces."""


@compiled_in_place
def read_times(length: Floats, step_share: Floats, mesh: Mesh, piece: int) -> None:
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
def read_reserves(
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
