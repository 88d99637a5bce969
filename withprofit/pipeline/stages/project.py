"""The stage that runs blocks of scenarios."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Market, block_count, block_scenarios
from withprofit.economy.certainty_equivalent import certain_markets
from withprofit.errors import ValuationError
from withprofit.liabilities.pooling_kernels import unpack_kernel
from withprofit.liabilities.solve import Grids
from withprofit.management import build_dividend_rule, build_investments
from withprofit.management.dividends import DividendRule
from withprofit.pipeline.context import Blobs, RunContext
from withprofit.planning.cost import has_one_rate
from withprofit.projection import loop
from withprofit.projection.credited_rate import CreditedRate, reserves_of_units
from withprofit.projection.engines.affine import AffineEngine, AffineRule
from withprofit.projection.engines.base import Engine
from withprofit.projection.engines.pooled import PooledEngine
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import SERIES, Recorder, thinning
from withprofit.projection.statistics.controls import Controls
from withprofit.schema.management import Affine
from withprofit.serialization import pack

_NO_RANKS = np.zeros(0, np.int64)


def project(context: RunContext) -> Blobs:
    """This part's blocks, and the sum of their shares. After the last block comes the certainty-equivalent scenario."""
    projector, blobs = _Projector(context), {}
    shares: list[Floats] = []
    economy, blocks = context.economy, block_count(context.economy.scenarios)
    has_quantiles = context.task.run == 0 and bool(context.plan.request.run.quantiles)
    for block in context.own(blocks + economy.is_random):
        if block == blocks:
            recorder, _ = projector.run(
                np.zeros(1, np.int64), certain_markets(economy, context.plan.timeline), _NO_RANKS
            )
            blobs["outcome/certain"] = pack(recorder.outcome)
            continue
        ranks = thinning(economy.scenarios, context.plan.timeline).kept_ranks(block) if has_quantiles else _NO_RANKS
        recorder, more = projector.run(block_scenarios(economy.scenarios, block), economy.markets(block), ranks)
        blobs[f"outcome/{block}"] = pack(recorder.outcome)
        if has_quantiles:  # a blob for each series, so that the summary need hold only one at a time
            for name, ordered in zip(SERIES, recorder.ordered, strict=True):
                blobs[f"ordered/{name}/{block}"] = pack(ordered)
        shares = [total + part for total, part in zip(shares, more, strict=True)] if shares else more
    if context.task.run:  # a sensitivity has no values by policy
        return blobs
    return blobs | {
        f"shares/{context.task.part}/{index}": pack(share) for index, share in enumerate(_bundles(context, shares))
    }


def _bundles(context: RunContext, shares: list[Floats]) -> list[Floats]:
    """A blob for each pool's matrix, or one for all the policies."""
    return shares if context.plan.is_pooled else [np.concatenate(shares)]


class _Projector:
    """Sets up an engine and a rule for each block."""

    def __init__(self, context: RunContext) -> None:
        self.context, self.plan, self.guarantees = context, context.plan, context.read(Guarantees, "guarantees")

    @cached_property
    def kernels(self) -> list[Floats]:
        return [unpack_kernel(self.context.array(f"kernel/{pool}")) for pool in range(self.plan.pools)]

    @cached_property
    def batches(self) -> list[tuple[Grids, Floats, int]]:
        return [
            (grids, readings, self.plan.pool(chunk))
            for index, chunk in enumerate(self.plan.chunks)
            for grids, readings in zip(
                self.context.grids(index), self.context.read(list[Floats], f"readings/{index}"), strict=True
            )
        ]

    def run(self, scenarios: Ints, markets: Iterator[Market], kept_ranks: Ints) -> tuple[Recorder, list[Floats]]:
        context, plan, guarantees, timeline = self.context, self.plan, self.guarantees, self.plan.timeline
        management = plan.request.management
        engine: Engine[Any]
        rule: DividendRule[Any]
        by_state = None
        if plan.is_pooled:
            engine = PooledEngine(
                self.kernels,
                guarantees.discount,
                context.economy.weights,
                len(scenarios),
                timeline.steps,
                context.task.run == 0,
            )
        else:
            engine = StatewiseEngine(self.batches, plan.pools, len(scenarios), timeline.steps, plan.state_dependent)
            by_state = engine.by_state
        if isinstance(management.dividends, Affine):
            engine = AffineEngine(cast(StatewiseEngine, engine), timeline.step, plan.state_dependent)
            cohorts = [one for index in range(len(plan.chunks)) for one in context.chunk(index).batches(timeline.step)]
            rule = AffineRule(management.dividends, engine, cohorts, guarantees, timeline.step)
        else:
            rule = build_dividend_rule(management.dividends, context.python_rules, guarantees.rates, timeline.step)
        investments = build_investments(management.investment, context.python_rules, timeline.step)
        controls = Controls(guarantees, context.economy, len(scenarios), in_use=investments.shares is not None)
        credited = self._credited_rate(engine)
        recorder = Recorder(
            plan.request.run, timeline, context.economy, scenarios, kept_ranks, controls, credited, by_state
        )
        with np.errstate(all="ignore"):
            loop.project(guarantees, timeline, markets, engine, rule, investments, recorder, context.tick)
        if not (np.abs(recorder.outcome.values).max() < 1e150 and np.isfinite(recorder.outcome.sums).all()):
            raise ValuationError(
                "The projection overflows. Check that rates are fractions (0.03 for 3%), and that the dividend rule "
                "does not feed on its own dividends without bound."
            )
        return recorder, engine.shares()

    def _credited_rate(self, engine: Engine[Any]) -> CreditedRate:
        if has_one_rate(self.plan.request):
            return CreditedRate(self.guarantees, None, declares_rate=False)
        if isinstance(engine, AffineEngine):
            bonus_reserves = partial(reserves_of_units, engine.statewise, self.plan.pools)
            return CreditedRate(self.guarantees, bonus_reserves, declares_rate=False)
        return CreditedRate(self.guarantees, lambda _: engine.reserves(), declares_rate=True)
