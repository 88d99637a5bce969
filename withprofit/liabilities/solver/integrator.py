"""One piece of a linear differential equation, for many policies at once (docs/method.md, "Reserves and cash flows").

Solves X′ = X·A(x) on 0 ≤ x ≤ 1, where x is the fraction of the piece that has passed. A is the straight line through
its values A₀ and A₁ at the two Gauss points:

    A(x) = (A₀ + A₁)/2 + √3·(A₁ − A₀)·(x − ½)

That line is the only approximation, and makes the method fourth order: the equation itself is summed as a Taylor
series to rounding. Probability is conserved exactly. Large intensities take sub-steps, and huge ones scaling and
squaring, so no intensity makes it unstable.
"""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.jit import compiled
from withprofit.liabilities.in_place import aligned_zeros, compiled_in_place
from withprofit.liabilities.solver.mesh import GAUSS_POINTS, ROOT_3
from withprofit.liabilities.solver.squaring import advance_by_squaring

_MOST_PER_SUBSTEP = 2.0  # intensity × time in one series: its summands stay small enough not to cancel
_HUGE = 256.0  # intensity × time above which a policy takes scaling and squaring
_NEGLIGIBLE = 1e-14
_FEWEST_SUMMANDS = 2
_KEPT_COEFFICIENTS = 3  # each coefficient of the series follows from the two before it
_LINE_PARAMETERS = 2
_INTERCEPT, _SLOPE = range(_LINE_PARAMETERS)


class LinearEquation(NamedTuple):
    """X′ = X·A on one piece, and room to solve it. The caller fills `generator`, and `advance` the rest."""

    generator: Floats
    """A, which is an intensity matrix times the piece's length. Axes: Gauss point, from, to, policy."""
    pattern: Mask
    """Where A may be other than 0. Axes: from, to."""
    quadrature_weights: Floats
    """w, with ∫ X(x)·b(x) dx = w₀·b₀ + w₁·b₁ for any straight line b. Axes: Gauss point, row, state, policy."""
    largest_entry: Floats
    """The largest entry of |A₀| and |A₁|, by policy."""
    largest_change: Floats
    """The largest entry of |A₁ − A₀|, by policy."""
    line: Floats
    """A on the present sub-step. Axes: intercept or slope, from, to, policy."""
    series: Floats
    """The latest coefficients of the Taylor series. Axes: coefficient, row, state, policy."""


def linear_equation(pattern: Mask, rows: int, policies: int) -> LinearEquation:
    """An equation whose X has `rows` rows, and whose A is 0 off the diagonal except where `pattern` is true."""
    states = len(pattern)
    return LinearEquation(
        generator=aligned_zeros((GAUSS_POINTS, states, states, policies)),
        pattern=pattern | np.eye(states, dtype=bool),
        quadrature_weights=aligned_zeros((GAUSS_POINTS, rows, states, policies)),
        largest_entry=aligned_zeros((policies,)),
        largest_change=aligned_zeros((policies,)),
        line=aligned_zeros((_LINE_PARAMETERS, states, states, policies)),
        series=aligned_zeros((_KEPT_COEFFICIENTS, rows, states, policies)),
    )


@compiled
def advance(x: Floats, equation: LinearEquation) -> None:
    """Replace X(0) by X(1) in `x` (row, state, policy), and fill the equation's quadrature weights."""
    generator = equation.generator
    pattern = equation.pattern
    quadrature_weights = equation.quadrature_weights
    largest_entry = equation.largest_entry
    largest_change = equation.largest_change
    line = equation.line
    series = equation.series
    _, states, policies = x.shape

    # All policies take the same sub-steps and summands: enough for the largest A that is not huge.
    _measure(generator, pattern, largest_entry, largest_change)
    level = 0.0
    change = 0.0
    any_huge = False
    for p in range(policies):
        if largest_entry[p] > _HUGE:
            any_huge = True
        else:
            level = max(level, largest_entry[p])
            change = max(change, largest_change[p])
    substeps = max(1, math.ceil(level / _MOST_PER_SUBSTEP))
    width = 1.0 / substeps
    summands = _summands_needed(2 * (level + change) * width, 2 * ROOT_3 * change * width * width)

    for substep in range(substeps):
        offset = substep * width - 0.5
        for j in range(states):
            for k in range(states):
                if not pattern[j, k]:
                    continue
                for p in range(policies):
                    first = generator[0, j, k, p]
                    second = generator[1, j, k, p]
                    slope = ROOT_3 * (second - first)
                    line[_INTERCEPT, j, k, p] = width * ((first + second) / 2 + slope * offset)
                    line[_SLOPE, j, k, p] = width * width * slope
                if any_huge:  # with A = 0 the series leaves such a policy's X as it is, for the squaring below
                    for p in range(policies):
                        if largest_entry[p] > _HUGE:
                            line[_INTERCEPT, j, k, p] = 0.0
                            line[_SLOPE, j, k, p] = 0.0
        _sum_series(x, pattern, quadrature_weights, line, series, summands, offset, width, substep == 0)

    if any_huge:
        for p in range(policies):
            if largest_entry[p] > _HUGE:
                advance_by_squaring(x, generator, quadrature_weights, p, largest_entry[p], largest_change[p])


