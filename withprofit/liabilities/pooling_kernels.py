"""The pooled engine's kernels: what a dividend in step u buys, as it stands at the end of each step k ≥ u.

These are K and L of docs/method.md, "Why pooling is exact", on the timeline. Let c(u) be the bonus units, by state,
that crediting a fraction of 1 in step u buys from today's guarantees (`Grids.purchase`). They stand at node u + 1. Let
P(m, n) be the matrix of transition probabilities from node m to node n. Summed over the policies,

    kernel[k, PAID, u]      = c(u) · P(u + 1, k)     · (a unit's payment at the end of step k)          K
    kernel[k, DUE, u]       = c(u) · P(u + 1, k + 1) · (a unit's payment at the start of step k + 1)    K
    kernel[k, TECHNICAL, u] = c(u) · P(u + 1, k + 1) · V*†(node k + 1)                                  L

except that kernel[u, PAID, u] is `Grids.purchase_paid`. For u > k a kernel is 0. The product c·P is the integrand of
the paper's equation (3.5).

The steps k are taken a span at a time. If the span starts at node m and u < m, then Chapman-Kolmogorov,
P(u + 1, k) = P(u + 1, m)·P(m, k), splits each entry in two factors:

    forward[u]       = c(u) · P(u + 1, m)                the purchase, carried forward to m
    backward[k, row] = P(m, k or k + 1) · (the amount)   the payment or reserve, carried back to m

That part of the kernel is then one matrix product over states × policies. The few entries with u within the span are
summed directly. The steps in which durations matter to a policy are left to `durations.kernels`.
"""

import math
from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.jit import compiled, compiled_sums
from withprofit.liabilities.kernel_rows import DUE, KERNEL_ROWS, PAID, TECHNICAL
from withprofit.liabilities.solve import Grids
from withprofit.liabilities.solver.cash_flows import EARLY, LATE
from withprofit.liabilities.spells.kernels import add_spell_bonus, add_spell_kernels

__all__ = ["DUE", "KERNEL_ROWS", "PAID", "TECHNICAL", "add_kernel", "pack_kernel", "policy_bonus", "unpack_kernel"]

_PAYMENT_ROWS = DUE + 1
_SPAN_STEPS = 24


def add_kernel(kernel: Floats, grids: Grids) -> None:
    """Add a batch's kernel to `kernel`, which has axes k, row, u."""
    if grids.spells:
        grids = replace(grids, purchase=add_spell_kernels(kernel, grids.spells, grids.purchase))
    steps, states, policies = grids.purchase.shape
    forward = np.empty((steps, states, policies))
    for first in range(0, steps, _SPAN_STEPS):
        end = min(first + _SPAN_STEPS, steps)
        size = end - first
        backward = np.zeros((size, KERNEL_ROWS, states, policies))
        within_span = np.zeros((size, KERNEL_ROWS, size))
        across_span = _kernel_within_span(
            transition=grids.transition,
            unit_payments=grids.unit_payments,
            unit_reserve=grids.unit_reserve,
            purchase=grids.purchase,
            purchase_paid=grids.purchase_paid,
            first=first,
            forward=forward[first:end],
            backward=backward,
            kernel=within_span,
        )
        older = forward[:first].reshape(first, states * policies)
        before_span = backward.reshape(KERNEL_ROWS * size, -1) @ older.T
        kernel[first:end, :, :first] += before_span.reshape(size, KERNEL_ROWS, -1)
        kernel[first:end, :, first:end] += within_span
        _carry_forward(forward[:first], across_span, np.empty((states, policies)))


def policy_bonus(grids: Grids, weights: Floats) -> Floats:
    """Each policy's V^b(0), equation (2.19), from the bonus weights W[k, u] that the scenarios gave. Axis: policy.

        V^b(0) = Σ_k Σ_u W[k, u] · (kernel[k, PAID, u] + kernel[k, DUE, u])

    The kernel is that of the one policy. It is never stored: its two factors are multiplied straight into the sum.
    With a final bonus the two rows have different weights, and W has a first axis for them.
    """
    weights = weights.reshape(-1, *weights.shape[-2:])
    steps, states, policies = grids.purchase.shape
    forward = np.empty((steps, states, policies))
    bonus = np.zeros(policies)
    if grids.spells:
        grids = replace(grids, purchase=add_spell_bonus(bonus, grids.spells, grids.purchase, weights))
    for first in range(0, steps, _SPAN_STEPS):
        end = min(first + _SPAN_STEPS, steps)
        backward = np.zeros((end - first, _PAYMENT_ROWS, states, policies))
        across_span = _bonus_within_span(
            transition=grids.transition,
            unit_payments=grids.unit_payments,
            purchase=grids.purchase,
            purchase_paid=grids.purchase_paid,
            bonus_weights=weights,
            first=first,
            forward=forward[first:end],
            backward=backward,
            bonus=bonus,
        )
        older = forward[:first].reshape(first, states * policies)
        by_row = [backward[:, PAID], backward[:, DUE]] if len(weights) > 1 else [backward[:, PAID] + backward[:, DUE]]
        for row_weights, payments in zip(weights, by_row, strict=True):
            weighted = (row_weights[first:end, :first] @ older).reshape(-1, policies)  # k and state, policy
            bonus += np.einsum("ip,ip->p", weighted, payments.reshape(-1, policies))
        _carry_forward(forward[:first], across_span, np.empty((states, policies)))
    return bonus


def pack_kernel(kernel: Floats) -> Floats:
    """A kernel without its zeros, for storing. Axes: row; and the pairs (k, u) with u ≤ k, by k and then by u."""
    return np.concatenate([kernel[k, :, : k + 1] for k in range(len(kernel))], axis=1)


