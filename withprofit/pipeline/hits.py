"""The policies that a run's selected shocks hit, as the stage `select` found them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from withprofit.arrays import Ints, Mask
from withprofit.planning.chunks import Chunk
from withprofit.planning.shocked_tariffs import Hit


@dataclass(frozen=True)
class Hits:
    """`is_hit` has the axes `Hit`, row of the request."""

    is_hit: Mask

    @classmethod
    def of(cls, parts: Iterable[dict[str, Ints]], policies: int) -> Self:
        """From the rows that each part of the stage found for each `Hit`."""
        is_hit = np.zeros((len(Hit), policies), bool)
        for rows in parts:
            for number, hit in enumerate(Hit):
                is_hit[number, rows[hit]] = True
        return cls(is_hit)

    @property
    def count(self) -> int:
        """The rows that any shock hits."""
        return int(self.is_hit.any(axis=0).sum())

    def has_any(self, rows: Ints) -> bool:
        """Whether a shock hits one of these rows."""
        return bool(self.is_hit[:, rows].any())

    def digest(self, rows: Ints) -> str:
        """A hash of which of these rows each shock hits."""
        return hashlib.sha256(self.is_hit[:, rows].tobytes()).hexdigest()

    def marked(self, chunk: Chunk) -> Chunk:
        """The chunk, with the policy fields that the shocked formulas read."""
        fields = dict(zip(map(str, Hit), self.is_hit[:, chunk.rows].astype(np.float64), strict=True))
        return replace(chunk, policies=replace(chunk.policies, numbers=chunk.policies.numbers | fields))
