"""What the forward equation knows of the piece that it is solving."""

from typing import NamedTuple

from withprofit.arrays import Floats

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
