"""Strata: sets of like policies, from each of which a sample takes one.

A policy's *size* s is the length of its profile x, and its *pattern* is z = x / s. Within a stratum of total size S it
is drawn with the probability s / S, and then stands for S / s policies like itself. The variance that a stratum adds
to a sample's profile is then

    S · Σ s·|z − z̄|²,    with z̄ = Σ s·z / S

So the stratum that adds most is halved, until there are as many as a sample has policies.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from withprofit.arrays import Floats, Ints

_UNSEEN = 0.05
"""How far apart two policies of the same pattern are taken to be, since a profile does not say everything."""
_POLICIES_AT_ONCE = 50_000


class Draw(NamedTuple):
    """One policy from each stratum. Each array's axis is the stratum."""

    policies: Ints
    weights: Floats
    """S / s."""


@dataclass(order=True)
class _Stratum:
    """In order of falling variance."""

    negative_variance: float
    number: int
    members: Ints = field(compare=False)
    axis: Floats = field(compare=False)
    """The direction in which the patterns differ most."""


def stratify(profiles: Floats, sizes: Floats, groups: Sequence[Ints], most: int) -> list[Ints]:
    """At most `most` strata, none of which crosses one of the `groups`. There must be at most `most` / 2 of those.

    `profiles` has the axes policy, sum. A policy that is as large as a mean stratum is one by itself, and so is in
    every sample. A policy of size 0 is in no stratum.
    """
    is_large = np.zeros(len(sizes), bool)
    largest = np.argsort(-sizes, kind="stable")[: most // 2]
    is_large[largest] = sizes[largest] > sizes.sum() / most
    parts = [*np.flatnonzero(is_large)[:, None], *(group[(sizes[group] > 0) & ~is_large[group]] for group in groups)]
    numbers = count()
    strata = sorted(_measured(members, profiles, sizes, next(numbers)) for members in parts if len(members))
    while 0 < len(strata) < most and len(strata[0].members) > 1:
        for half in _halves(heapq.heappop(strata), profiles, sizes):
            heapq.heappush(strata, _measured(half, profiles, sizes, next(numbers)))
    return [stratum.members for stratum in sorted(strata)]


def draw(strata: Sequence[Ints], sizes: Floats, random: np.random.Generator) -> Draw:
    """One policy of each stratum, with a probability in proportion to its size."""
    policies, weights = np.zeros(len(strata), np.int64), np.ones(len(strata))
    for number, members in enumerate(strata):
        policies[number] = members[0]
        if len(members) > 1:
            total = sizes[members].sum()
            policies[number] = random.choice(members, p=sizes[members] / total)
            weights[number] = total / sizes[policies[number]]
    return Draw(policies=policies, weights=weights)


def _measured(members: Ints, profiles: Floats, sizes: Floats, number: int) -> _Stratum:
    """A stratum with its variance. That of a single policy is 0, and that of any more is positive."""
    if len(members) == 1:
        return _Stratum(negative_variance=0.0, number=number, members=members, axis=np.zeros(0))
    total = sizes[members].sum()
    sums = np.zeros(profiles.shape[1])
    scatter = np.zeros((len(sums), len(sums)))  # Σ s·(z − z̄)(z − z̄)ᵀ
    for piece in _pieces(members):
        sums += profiles[piece].sum(axis=0, dtype=np.float64)
        scaled = profiles[piece] / np.sqrt(sizes[piece])[:, None]
        scatter += scaled.T @ scaled
    scatter -= np.outer(sums, sums) / total
    spreads, axes = np.linalg.eigh(scatter)
    unseen = _UNSEEN**2 * (total**2 - sizes[members] @ sizes[members])
    variance = max(total * spreads.sum() + unseen, np.finfo(np.float64).tiny)
    return _Stratum(negative_variance=-variance, number=number, members=members, axis=axes[:, -1])


def _halves(stratum: _Stratum, profiles: Floats, sizes: Floats) -> list[Ints]:
    """The policies on each side of the mean pattern. Where the patterns hardly differ, two halves by size."""
    members = stratum.members
    size = sizes[members]
    position = np.concatenate([profiles[piece] @ stratum.axis for piece in _pieces(members)]) / size
    position -= np.average(position, weights=size)
    order = np.argsort(position, kind="stable")
    if np.average(position**2, weights=size) > _UNSEEN**2:
        cut = int(np.count_nonzero(position < 0))
    else:
        cut = int(np.abs(size[order].cumsum() - size.sum() / 2).argmin()) + 1
    return np.split(members[order], [np.clip(cut, 1, len(members) - 1)])


def _pieces(members: Ints) -> list[Ints]:
    """So that no copy is made of all the profiles."""
    return np.split(members, range(_POLICIES_AT_ONCE, len(members), _POLICIES_AT_ONCE))