@compiled_in_place
def _measure(generator: Floats, pattern: Mask, largest_entry: Floats, largest_change: Floats) -> None:
    """Fill the `largest_entry` and `largest_change` of a `LinearEquation`."""
    states = len(pattern)
    policies = len(largest_entry)
    for p in range(policies):
        largest_entry[p] = 0.0
        largest_change[p] = 0.0
    for j in range(states):
        for k in range(states):
            if pattern[j, k]:
                for p in range(policies):
                    first = generator[0, j, k, p]
                    second = generator[1, j, k, p]
                    largest_entry[p] = max(largest_entry[p], abs(first), abs(second))
                    largest_change[p] = max(largest_change[p], abs(second - first))


@compiled
def _summands_needed(intercept: float, slope: float) -> int:
    """How many summands leave a negligible rest, given bounds on the norms of A's intercept and slope.

    The n-th summand is at most c_n = (intercept·c_{n−1} + slope·c_{n−2}) / n, with c₀ = 1.
    """
    previous = 0.0
    bound = 1.0
    summands = 0
    while summands < _FEWEST_SUMMANDS or max(bound, previous * slope) > _NEGLIGIBLE:
        summands += 1
        following = (intercept * bound + slope * previous) / summands
        previous = bound
        bound = following
    return summands


@compiled_in_place
def _sum_series(
    x: Floats,
    pattern: Mask,
    quadrature_weights: Floats,
    line: Floats,
    series: Floats,
    summands: int,
    offset: float,
    width: float,
    is_first_substep: bool,
) -> None:
    """Advance `x` over one sub-step, and add that sub-step's part of the quadrature weights.

    The sub-step starts `offset` from the piece's middle and is `width` long, both as fractions of the piece. With y
    from 0 to 1 on it, and A = intercept + slope·y,

        X(y) = Σ C_n·yⁿ / n!,      C₀ = X(0),      C_n = C_{n−1}·intercept + (n − 1)·C_{n−2}·slope

    C_n is kept in `series[n % 3]`. The arrays' axes are those of `LinearEquation`.
    """
    rows, states, policies = x.shape
    flat_x = x.reshape(-1)
    flat_weights = quadrature_weights.reshape(GAUSS_POINTS, -1)
    flat_series = series.reshape(_KEPT_COEFFICIENTS, -1)
    entries = len(flat_x)
    for i in range(entries):
        flat_series[0, i] = flat_x[i]
    for i in range(entries):
        flat_x[i] = 0.0
        flat_series[_KEPT_COEFFICIENTS - 1, i] = 0.0  # C₋₁
    if is_first_substep:
        for i in range(entries):
            flat_weights[0, i] = 0.0
            flat_weights[1, i] = 0.0

    inverse_factorial = 1.0
    waiting = (0.0, 0.0, 0.0)  # the factors of a summand not yet added: for X, and for the two quadrature weights
    for n in range(summands):
        new = n % _KEPT_COEFFICIENTS
        if n > 0:
            last = (n - 1) % _KEPT_COEFFICIENTS
            older = (n - 2) % _KEPT_COEFFICIENTS
            order = n - 1.0
            inverse_factorial /= n
            for i in range(rows):
                for k in range(states):
                    for p in range(policies):
                        series[new, i, k, p] = series[last, i, k, p] * line[_INTERCEPT, k, k, p] + (
                            order * series[older, i, k, p] * line[_SLOPE, k, k, p]
                        )
                    for j in range(states):
                        if j != k and pattern[j, k]:
                            for p in range(policies):
                                series[new, i, k, p] += series[last, i, j, p] * line[_INTERCEPT, j, k, p] + (
                                    order * series[older, i, j, p] * line[_SLOPE, j, k, p]
                                )
        # The integrals of yⁿ / n! against the Gauss points' Lagrange polynomials, ½ ∓ √3·(x − ½), are mean ∓ moment.
        mean = inverse_factorial * width / (2 * (n + 1))
        moment = inverse_factorial * ROOT_3 * width * (offset / (n + 1) + width / (n + 2))
        # Summands are added two at a time, which halves the passes over the sums. An even one waits for the next.
        if n % 2 == 0 and n < summands - 1:
            waiting = (inverse_factorial, mean - moment, mean + moment)
            continue
        waiting_x, waiting_first, waiting_second = waiting
        waiting = (0.0, 0.0, 0.0)
        before = (n - 1) % _KEPT_COEFFICIENTS
        for i in range(entries):
            previous = flat_series[before, i]
            coefficient = flat_series[new, i]
            flat_x[i] = flat_x[i] + waiting_x * previous + inverse_factorial * coefficient
            flat_weights[0, i] = flat_weights[0, i] + waiting_first * previous + (mean - moment) * coefficient
            flat_weights[1, i] = flat_weights[1, i] + waiting_second * previous + (mean + moment) * coefficient
