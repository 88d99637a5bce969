"""One piece of a linear differential equation, for many policies at once.

Solves X' = X·A(x) on 0 ≤ x ≤ 1, with A the straight line through its values at the two Gauss points. That line is the
only approximation, and makes the method fourth order: the equation itself is summed as a Taylor series to rounding.
Probability is conserved exactly. Large intensities take sub-steps, and huge ones scaling and squaring, so no
intensity makes it unstable.
"""

import math
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.jit import compiled

ROOT_3 = math.sqrt(3)
_SUBSTEP = 2.0  # the most intensity × time in one series: its terms stay small enough not to cancel
_HUGE = 256.0
_NEGLIGIBLE = 1e-14


class System(NamedTuple):
    """An equation and its working memory. The last axis of every array but `pattern` is the policy.

    The caller fills `generator` (Gauss point, from, to) where `pattern` is true and on the diagonal. `flow` fills
    `weights` (Gauss point, row, state) so that ∫ X(x)·b(x) dx = Σ weights[point]·b(point).
    """

    generator: Floats
    pattern: Mask
    weights: Floats
    line: Floats
    series: Floats
    size: Floats


def system(pattern: Mask, rows: int, policies: int) -> System:
    """A system with `rows` solutions, whose generator is zero off the diagonal except where `pattern` is true."""
    states = len(pattern)
    return System(
        generator=np.zeros((2, states, states, policies)),
        pattern=pattern | np.eye(states, dtype=bool),
        weights=np.zeros((2, rows, states, policies)),
        line=np.zeros((2, states, states, policies)),
        series=np.zeros((3, rows, states, policies)),
        size=np.zeros((2, policies)),
    )


@compiled
def flow(x: Floats, equation: System) -> None:
    """Carry `x` (row, state, policy) from the start of the piece to its end."""
    generator, pattern, weights, line, series, size = equation
    states, policies = x.shape[1], x.shape[2]
    for p in range(policies):
        size[0, p] = size[1, p] = 0.0
    for j in range(states):
        for k in range(states):
            if pattern[j, k]:
                for p in range(policies):
                    first, second = generator[0, j, k, p], generator[1, j, k, p]
                    size[0, p] = max(size[0, p], abs(first), abs(second))
                    size[1, p] = max(size[1, p], abs(second - first))
    level = change = 0.0
    huge = False
    for p in range(policies):
        if size[0, p] > _HUGE:
            huge = True
        else:
            level, change = max(level, size[0, p]), max(change, size[1, p])

    substeps = max(1, math.ceil(level / _SUBSTEP))
    width = 1.0 / substeps
    terms = _terms_needed(2 * (level + change) * width, 2 * ROOT_3 * change * width * width)
    for substep in range(substeps):
        offset = substep * width - 0.5
        for j in range(states):
            for k in range(states):
                if pattern[j, k]:
                    for p in range(policies):
                        first, second = generator[0, j, k, p], generator[1, j, k, p]
                        slope = ROOT_3 * (second - first)
                        line[0, j, k, p] = width * ((first + second) / 2 + slope * offset)
                        line[1, j, k, p] = width * width * slope
                    for p in range(policies if huge else 0):
                        if size[0, p] > _HUGE:
                            line[0, j, k, p] = line[1, j, k, p] = 0.0
        _sum_series(x, pattern, weights, line, series, terms, offset, width, substep == 0)
    for p in range(policies if huge else 0):
        if size[0, p] > _HUGE:
            _square(x, generator, weights, p, size[0, p], size[1, p])


@compiled
def _terms_needed(level: float, slope: float) -> int:
    previous, bound, terms = 0.0, 1.0, 0
    while terms < 2 or max(bound, previous * slope) > _NEGLIGIBLE:
        terms += 1
        previous, bound = bound, (level * bound + slope * previous) / terms
    return terms


