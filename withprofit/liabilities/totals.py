"""What is guaranteed today, added up over policies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain, islice
from typing import Literal, Self

import numpy as np

from withprofit.arrays import Floats

IDS_KEPT = 10
"""How many policies a warning names."""

PolicyWarning = Literal["negative_reserve", "reserve_without_bonus", "bonus_without_reserve"]
"""The codes of the warnings that solving a policy can give."""


@dataclass(frozen=True)
class MassSurrender:
    """What leaves at time 0 in a mass surrender. All is 0 in a run without one."""

    predetermined: float
    """What is paid for the predetermined payments."""
    accrued_bonus: float
    """What is paid for today's bonus units."""
    technical_reserve: float
    """The technical reserve of the policies that leave, and the negative one of those that become free policies."""
    count: float
    """How many policies leave."""

    def plus(self, other: "MassSurrender") -> "MassSurrender":
        """The two together."""
        return MassSurrender(
            predetermined=self.predetermined + other.predetermined,
            accrued_bonus=self.accrued_bonus + other.accrued_bonus,
            technical_reserve=self.technical_reserve + other.technical_reserve,
            count=self.count + other.count,
        )


@dataclass(frozen=True)
class Totals:
    """Sums over some policies, with today's bonus units and no future dividends."""

    flows: Floats
    """The guaranteed cash flow Ā^g(0, ·) of (2.24). Axes: step, end of the step, category."""
    dated_benefits: Floats
    """The benefits in it that fall on dates, as `dated_benefits` gives them. Axes: step, date in the step."""
    reserve: Floats
    """The technical reserve V̄* of (3.1) and Proposition 3.2, by node."""
    creditable: Floats
    """The part of it on which bonus can be bought, by node."""
    mean_reserve: Floats
    """Its mean over each step."""
    on_bonus_basis: Floats
    """The part of `reserve` that is Q(0)·V*† in products with a bonus basis, by node."""
    mean_on_bonus_basis: Floats
    """The same part of `mean_reserve`."""
    last_reserve: float
    """The time after which there is no reserve."""
    mass_surrender: MassSurrender
    """What leaves at time 0, which the other sums are without."""
    flagged: dict[PolicyWarning, list[str]]
    """The ids of the first policies that a warning is about, by the warning's code."""

    @classmethod
    def add(cls, parts: Sequence[Self], steps: int) -> Self:
        """The sum of some totals, over `steps` steps. A part that ends sooner adds nothing after its end."""
        nodes = steps + 1
        return cls(
            flows=_padded_sum([part.flows for part in parts], steps),
            dated_benefits=_padded_sum([part.dated_benefits for part in parts], steps),
            reserve=_padded_sum([part.reserve for part in parts], nodes),
            creditable=_padded_sum([part.creditable for part in parts], nodes),
            mean_reserve=_padded_sum([part.mean_reserve for part in parts], steps),
            on_bonus_basis=_padded_sum([part.on_bonus_basis for part in parts], nodes),
            mean_on_bonus_basis=_padded_sum([part.mean_on_bonus_basis for part in parts], steps),
            last_reserve=max(part.last_reserve for part in parts),
            mass_surrender=reduce(MassSurrender.plus, (part.mass_surrender for part in parts)),
            flagged={code: _first_ids([part.flagged[code] for part in parts]) for code in parts[0].flagged},
        )

    def without_bonus_basis(self) -> Self:
        """These totals, less the reserve that earns the rate of a bonus basis."""
        return replace(
            self,
            reserve=self.reserve - self.on_bonus_basis,
            creditable=self.creditable - self.on_bonus_basis,
            mean_reserve=self.mean_reserve - self.mean_on_bonus_basis,
            on_bonus_basis=np.zeros_like(self.on_bonus_basis),
            mean_on_bonus_basis=np.zeros_like(self.mean_on_bonus_basis),
        )

    def only_bonus_basis(self) -> Self:
        """What `without_bonus_basis` leaves out: a reserve, and nothing else."""
        return replace(
            self,
            flows=np.zeros_like(self.flows),
            dated_benefits=np.zeros_like(self.dated_benefits),
            reserve=self.on_bonus_basis,
            creditable=self.on_bonus_basis,
            mean_reserve=self.mean_on_bonus_basis,
            mass_surrender=MassSurrender(predetermined=0.0, accrued_bonus=0.0, technical_reserve=0.0, count=0.0),
            flagged={code: [] for code in self.flagged},
        )


def _padded_sum(arrays: Sequence[Floats], length: int) -> Floats:
    """The sum, in order, of arrays whose first axis is at most `length` long."""
    total = np.zeros((length, *arrays[0].shape[1:]))
    for array in arrays:
        total[: len(array)] += array
    return total


def _first_ids(lists: Sequence[list[str]]) -> list[str]:
    return list(islice(chain.from_iterable(lists), IDS_KEPT))
