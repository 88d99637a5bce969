"""The stage that runs blocks of scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Market, block_count, block_scenarios
from withprofit.economy.certainty_equivalent import certain_markets
from withprofit.errors import ValuationError
from withprofit.liabilities.pooling_kernels import unpack_kernel
from withprofit.management import build_investments
from withprofit.management.dividends import DividendRule
from withprofit.management.dividends.affine import AffineDefinition
from withprofit.management.dividends.base import FractionDefinition
from withprofit.management.fund_rules import FundRules
from withprofit.pipeline.context import Blobs, Progress, RunContext, stretch
from withprofit.pipeline.slices import Projected, sliced_markets
from withprofit.pipeline.stages.batches import StatewiseBatches
from withprofit.planning.plan import SLICE_SCENARIOS
from withprofit.projection import loop
from withprofit.projection.credited_rate import CreditedRate, reserves_of_units, without_bonus
from withprofit.projection.engines.affine import AffineEngine, AffineRule
from withprofit.projection.engines.base import Engine
from withprofit.projection.engines.pooled import PooledEngine
from withprofit.projection.engines.statewise import StatewiseEngine
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import Recorder, thinning
from withprofit.projection.series import SERIES
from withprofit.projection.statistics.controls import Controls
from withprofit.projection.unpooled.engine import UnpooledEngine
from withprofit.serialization import pack

_NO_RANKS = np.zeros(0, np.int64)
_OVERFLOW = 1e150  # the square of a larger value, as in a variance, is close to infinite


def project(context: RunContext) -> Blobs:
    """The outcomes of this part's blocks, and the sum of their bonus weights.

    In a random economy, the certainty-equivalent scenario counts as one more block, after the last.
    """
    economy, timeline = context.economy, context.plan.timeline
    projector = _Projector(context)
    blocks = block_count(economy.scenarios)
    is_base_run = context.task.run == 0
    has_quantiles = is_base_run and bool(context.plan.request.run.quantiles)
    blobs: Blobs = {}
    bonus_weights: list[Floats] = []
    for block in context.items_of_part(blocks + 1 if economy.is_random else blocks):
        if block == blocks:
            certain = projector.run(np.zeros(1, np.int64), certain_markets(economy, timeline), _NO_RANKS, context.tick)
            blobs["outcome/certain"] = pack(certain.outcome)
            continue
        ranks = thinning(economy.scenarios, timeline).kept_ranks(block) if has_quantiles else _NO_RANKS
        projected = projector.run_block(block, ranks)
        blobs[f"outcome/{block}"] = pack(projected.outcome)
        if has_quantiles:  # a blob for each series, so that the summary need hold only one at a time
            for name, ordered in zip(SERIES, projected.ordered, strict=True):
                blobs[f"ordered/{name}/{block}"] = pack(ordered)
        if bonus_weights:
            bonus_weights = [total + more for total, more in zip(bonus_weights, projected.bonus_weights, strict=True)]
        else:
            bonus_weights = projected.bonus_weights
    if is_base_run:  # a sensitivity has no values by policy
        blobs |= {f"shares/{context.task.part}/{index}": pack(array) for index, array in enumerate(bonus_weights)}
    return blobs


@dataclass(frozen=True)
class _Crediting:
    """A block's dividend rule, the engine that buys bonus with its credit, and the rate that the policies so get."""

    rule: DividendRule[Any]
    engine: Engine[Any]
    credited_rate: CreditedRate
    statewise: StatewiseEngine | UnpooledEngine | None
    """The engine that holds the units by state, for the recorded paths. The pooled engine has none."""


