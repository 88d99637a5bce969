"""Quantiles of the whole sample, from blocks of scenarios that run separately (docs/method.md, "Quantiles").

Each block keeps its values in order. If those of all blocks would be too many to store, it keeps only every k-th,
where k is the *stride*. The blocks begin at ranks spread evenly over 0 … k − 1, so that their errors cancel.

A block that begins at rank o, and has kept m values up to some x, has between k·m + o − (k − 1) and k·m + o values up
to x. Adding this over B blocks, the j-th least of all kept values has in the whole sample the rank

    k·j + Σo − (B − 1)(k − 1)/2,    give or take at most (B − 1)(k − 1)/2

where j and ranks count from 0. The quantile p is the value at rank p·(N − 1), on the straight line between the known
ranks. With a stride of 1 all ranks are known, and this is NumPy's `linear` quantile.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats, Ints, Mask
from withprofit.economy.base import block_count, block_scenarios

MOST_KEPT = 65_000_000
"""The values that a job keeps, besides each block's least and greatest: 520 MB in the store."""


@dataclass(frozen=True)
class Thinning:
    """Which values the blocks of a sample keep."""

    scenarios: int
    stride: int

    @classmethod
    def of(cls, scenarios: int, values_per_scenario: int) -> Self:
        """The shortest stride that keeps no more than `MOST_KEPT`."""
        return cls(scenarios=scenarios, stride=math.ceil(scenarios * values_per_scenario / MOST_KEPT))

    def kept_ranks(self, block: int) -> Ints:
        """The ranks, within a block, of what it keeps: its least value, every `stride`-th, and its greatest."""
        size = len(block_scenarios(self.scenarios, block))
        return np.concatenate([[0], np.arange(self._first_rank(block), size, self.stride), [size - 1]])

    def quantiles(self, kept: Sequence[Floats], probabilities: Sequence[float]) -> Floats:
        """The quantiles, with axes time, probability. `kept` has each block's values, with axes time, kept rank."""
        ranks, is_between_ends = self._merged_ranks()
        known_ranks = self._with_ends(ranks[is_between_ends])
        wanted_ranks = np.array(probabilities) * (self.scenarios - 1)
        merged = np.concatenate([block[:, 1:-1] for block in kept], axis=1)
        merged.sort(axis=1)
        least = np.min([block[:, 0] for block in kept], axis=0)
        greatest = np.max([block[:, -1] for block in kept], axis=0)
        return np.array(
            [
                np.interp(wanted_ranks, known_ranks, np.concatenate([[low], values[is_between_ends], [high]]))
                for low, values, high in zip(least, merged, greatest, strict=True)
            ]
        )

    @property
    def rank_error(self) -> float:
        """How far a quantile's probability can be off: the known ranks' uncertainty, plus their widest gap."""
        if self.stride == 1 or self.scenarios <= 2:
            return 0.0
        ranks, is_between_ends = self._merged_ranks()
        gap = np.diff(self._with_ends(ranks[is_between_ends])).max()
        return min(float(self._rank_uncertainty + gap) / (self.scenarios - 1), 1.0)

    @property
    def _rank_uncertainty(self) -> float:
        """(B − 1)(k − 1)/2: the most by which the rank of a kept value can be off."""
        return (block_count(self.scenarios) - 1) * (self.stride - 1) / 2

    def _first_rank(self, block: int) -> int:
        """The rank o at which a block begins: the middle of its B-th of the stride."""
        return (2 * block + 1) * self.stride // (2 * block_count(self.scenarios))

    def _merged_ranks(self) -> tuple[Floats, Mask]:
        """The rank of each of the kept values once they are merged, and whether it lies between the sample's ends."""
        blocks = range(block_count(self.scenarios))
        count = sum(len(self.kept_ranks(block)[1:-1]) for block in blocks)
        ranks = (
            self.stride * np.arange(count, dtype=np.float64)
            + sum(map(self._first_rank, blocks))
            - self._rank_uncertainty
        )
        return ranks, (ranks > 0) & (ranks < self.scenarios - 1)

    def _with_ends(self, ranks: Floats) -> Floats:
        """These ranks, between those of the sample's least and greatest value."""
        return np.concatenate([[0], ranks, [self.scenarios - 1]])
