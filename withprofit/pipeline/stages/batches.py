"""A run's batches, read once for all its blocks, and the engine that projects them policy by policy."""

from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.solve import Grids, split_purchases
from withprofit.pipeline.context import RunContext
from withprofit.projection.engines.paired import Buyer, PairedEngine
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.unpooled.batches import UnpooledBatch
from withprofit.projection.unpooled.engine import UnpooledEngine
from withprofit.projection.unpooled.state_dependent import StateDependentEngine
from withprofit.projection.unpooled.state_independent import StateIndependentEngine


class StatewiseBatches:
    """Every chunk's batches, in the order of the plan."""

    def __init__(self, context: RunContext) -> None:
        self.plan = plan = context.plan
        self.batches: list[UnpooledBatch] = []
        self.bonus_rates: list[int] = []
        """The number of each batch's r†."""
        for index, chunk in enumerate(plan.chunks):
            for priced in context.priced_batches(index):
                batch = UnpooledBatch(
                    cohort=priced.cohort,
                    grids=priced.grids,
                    unit_readings=priced.unit_readings,
                    features=priced.features,
                    pool=plan.pool(chunk),
                    rate_pool=chunk.rate if plan.is_paired(chunk) else plan.pool(chunk),
                    bonus_pool=plan.accrued_pool(chunk),
                    technical_rate=plan.technical_rates[:, chunk.rate],
                )
                self.batches.append(batch)
                self.bonus_rates.append(chunk.bonus_rate)
        self.is_unpooled = any(batch.features.dynamic or batch.features.gap for batch in self.batches)
        """Whether any has dynamic surrender or consolidation."""

        self._holders: list[tuple[Grids, Floats, int]] = []
        self._buyers: list[Buyer] = []  # for each batch whose reserve and units are credited different fractions
        for number, batch in enumerate(self.batches):
            held = batch.grids
            if batch.features.dynamic or (self.is_unpooled and not plan.state_dependent):  # the other engine buys
                held = replace(held, purchase=np.zeros(held.purchase.shape), purchase_paid=0 * held.purchase_paid)
            elif batch.pool != batch.bonus_pool:
                split = split_purchases(held, plan.state_dependent)
                held = split.accrued
                self._buyers.append(Buyer(split.predetermined, batch.unit_readings, pool=batch.pool, holder=number))
            self._holders.append((held, batch.unit_readings, batch.bonus_pool))

    def statewise_engine(self, scenarios: int) -> StatewiseEngine:
        """A new engine for a block. Where the batches are unpooled, it is for `unpooled_engine` to use."""
        plan, steps = self.plan, self.plan.timeline.steps
        if self._buyers:
            return PairedEngine(
                self._holders, self._buyers, plan.pairs, plan.pools, scenarios, steps, plan.state_dependent
            )
        return StatewiseEngine(self._holders, plan.pools, scenarios, steps, plan.state_dependent)

    def unpooled_engine(self, scenarios: int) -> UnpooledEngine:
        """A new engine for a block, with dynamic surrender and consolidation."""
        engine = StateDependentEngine if self.plan.state_dependent else StateIndependentEngine
        return engine(self.statewise_engine(scenarios), self.batches, self.plan.pools - len(self.plan.pairs))