class _Projector:
    """Sets up an engine and the rules for each block. What the blocks share is read once."""

    def __init__(self, context: RunContext) -> None:
        self.context = context
        self.plan = context.plan
        self.guarantees = context.read(Guarantees, "guarantees")

    @cached_property
    def kernels(self) -> list[Floats]:
        """For the pooled engine: each pool's kernel."""
        return [unpack_kernel(self.context.array(f"kernel/{pool}")) for pool in range(self.plan.pools)]

    @cached_property
    def batches(self) -> StatewiseBatches:
        """For the statewise engine: every chunk's batches."""
        return StatewiseBatches(self.context)

    def run_block(self, block: int, kept_ranks: Ints) -> Projected:
        """Project a block: at once, or if the plan is compact, a slice at a time."""
        economy, tick = self.context.economy, self.context.tick
        scenarios = block_scenarios(economy.scenarios, block)
        if not self.plan.is_compact:
            return self.run(scenarios, economy.markets(block), kept_ranks, tick)
        slices = []
        for first in range(0, len(scenarios), SLICE_SCENARIOS):
            columns = slice(first, first + SLICE_SCENARIOS)
            own = scenarios[columns]
            ranks = np.arange(len(own)) if len(kept_ranks) else _NO_RANKS
            progress = stretch(tick, first / len(scenarios), len(own) / len(scenarios))
            slices.append(self.run(own, sliced_markets(economy.markets(block), columns), ranks, progress))
        return Projected.of_slices(slices, kept_ranks)

    def run(self, scenarios: Ints, markets: Iterator[Market], kept_ranks: Ints, progress: Progress) -> Projected:
        """Project the scenarios with these numbers. `kept_ranks` says which ordered values to keep for quantiles."""
        context, guarantees = self.context, self.guarantees
        request, timeline = self.plan.request, self.plan.timeline
        definition = self.plan.dividends
        if definition.credit == "by_state":
            crediting = self._crediting_by_state(definition, len(scenarios))
        else:
            crediting = self._crediting_a_fraction(definition, len(scenarios))
        investments = build_investments(request.management.investment, context.python_rules, timeline.step)
        controls = Controls(guarantees, context.economy, len(scenarios), in_use=investments.shares is not None)
        by_state = crediting.statewise.by_state if crediting.statewise and self.plan.detail == "states" else None
        recorder = Recorder(
            request.run, timeline, context.economy, scenarios, kept_ranks, controls, crediting.credited_rate, by_state
        )
        with np.errstate(all="ignore"):
            loop.project_block(
                guarantees,
                timeline,
                markets,
                crediting.engine,
                crediting.rule,
                investments,
                recorder,
                progress,
                FundRules.of(request),
                by_policy=context.task.run == 0,
            )
        if not (np.abs(recorder.outcome.values).max() < _OVERFLOW and np.isfinite(recorder.outcome.sums).all()):
            raise ValuationError(
                "The projection overflows. Check that rates are fractions (0.03 for 3%), and that the dividend rule "
                "does not feed on its own dividends without bound."
            )
        engine = crediting.engine
        weights = engine.bonus_weights()
        if not self.plan.is_pooled:
            bonus = np.concatenate(weights)
            weights = [bonus, engine.behaviour_by_policy() if isinstance(engine, UnpooledEngine) else 0 * bonus]
        return Projected(outcome=recorder.outcome, ordered=recorder.ordered, bonus_weights=weights)

    def _crediting_a_fraction(self, definition: FractionDefinition[Any], scenarios: int) -> _Crediting:
        """For a rule that credits a fraction of the reserve, on the engine that the plan chose."""
        statewise: StatewiseEngine | UnpooledEngine | None = None
        if not self.plan.is_pooled:
            batches = self.batches
            statewise = (
                batches.unpooled_engine(scenarios) if batches.is_unpooled else batches.statewise_engine(scenarios)
            )
        engine = statewise or self._pooled_engine(scenarios)

        def reserves_by_pool(node: int) -> Floats:
            return engine.reserves()

        bonus_reserves = without_bonus if definition.credits_all_alike else reserves_by_pool
        return _Crediting(
            rule=definition.build(self.guarantees.rates, self.plan.timeline.step, self.context.python_rules),
            engine=engine,
            credited_rate=CreditedRate(self.guarantees, bonus_reserves, definition.declares_rate),
            statewise=statewise,
        )

    def _crediting_by_state(self, definition: AffineDefinition, scenarios: int) -> _Crediting:
        """For a rule that credits each policy and state, which only the statewise engine serves."""
        plan, step = self.plan, self.plan.timeline.step
        statewise = self.batches.statewise_engine(scenarios)
        engine = AffineEngine(statewise, step, plan.state_dependent)
        cohorts = [batch.cohort for batch in self.batches.batches]
        bonus_reserves = partial(reserves_of_units, statewise, self.batches.bonus_rates, plan.rates)
        return _Crediting(
            rule=AffineRule(definition, engine, cohorts, self.batches.bonus_rates, self.guarantees, step),
            engine=engine,
            credited_rate=CreditedRate(self.guarantees, bonus_reserves, definition.declares_rate),
            statewise=statewise,
        )

    def _pooled_engine(self, scenarios: int) -> PooledEngine:
        needs_bonus_weights = self.context.task.run == 0
        return PooledEngine(
            self.kernels,
            self.plan.pairs,
            self.guarantees.discount,
            self.context.economy.key_term_weights,
            scenarios,
            self.plan.timeline.steps,
            needs_bonus_weights,
        )
