"""SciPy's adaptive solver, restarted at every point where an equation's coefficients or its solution jump."""

import bisect
import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import solve_ivp

EDGE = 1e-6  # coefficients are read at least this far inside a piece, so a jump at its end is never seen
MOST_EVALUATIONS = 50_000  # at a singularity the solver would otherwise never give up
SOLVER = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-10}


def solve_piecewise(
    derivative: Callable[[float, np.ndarray], np.ndarray],
    start: np.ndarray,
    breaks: Sequence[float],
    jump: Callable[[float, np.ndarray], np.ndarray],
    *,
    backward: bool = False,
) -> Callable[[float], np.ndarray]:
    """The right-continuous solution. `jump(t, y)` carries y across a break point after 0, in the solver's direction."""
    spans = list(itertools.pairwise(breaks))
    y, pieces, evaluations = start, [], itertools.count()
    for low, high in reversed(spans) if backward else spans:

        def flat(t, y, low=low, high=high):
            assert next(evaluations) < MOST_EVALUATIONS, f"the solver is stuck at time {t}"
            return derivative(min(max(t, low + EDGE), high - EDGE), y.reshape(start.shape)).ravel()

        span, y = ((high, low), jump(high, y)) if backward else ((low, high), y)
        solved = solve_ivp(flat, span, y.ravel(), dense_output=True, **SOLVER)
        assert solved.success, solved.message
        pieces.append(solved.sol)
        y = solved.y[:, -1].reshape(start.shape)
        if not backward:
            y = jump(high, y)
    if backward:
        pieces.reverse()
    last = start if backward else y

    def solution(t: float) -> np.ndarray:
        return last if t >= breaks[-1] else pieces[bisect.bisect_right(breaks, t) - 1](t).reshape(start.shape)

    return solution
