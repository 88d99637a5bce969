"""The runs that make up one block of the sampled engine. Each goes through the stages of an exact engine."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from withprofit.pipeline.context import Blobs, RunContext
from withprofit.pipeline.sampling.samples import WeightedSample, weighted_policies
from withprofit.planning.chunks import Chunk
from withprofit.planning.plan import Plan
from withprofit.planning.pooling import pooled_request, pooled_tariff
from withprofit.planning.schedule import Task
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff
from withprofit.serialization import unpack
from withprofit.timeline import steps_to

T = TypeVar("T")
Progress = Callable[[float], None]
Work = Callable[[RunContext], Blobs]


class BlockRun(RunContext):
    """A run within a part, under a plan of its own. It keeps its blobs, and has the part's economy."""

    def __init__(self, part: RunContext, plan: Plan) -> None:
        task = Task(work="project", run=part.task.run, part=0, parts=1)
        super().__init__(part.workspace, replace(part.schedule, tasks=[[task]]), task, part.given_rules)
        self.plan = plan
        self.economy = part.economy
        self.blobs: Blobs = {}
        self._block: int | None = None
        self._progress: Progress = part.tick

    def do(self, work: Work, progress: Progress, block: int | None = None) -> None:
        """Do a stage's work, on one block of scenarios or else on every chunk."""
        self._block, self._progress = block, progress
        self._share_done, self._share_of_item = 0.0, 1.0
        self.blobs |= work(self)

    def read(self, kind: type[T], name: str) -> T:
        return unpack(kind, self.blobs[name]) if name in self.blobs else super().read(kind, name)

    def items_of_part(self, count: int) -> Iterator[int]:
        return super().items_of_part(count) if self._block is None else iter([self._block])

    def tick(self, fraction: float) -> None:
        self._progress(self._share_done + self._share_of_item * fraction)


class SampleRun(BlockRun):
    """A sample as the whole fund, on the statewise engine. Its grids are solved anew, and stay out of the cache."""

    def __init__(self, part: RunContext, plan: Plan, sample: WeightedSample, tariffs: dict[str, Tariff]) -> None:
        self._chunks = [
            Chunk(tariffs[group.like.product], weighted_policies(group), rows=np.arange(len(group.weights)))
            for group in sample.groups
        ]
        rates = sorted({rate for group in sample.groups for rate in (group.like.rate, group.like.bonus_rate)})
        chunk_plans = [
            replace(
                group.like,
                rate=rates.index(group.like.rate),
                bonus_rate=rates.index(group.like.bonus_rate),
                steps=steps_to(Cohort(chunk.tariff, chunk.policies).term.max(), plan.timeline.step),
            )
            for group, chunk in zip(sample.groups, self._chunks, strict=True)
        ]
        technical_rates = plan.technical_rates[:, rates]
        super().__init__(
            part,
            replace(plan, engine="statewise", detail="policies", chunks=chunk_plans, technical_rates=technical_rates),
        )
        self._solved: dict[int, object] = {}

    def chunk(self, index: int) -> Chunk:
        return self._chunks[index]

    def _cached(self, kind: type[T], index: int, compute: Callable[[], T]) -> T:
        if index not in self._solved:
            self._solved[index] = compute()
        return cast(T, self._solved[index])


class BlockRuns:
    """Makes the runs of a part. `assets` are the initial assets after any shock, with which each sample starts.

    In the base run, each keeps every scenario whole, so that the series can be added up scenario by scenario.
    """

    def __init__(self, part: RunContext, assets: float) -> None:
        plan = part.plan
        paths = part.economy.scenarios if part.task.run == 0 else 0
        changes = {
            "run": plan.request.run.model_copy(update={"paths": paths, "quantiles": []}),
            "management": plan.request.management.model_copy(update={"initial_assets": assets}),
        }
        self._part = part
        self._plan = replace(
            plan,
            request=plan.request.model_copy(update=changes),
            shock=plan.shock.without_market_shocks(),  # `assets` has them
            sample=None,
        )
        self._pooled_plan = replace(self._plan, request=pooled_request(self._plan.request), engine="pooled")
        chunk_of_product = {chunk.product: index for index, chunk in enumerate(plan.chunks)}
        self._tariffs = {product: part.chunk(index).tariff for product, index in chunk_of_product.items()}

    def portfolio(self) -> BlockRun:
        """All the policies, without what does not pool."""
        return BlockRun(self._part, self._pooled_plan)

    def with_features(self, sample: WeightedSample) -> SampleRun:
        """A sample, as the request states it."""
        return SampleRun(self._part, self._plan, sample, self._tariffs)

    def without_features(self, sample: WeightedSample) -> SampleRun:
        """A sample, as the pooled engine would value it."""
        tariffs = {product: pooled_tariff(tariff) for product, tariff in self._tariffs.items()}
        return SampleRun(self._part, self._pooled_plan, sample, tariffs)