def unpack_kernel(packed: Floats) -> Floats:
    """The inverse of `pack_kernel`. Axes: k, row, u."""
    steps = math.isqrt(2 * packed.shape[1])  # there are steps·(steps + 1)/2 pairs
    kernel = np.zeros((steps, KERNEL_ROWS, steps))
    for k in range(steps):
        start = k * (k + 1) // 2
        kernel[k, :, : k + 1] = packed[:, start : start + k + 1]
    return kernel


@compiled_sums
def _kernel_within_span(
    transition: Floats,
    unit_payments: Floats,
    unit_reserve: Floats,
    purchase: Floats,
    purchase_paid: Floats,
    first: int,
    forward: Floats,
    backward: Floats,
    kernel: Floats,
) -> Floats:
    """Go through the span that starts at step `first`, and sum the kernel's entries whose u is within it.

    The first five arrays are those of `Grids`. These are filled, with k and u counted from `first`:

        forward    u, state, policy: c(u), carried forward to the span's end
        backward   k, row, state, policy: a unit's payment or reserve, carried back to the span's start; 0 on entry
        kernel     k, row, u; 0 on entry

    Returns P(the span's start, its end), with axes from state, to state, policy.
    """
    steps, states, policies = purchase.shape
    across = _identity(states, policies)
    scratch = np.empty((states, policies))
    for i in range(len(forward)):
        k = first + i
        for row in range(KERNEL_ROWS):
            if row == PAID:  # by the state at the step's start
                amount = unit_payments[k, LATE]
                purchases = i
            elif row == DUE:  # this row and the next go by the state at the step's end
                _cross_step(across, forward[: i + 1], transition[k], purchase[k], scratch)
                if k + 1 == steps:
                    continue
                amount = unit_payments[k + 1, EARLY]
                purchases = i + 1
            else:
                amount = unit_reserve[k + 1]
                purchases = i + 1
            for j in range(states):
                for m in range(states):
                    for p in range(policies):
                        backward[i, row, j, p] += across[j, m, p] * amount[m, p]
                for u in range(purchases):
                    total = 0.0
                    for p in range(policies):
                        total += forward[u, j, p] * amount[j, p]
                    kernel[i, row, u] += total
        for p in range(policies):
            kernel[i, PAID, i] += purchase_paid[k, p]
    return across


@compiled_sums
def _bonus_within_span(
    transition: Floats,
    unit_payments: Floats,
    purchase: Floats,
    purchase_paid: Floats,
    bonus_weights: Floats,
    first: int,
    forward: Floats,
    backward: Floats,
    bonus: Floats,
) -> Floats:
    """Go through the span that starts at step `first`, and add to `bonus` the summands whose u is within it.

    The sum is that of `policy_bonus`. `bonus_weights` has axes row, k, u, where one row may serve for both, and
    `bonus` the axis policy. The other arrays and the result are as in `_kernel_within_span`, but `backward` has no
    row `TECHNICAL`.
    """
    steps, states, policies = purchase.shape
    across = _identity(states, policies)
    scratch = np.empty((states, policies))
    for i in range(len(forward)):
        k = first + i
        for row in range(_PAYMENT_ROWS):
            if row == PAID:  # by the state at the step's start
                amount = unit_payments[k, LATE]
                purchases = i
            else:  # by the state at the step's end
                _cross_step(across, forward[: i + 1], transition[k], purchase[k], scratch)
                if k + 1 == steps:
                    continue
                amount = unit_payments[k + 1, EARLY]
                purchases = i + 1
            for j in range(states):
                for m in range(states):
                    for p in range(policies):
                        backward[i, row, j, p] += across[j, m, p] * amount[m, p]
                for u in range(purchases):
                    weight = bonus_weights[row % len(bonus_weights), k, first + u]
                    for p in range(policies):
                        bonus[p] += weight * forward[u, j, p] * amount[j, p]
        for p in range(policies):
            bonus[p] += bonus_weights[PAID, k, k] * purchase_paid[k, p]
    return across


@compiled
def _identity(states: int, policies: int) -> Floats:
    """P(m, m) for each policy. Axes: from state, to state, policy."""
    matrices = np.zeros((states, states, policies))
    for j in range(states):
        for p in range(policies):
            matrices[j, j, p] = 1.0
    return matrices


@compiled
def _cross_step(across: Floats, forward: Floats, transition: Floats, purchase: Floats, scratch: Floats) -> None:
    """Carry `across` and the span's earlier purchases over one step, and put that step's `purchase` last in `forward`.

    Axes: `across` and `transition` from state, to state, policy; `forward` u, state, policy; the others state, policy.
    """
    states, policies = purchase.shape
    last = len(forward) - 1
    _carry_forward(across, transition, scratch)
    _carry_forward(forward[:last], transition, scratch)
    for j in range(states):
        for p in range(policies):
            forward[last, j, p] = purchase[j, p]


@compiled
def _carry_forward(vectors: Floats, transition: Floats, scratch: Floats) -> None:
    """Chapman-Kolmogorov in place: vectors[u, k, p] ← Σ_j vectors[u, j, p] · transition[j, k, p].

    j and k are states, and p is the policy. `scratch` is working space, with axes state, policy.
    """
    states, policies = scratch.shape
    for u in range(len(vectors)):
        for j in range(states):
            for p in range(policies):
                scratch[j, p] = vectors[u, j, p]
        for k in range(states):
            for p in range(policies):
                vectors[u, k, p] = scratch[0, p] * transition[0, k, p]
            for j in range(1, states):
                for p in range(policies):
                    vectors[u, k, p] += scratch[j, p] * transition[j, k, p]
