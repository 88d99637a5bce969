"""The statewise engine for policies whose units have another technical rate than their predetermined payments.

With c° and c† the purchases of the predetermined reserve and of Q(0), f† the fraction of the units' rate, and f that of
the pair of rates (`withprofit.management.dividends.rate_pairs`), the dividend's part of a step is

    q ← q + f†·(q + c†) + f·c°

Such a batch is stepped as two. The *holder* is an ordinary batch in the pool of r†, whose purchase is c†. The *buyer*,
in the pair's pool, buys f·c° and at once hands it to the holder. Invariant: between steps a buyer has no units.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from withprofit.arrays import Floats, Ints
from withprofit.liabilities.solve import Grids
from withprofit.management.dividends.rate_pairs import RatePairs
from withprofit.projection.engines.statewise import BatchBonus, StatewiseEngine


@dataclass(frozen=True)
class Buyer:
    """What the predetermined reserve of a batch buys."""

    grids: Grids
    readings: Floats
    """The batch's `unit_readings`."""
    pool: int
    holder: int
    """The index of the batch that holds the units."""


class PairedEngine(StatewiseEngine):
    """What it gives by batch has an entry for each of `batches`, in which its buyer is included."""

    def __init__(
        self,
        batches: Sequence[tuple[Grids, Floats, int]],
        buyers: Sequence[Buyer],
        pairs: RatePairs,
        pools: int,
        scenarios: int,
        steps: int,
        state_dependent: bool,
    ) -> None:
        buying = [(buyer.grids, buyer.readings, buyer.pool) for buyer in buyers]
        super().__init__([*batches, *buying], pools, scenarios, steps, state_dependent)
        self.pairs = pairs
        self.first_buyer = len(batches)
        self.holders = [buyer.holder for buyer in buyers]

    def _holders(self) -> list[BatchBonus]:
        return [batch for batch in self.batches[: self.first_buyer] if batch.is_running(self.step)]

    def _credit(self, fraction: Floats) -> None:
        super()._credit(fraction)
        for buyer, holder in zip(self.batches[self.first_buyer :], self.holders, strict=True):
            if buyer.is_running(self.step):
                _hand_over(buyer, self.batches[holder])

    def reserves(self) -> Floats:
        """The technical reserve of the bonus, by the rate that it earns. Axes: rate, scenario."""
        return self.pairs.by_rate(super().reserves())

    def bonus_weights(self) -> list[Floats]:
        """Each batch's bonus weights, by policy."""
        weights = super().bonus_weights()
        for bought, holder in zip(weights[self.first_buyer :], self.holders, strict=True):
            weights[holder] = weights[holder] + bought
        return weights[: self.first_buyer]

    def by_state(self, node: int, columns: Ints) -> list[Floats]:
        """As in `StatewiseEngine`."""
        return super().by_state(node, columns)[: self.first_buyer]


def _hand_over(buyer: BatchBonus, holder: BatchBonus) -> None:
    """Move all of a buyer's units to its holder, those in spell states too."""
    holder.units += buyer.units
    buyer.units[...] = 0
    for bought, held in zip(buyer.in_spells, holder.in_spells, strict=True):
        held.units += bought.units
        bought.units[...] = 0