@compiled
def _sum_series(
    x: Floats,
    pattern: Mask,
    weights: Floats,
    line: Floats,
    series: Floats,
    terms: int,
    offset: float,
    width: float,
    restart: bool,
) -> None:
    """X = Σ C_n·xⁿ / n!, where C_n = C_{n−1}·A(0) + (n − 1)·C_{n−2}·A′."""
    rows, states, policies = x.shape
    total, sums, flat = x.reshape(-1), weights.reshape(2, -1), series.reshape(3, -1)
    for i in range(len(total)):
        flat[0, i] = total[i]
    for i in range(len(total)):
        flat[2, i] = total[i] = 0.0
    for i in range(len(total) if restart else 0):
        sums[0, i] = sums[1, i] = 0.0
    scale = 1.0
    for n in range(terms):
        new, last, older, order = n % 3, (n + 2) % 3, (n + 1) % 3, n - 1.0
        for i in range(rows if n else 0):
            for k in range(states):
                for p in range(policies):
                    series[new, i, k, p] = series[last, i, k, p] * line[0, k, k, p] + (
                        order * series[older, i, k, p] * line[1, k, k, p]
                    )
                for j in range(states):
                    if j != k and pattern[j, k]:
                        for p in range(policies):
                            series[new, i, k, p] += series[last, i, j, p] * line[0, j, k, p] + (
                                order * series[older, i, j, p] * line[1, j, k, p]
                            )
        # The integral of xⁿ against each Gauss point's Lagrange polynomial.
        scale /= max(n, 1)
        mean, tilt = scale * width / (2 * (n + 1)), scale * ROOT_3 * width * (offset / (n + 1) + width / (n + 2))
        for i in range(len(total)):
            term = flat[new, i]
            total[i] += scale * term
            sums[0, i] += (mean - tilt) * term
            sums[1, i] += (mean + tilt) * term


@compiled
def _square(x: Floats, generator: Floats, weights: Floats, p: int, level: float, change: float) -> None:
    """One policy with a huge intensity: hold A constant on slices, and square each up from a tiny time.

    A is read a little outside each slice's middle, so that its first moment, and the fourth order, are kept. `jump` is
    exp(A) − I, which keeps the slow intensities' digits. Unless the huge intensity is all but constant, amounts are
    read where A is, so that what leaves a state is what is paid for.
    """
    rows, states = x.shape[0], x.shape[1]
    slices = 2 if change < 1e-7 * level else 64
    doublings = math.ceil(math.log2(level / slices)) + 14
    tiny, jump, mean, moment, product = np.zeros((5, states, states))
    solution = np.zeros((rows, states))
    for part in range(slices):
        middle = (part + 0.5) / slices - 0.5
        read_at = middle * slices**2 / (slices**2 - 1)
        for j in range(states):
            for k in range(states):
                first, second = generator[0, j, k, p], generator[1, j, k, p]
                tiny[j, k] = ((first + second) / 2 + ROOT_3 * (second - first) * read_at) / slices / 2.0**doublings
        _multiply(product, tiny, tiny)
        _multiply(jump, product, tiny)
        for j in range(states):
            for k in range(states):
                jump[j, k] = tiny[j, k] + product[j, k] / 2 + jump[j, k] / 6
                mean[j, k] = (j == k) + tiny[j, k] / 2 + product[j, k] / 6
                moment[j, k] = tiny[j, k] / 12 + product[j, k] / 24  # ∫ (x − ½)·exp(Ax) dx
        for _ in range(doublings):
            _multiply(product, jump, moment)
            _multiply(tiny, jump, mean)
            for j in range(states):
                for k in range(states):
                    moment[j, k] = moment[j, k] / 2 + product[j, k] / 4 + tiny[j, k] / 8
                    mean[j, k] += tiny[j, k] / 2
            _multiply(product, jump, jump)
            for j in range(states):
                for k in range(states):
                    jump[j, k] = 2 * jump[j, k] + product[j, k]
        for i in range(rows):
            for k in range(states):
                solution[i, k] = x[i, k, p]
            for k in range(states):
                average = tilt = moved = 0.0
                for j in range(states):
                    average += solution[i, j] * mean[j, k] / slices
                    tilt += solution[i, j] * moment[j, k]
                    moved += solution[i, j] * jump[j, k]
                tilt = ROOT_3 * (middle * average + tilt / slices**2 if slices == 2 else read_at * average)
                kept = 1.0 if part else 0.0
                weights[0, i, k, p] = kept * weights[0, i, k, p] + average / 2 - tilt
                weights[1, i, k, p] = kept * weights[1, i, k, p] + average / 2 + tilt
                x[i, k, p] = max(solution[i, k] + moved, 0.0)


@compiled
def _multiply(out: Floats, left: Floats, right: Floats) -> None:
    for i in range(out.shape[0]):
        for k in range(out.shape[1]):
            total = 0.0
            for j in range(out.shape[1]):
                total += left[i, j] * right[j, k]
            out[i, k] = total
