"""The integrator's method for a policy with a huge intensity: scaling and squaring.

See docs/method.md, "Reserves and cash flows", and `integrator` for the equation X′ = X·A(x).
"""

import math

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled
from withprofit.liabilities.in_place import compiled_in_place
from withprofit.liabilities.solver.mesh import ROOT_3

_ALMOST_CONSTANT = 1e-7  # A's change over the piece, as a share of its size
_SLICES_IF_CONSTANT = 2
_SLICES = 64
_EXTRA_DOUBLINGS = 14  # A is scaled to below 2⁻¹⁴, where its third power ends the series


@compiled
def advance_by_squaring(
    x: Floats, generator: Floats, quadrature_weights: Floats, p: int, largest_entry: float, largest_change: float
) -> None:
    """Do for the policy `p` what `integrator.advance` does, with the arrays and axes of `LinearEquation`.

    The piece is cut into slices, and on each A is held constant, so that X is multiplied by exp(A / slices). A is read
    a little outside each slice's middle, so that its first moment, and the fourth order, are kept. Unless the huge
    intensity is all but constant, amounts are read where A is, so that what leaves a state is what is paid for.
    """
    rows, states, _ = x.shape
    is_constant = largest_change < _ALMOST_CONSTANT * largest_entry
    slices = _SLICES_IF_CONSTANT if is_constant else _SLICES
    doublings = math.ceil(math.log2(largest_entry / slices)) + _EXTRA_DOUBLINGS
    scaled = np.zeros((states, states))
    increment = np.zeros((states, states))
    mean = np.zeros((states, states))
    moment = np.zeros((states, states))
    product = np.zeros((states, states))
    opening = np.zeros(states)
    for index in range(slices):
        middle = (index + 0.5) / slices - 0.5  # from the piece's middle
        read_at = middle * slices**2 / (slices**2 - 1)
        for j in range(states):
            for k in range(states):
                first = generator[0, j, k, p]
                second = generator[1, j, k, p]
                scaled[j, k] = ((first + second) / 2 + ROOT_3 * (second - first) * read_at) / slices / 2.0**doublings
        _exponentiate(scaled, doublings, increment, mean, moment, product)

        kept = 1.0 if index > 0 else 0.0  # the first slice starts the weights anew
        for i in range(rows):
            for k in range(states):
                opening[k] = x[i, k, p]
            for k in range(states):
                integral = 0.0
                slice_moment = 0.0
                change = 0.0
                for j in range(states):
                    integral += opening[j] * mean[j, k] / slices
                    slice_moment += opening[j] * moment[j, k]
                    change += opening[j] * increment[j, k]
                # √3·∫ (x − ½)·X dx over the slice
                piece_moment = ROOT_3 * (
                    middle * integral + slice_moment / slices**2 if is_constant else read_at * integral
                )
                quadrature_weights[0, i, k, p] = kept * quadrature_weights[0, i, k, p] + integral / 2 - piece_moment
                quadrature_weights[1, i, k, p] = kept * quadrature_weights[1, i, k, p] + integral / 2 + piece_moment
                x[i, k, p] = max(opening[k] + change, 0.0)


@compiled_in_place
def _exponentiate(
    scaled: Floats, doublings: int, increment: Floats, mean: Floats, moment: Floats, product: Floats
) -> None:
    """For M = `scaled`·2^`doublings`, and y from 0 to 1, fill

        increment = exp(M) − I,      mean = ∫ exp(M·y) dy,      moment = ∫ (y − ½)·exp(M·y) dy

    by their series for `scaled`, and then by doubling M. Leaving I out keeps the digits of the small intensities.
    All have the axes from, to. `scaled` and `product` are overwritten.
    """
    states = len(scaled)
    _multiply(product, scaled, scaled)
    _multiply(increment, product, scaled)
    for j in range(states):
        for k in range(states):
            identity = 1.0 if j == k else 0.0
            increment[j, k] = scaled[j, k] + product[j, k] / 2 + increment[j, k] / 6
            mean[j, k] = identity + scaled[j, k] / 2 + product[j, k] / 6
            moment[j, k] = scaled[j, k] / 12 + product[j, k] / 24
    increment_times_mean = scaled  # its memory is free from now on
    for _ in range(doublings):
        _multiply(product, increment, moment)
        _multiply(increment_times_mean, increment, mean)
        for j in range(states):
            for k in range(states):
                moment[j, k] = moment[j, k] / 2 + product[j, k] / 4 + increment_times_mean[j, k] / 8
                mean[j, k] += increment_times_mean[j, k] / 2
        _multiply(product, increment, increment)
        for j in range(states):
            for k in range(states):
                increment[j, k] = 2 * increment[j, k] + product[j, k]


@compiled_in_place
def _multiply(out: Floats, left: Floats, right: Floats) -> None:
    """The product of two square matrices."""
    size = len(out)
    for i in range(size):
        for k in range(size):
            total = 0.0
            for j in range(size):
                total += left[i, j] * right[j, k]
            out[i, k] = total
