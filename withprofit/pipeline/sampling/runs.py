"""The runs that make up one block of the sampled engine. Each goes through the stages of an exact engine."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeVar

from withprofit.liabilities.solve import Grids
from withprofit.pipeline.context import Blobs, Progress, RunContext
from withprofit.pipeline.priced import PricedBatch
from withprofit.pipeline.sampling.samples import WeightedSample, weighted_policies
from withprofit.planning.chunks import Chunk
from withprofit.planning.plan import Plan
from withprofit.planning.pooling import pooled_request
from withprofit.planning.schedule import Task
from withprofit.portfolio.cohort import Cohort
from withprofit.projection.unpooled.batches import BatchFeatures
from withprofit.serialization import unpack
from withprofit.timeline import steps_to

T = TypeVar("T")
Work = Callable[[RunContext], Blobs]


class BlockRun(RunContext):
    """A run within a part, under a plan of its own. It keeps its blobs, and has the part's economy."""

    def __init__(self, part: RunContext, plan: Plan, run: int) -> None:
        task = Task(work="project", run=run, part=0, parts=1)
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
    """A sample as the whole fund, on the statewise engine. Its batches are solved here, and stay out of the cache.

    It reads none of the job's blobs. So it can count as the base run, which is the one that has values by policy.
    """

    def __init__(self, part: RunContext, plan: Plan, chunks: list[Chunk]) -> None:
        super().__init__(part, plan, run=0)
        self._chunks = chunks
        self._priced: dict[int, list[PricedBatch]] = {}

    def without_features(self) -> "SampleRun":
        """The same sample, as the pooled engine would value it. It shares the batches, which must have been solved."""
        run = SampleRun(self, replace(self.plan, request=pooled_request(self.plan.request)), self._chunks)
        none = BatchFeatures(dynamic=None, gap=None)
        run._priced = {index: [replace(one, features=none) for one in each] for index, each in self._priced.items()}
        return run

    def chunk(self, index: int) -> Chunk:
        return self._chunks[index]

    def grids(self, index: int, by_payment: bool = False) -> Iterator[Grids]:
        return (batch.grids for batch in self.priced_batches(index))

    def priced_batches(self, index: int) -> Iterator[PricedBatch]:
        if index not in self._priced:
            self._priced[index] = list(self.price(index, self._solve(index)))
        return iter(self._priced[index])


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
        chunk_of_product = {chunk.product: index for index, chunk in enumerate(plan.chunks)}
        self._tariffs = {name: part.stated_chunk(index).tariff for name, index in chunk_of_product.items()}

    def portfolio(self) -> BlockRun:
        """All the policies, without what does not pool."""
        plan = replace(self._plan, request=pooled_request(self._plan.request), engine="pooled")
        return BlockRun(self._part, plan, self._part.task.run)

    def sample(self, sample: WeightedSample) -> SampleRun:
        """A sample, with the features. Its plan has only the rates that it holds."""
        plan = self._plan
        chunks = [
            Chunk(self._tariffs[group.like.product], weighted_policies(group), group.rows) for group in sample.groups
        ]
        if plan.shock.selects:
            chunks = [self._part.hits.marked(chunk) for chunk in chunks]
        rates = sorted({rate for group in sample.groups for rate in (group.like.rate, group.like.bonus_rate)})
        chunk_plans = [
            replace(
                group.like,
                rate=rates.index(group.like.rate),
                bonus_rate=rates.index(group.like.bonus_rate),
                steps=steps_to(Cohort(chunk.tariff, chunk.policies).term.max(), plan.timeline.step),
            )
            for group, chunk in zip(sample.groups, chunks, strict=True)
        ]
        plan = replace(plan, engine="statewise", detail="policies", chunks=chunk_plans)
        return SampleRun(self._part, replace(plan, technical_rates=plan.technical_rates[:, rates]), chunks)
