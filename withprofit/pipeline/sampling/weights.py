"""A sample's weights, moved so that its sums match the portfolio's. Survey statistics calls this calibration."""

import numpy as np
from scipy.optimize import lsq_linear

from withprofit.arrays import Floats, Mask

_STIFFNESS = 1e-7
"""λ: what it costs to move the weights, against missing the sums."""
_LEAST_FACTOR = 0.05
"""No weight falls below this share of the one that was drawn, so every product and rate stays in the sample."""


def calibrated(weights: Floats, profiles: Floats, sizes: Floats, is_alone: Mask, totals: Floats) -> Floats:
    """The weights w = g·d that are near the drawn `weights` d, and match the portfolio's `totals` X. They minimise

        |Σ w·x − X|² / S² + λ·Σ (d·s / S)·(g − 1)²,    with g ≥ `_LEAST_FACTOR` and S = Σ d·s

    `profiles` is x, with the axes policy, sum, and `sizes` is s. A policy that `is_alone` in its stratum stands for
    itself, and keeps its weight of 1.
    """
    if is_alone.all():
        return weights
    whole = weights @ sizes
    shortfall = (totals - weights @ profiles) / whole
    is_free = ~is_alone
    shares = (weights * sizes)[is_free] / whole
    equations = np.vstack([(weights[:, None] * profiles)[is_free].T / whole, np.diag(np.sqrt(_STIFFNESS * shares))])
    targets = np.concatenate([shortfall, np.zeros(len(shares))])
    factors = np.ones(len(weights))
    factors[is_free] += lsq_linear(equations, targets, bounds=(_LEAST_FACTOR - 1, np.inf), method="bvls").x
    return weights * factors
