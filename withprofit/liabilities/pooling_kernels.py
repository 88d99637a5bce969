"""The pooled engine's kernels: what a dividend in step u buys, as it is read at the end of step k ≥ u.

They add over policies. For u < m ≤ k, Chapman-Kolmogorov splits a policy's kernel into its purchase carried forward
to node m and its payments carried back to m, so a block of steps is one matrix product over policies × states.
"""

import math
from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled, compiled_sums
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE

PAID, DUE, TECHNICAL = range(3)
"""A kernel's axes are k, one of these, and u: paid at the end of step k, due there for the next, and the reserve."""
_BLOCK = 24


def add_kernel(kernel: Floats, grids: Grids) -> None:
    """Add a batch's kernel."""
    nothing = np.zeros((0, 0))
    for first, end, forward, backward, diagonal in _blocks(grids, nothing, np.zeros(0)):
        kernel[first:end, :, :first] += (backward.reshape(3 * (end - first), -1) @ forward.T).reshape(
            end - first, 3, -1
        )
        kernel[first:end, :, first:end] += diagonal


def policy_bonus(grids: Grids, weights: Floats) -> Floats:
    """Each policy's Σ weights[k, u] · (its kernel's `PAID` + `DUE`)."""
    policies = grids.purchase.shape[2]
    bonus = np.zeros(policies)
    for first, end, forward, backward, _ in _blocks(grids, weights, bonus):
        payments = (backward[:, PAID] + backward[:, DUE]).reshape(-1, policies)
        bonus += np.einsum("ip,ip->p", (weights[first:end, :first] @ forward).reshape(-1, policies), payments)
    return bonus


def pack_kernel(kernel: Floats) -> Floats:
    """The part with u ≤ k."""
    return np.concatenate([kernel[k, :, : k + 1] for k in range(len(kernel))], axis=1)


def unpack_kernel(packed: Floats) -> Floats:
    """The kernel that was packed."""
    steps = math.isqrt(2 * packed.shape[1])
    kernel = np.zeros((steps, 3, steps))
    for k in range(steps):
        kernel[k, :, : k + 1] = packed[:, k * (k + 1) // 2 : (k + 1) * (k + 2) // 2]
    return kernel


def _blocks(grids: Grids, weights: Floats, bonus: Floats) -> Iterator[tuple[int, int, Floats, Floats, Floats]]:
    """For each block of steps: its range, the two factors of the part with u before it, and the part with u in it.

    Given `weights`, that last part is added to each policy's `bonus` instead.
    """
    steps, states, policies = grids.purchase.shape
    forward = np.empty((steps, states, policies))
    for first in range(0, steps, _BLOCK):
        size = min(_BLOCK, steps - first)
        backward, diagonal = np.zeros((size, 3, states, policies)), np.zeros((size, 3, size))
        across = _within_block(
            grids.transition, grids.unit_payments, grids.unit_reserve, grids.purchase, grids.purchase_paid, first,
            forward[first : first + size], backward, diagonal, weights, bonus,
        )  # fmt: skip
        yield first, first + size, forward[:first].reshape(first, states * policies), backward, diagonal
        _carry(forward[:first], across, np.empty((states, policies)))


@compiled
def _carry(rows: Floats, transition: Floats, old: Floats) -> None:
    """Multiply each row (state, policy) by each policy's transition matrix."""
    states, policies = old.shape
    for u in range(len(rows)):
        for j in range(states):
            for p in range(policies):
                old[j, p] = rows[u, j, p]
        for k in range(states):
            for p in range(policies):
                rows[u, k, p] = old[0, p] * transition[0, k, p]
            for j in range(1, states):
                for p in range(policies):
                    rows[u, k, p] += old[j, p] * transition[j, k, p]


@compiled_sums
def _within_block(
    transition: Floats,
    payments: Floats,
    reserves: Floats,
    purchase: Floats,
    purchase_paid: Floats,
    first: int,
    forward: Floats,
    backward: Floats,
    diagonal: Floats,
    weights: Floats,
    bonus: Floats,
) -> Floats:
    """Fill `forward`, `backward` and `diagonal` for a block, and return the transition matrices across it."""
    states, policies = purchase.shape[1], purchase.shape[2]
    across, old = np.zeros((states, states, policies)), np.empty((states, policies))
    for j in range(states):
        for p in range(policies):
            across[j, j, p] = 1.0
    for i in range(len(forward)):
        k = first + i
        for kind in range(3):
            if kind == DUE:
                _carry(across, transition[k], old)
                _carry(forward[:i], transition[k], old)
                for j in range(states):
                    for p in range(policies):
                        forward[i, j, p] = purchase[k, j, p]
                if k + 1 == len(transition):
                    continue
            unit = payments[k, LATE] if kind == PAID else payments[k + 1, EARLY] if kind == DUE else reserves[k + 1]
            if len(bonus) and kind == TECHNICAL:
                continue
            for j in range(states):
                for m in range(states):
                    for p in range(policies):
                        backward[i, kind, j, p] += across[j, m, p] * unit[m, p]
                for u in range(i if kind == PAID else i + 1):
                    if len(bonus):
                        weight = weights[k, first + u]
                        for p in range(policies):
                            bonus[p] += weight * forward[u, j, p] * unit[j, p]
                    else:
                        total = 0.0
                        for p in range(policies):
                            total += forward[u, j, p] * unit[j, p]
                        diagonal[i, kind, u] += total
        for p in range(policies):
            diagonal[i, PAID, i] += purchase_paid[k, p]
        for p in range(len(bonus)):
            bonus[p] += weights[k, k] * purchase_paid[k, p]
    return across
