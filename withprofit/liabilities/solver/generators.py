"""The intensity matrices of the forward equation: the basis's moves in both copies, surrender and conversion."""

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.coefficient_arrays import (
    NO_MOVE,
    Intensities,
)
from withprofit.liabilities.solver.mesh import GAUSS_POINTS
from withprofit.liabilities.solver.states import COPIES, FIRST_STATE


def possible_moves(intensities: Intensities, states: int, carries_surrendered: bool) -> Mask:
    """The basis's moves and surrender within each copy, and conversion between them. Axes: from, to (copy states)."""
    within_copy: Mask = intensities.move[:states, :states] != NO_MOVE
    if carries_surrendered:
        within_copy[FIRST_STATE, -1] = True
    pattern = np.zeros((COPIES * states, COPIES * states), bool)
    pattern[:states, :states] = within_copy
    pattern[states:, states:] = within_copy
    pattern[FIRST_STATE, states + FIRST_STATE] = True
    return pattern


@compiled_in_place
def fill_copies(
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
def add_conversion(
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
