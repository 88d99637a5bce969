"""The pools that a bonus basis adds, under a rule that declares r^δ (docs/method.md, "Why pooling is exact").

The predetermined reserve earns g* = (r^δ − r*)⁺, and all units earn g† = (r^δ − r†)⁺. So what Q(0) buys belongs to the
pool of the rate r†. What the predetermined reserve buys has a pool for the *pair* of rates, in which

    y_t(u) = g*(u) · exp(∫ᵤᵗ g†)

The pools are numbered with those of single rates first, in the order of the rates, and then those of the pairs.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from withprofit.arrays import Floats, Ints


@dataclass(frozen=True)
class RatePairs:
    """The numbers of each pair's two rates. Axis: pair."""

    technical: Ints
    """That of r*, at which the pair's pool buys."""
    bonus: Ints
    """That of r†, at which what it holds grows."""

    def __len__(self) -> int:
        return len(self.technical)

    def purchase_fractions(self, integrals: Floats) -> Floats:
        """∫ g*(u)·exp(∫ᵤ g†) du over a step, with each g at its mean. Axes: pair, scenario.

        `integrals` is each rate's ∫g over the step, with axes rate, scenario.
        """
        fractions: Floats = integrals[self.technical] * exprel(integrals[self.bonus])
        return fractions

    def by_rate(self, reserves: Floats) -> Floats:
        """From the bonus reserves of each pool to those that earn each rate. The second axis is the scenario."""
        if not len(self):
            return reserves
        rates = len(reserves) - len(self)
        totals = reserves[:rates].copy()
        np.add.at(totals, self.bonus, reserves[rates:])
        return totals
