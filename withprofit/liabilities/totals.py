"""What is guaranteed today, added up over policies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from withprofit.arrays import Floats

IDS_KEPT = 10


@dataclass(frozen=True)
class MassSurrender:
    """What leaves at time 0 in a mass surrender. All is 0 in a run without one."""

    predetermined: float
    """What is paid for the predetermined payments."""
    accrued_bonus: float
    """What is paid for today's bonus units."""
    technical_reserve: float
    """The technical reserve of the policies that leave."""
    count: float
    """How many policies leave."""


@dataclass(frozen=True)
class Totals:
    """Sums without future dividends.

    `flows` has axes step, end, category. `reserve` is V̄* at the nodes, `creditable` the part of it on which bonus
    can be bought, and `mean_reserve` its mean over each step; there is none after the time `last_reserve`.
    `flagged` has the first few policies for each warning.

    `surrendered` is of a mass surrender at time 0, which the other sums are without: what it pays for the
    predetermined payments and for the bonus units, the technical reserve that leaves, and the count.
    """

    flows: Floats
    reserve: Floats
    creditable: Floats
    mean_reserve: Floats
    last_reserve: float
    surrendered: Floats
    flagged: dict[str, list[str]]

    @property
    def mass_surrender(self) -> MassSurrender:
        """What leaves at time 0, which the other sums are without."""
        predetermined, accrued_bonus, technical_reserve, count = self.surrendered
        return MassSurrender(
            predetermined=predetermined, accrued_bonus=accrued_bonus, technical_reserve=technical_reserve, count=count
        )

    @classmethod
    def add(cls, parts: Sequence[Self], steps: int) -> Self:
        """The sum, over `steps` steps."""

        def total(name: str, length: int) -> Floats:
            result = np.zeros((length, *getattr(parts[0], name).shape[1:]))
            for part in parts:
                result[: len(getattr(part, name))] += getattr(part, name)
            return result

        return cls(
            flows=total("flows", steps),
            reserve=total("reserve", steps + 1),
            creditable=total("creditable", steps + 1),
            mean_reserve=total("mean_reserve", steps),
            last_reserve=max(part.last_reserve for part in parts),
            surrendered=total("surrendered", len(parts[0].surrendered)),
            flagged={
                code: [name for part in parts for name in part.flagged[code][:IDS_KEPT]][:IDS_KEPT]
                for code in parts[0].flagged
            },
        )
