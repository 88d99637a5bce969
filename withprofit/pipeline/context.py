"""One run of a valuation, as one of its parts sees it."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.economy.base import Economy
from withprofit.economy.file_economy import FileScenarios
from withprofit.economy.kinds import build_economy
from withprofit.liabilities.consolidation import build_consolidating_grids
from withprofit.liabilities.pooling_kernels import KERNEL_ROWS, add_kernel, pack_kernel
from withprofit.liabilities.solve import Grids, build_grids, split_purchases
from withprofit.liabilities.totals import Totals
from withprofit.management.python_rules import PythonRules
from withprofit.pipeline.hits import Hits
from withprofit.pipeline.priced import PricedBatch
from withprofit.planning.chunks import Chunk
from withprofit.planning.plan import Plan
from withprofit.planning.schedule import Schedule, Task
from withprofit.projection.engines.unit_readings import unit_readings
from withprofit.projection.unpooled.batches import BatchFeatures
from withprofit.serialization import pack, unpack
from withprofit.workspace import Workspace

T = TypeVar("T")
Blobs = dict[str, bytes]
Progress = Callable[[float], None]
"""Is told the fraction of some work that is done."""


def stretch(progress: Progress, start: float, length: float) -> Progress:
    """The progress of work that is one stretch of a whole."""
    return lambda fraction: progress(start + length * fraction)


@dataclass(frozen=True)
class Sums:
    """What the pooled engine needs of some policies. A kernel is as `pack_kernel` gives it."""

    totals: Totals
    kernel: Floats
    """Of all that they buy, but for what is in `accrued_kernel`."""
    accrued_kernel: Floats | None
    """Of what Q(0) buys, if they have a bonus basis. It is kept apart under any rule, since all share the cache."""


class RunContext:
    """Reads the blobs of earlier stages, and the grids from the cache. What the cache has lost is computed again.

    Invariant: what a part computes does not depend on whether the cache had an entry, to the last bit.
    """

    def __init__(self, workspace: Workspace, schedule: Schedule, task: Task, given_rules: PythonRules) -> None:
        self.workspace = workspace
        self.schedule = schedule
        self.task = task
        self.given_rules = given_rules
        self.cache_hits: dict[str, bool] = {}
        """For each cache key that this part asked for, whether it was there the first time."""
        # As shares of this part's work: what was done before the item at hand, and that item.
        self._share_done = 0.0
        self._share_of_item = 1.0

    def for_run(self, run: int) -> "RunContext":
        """Another run of the same job, to read from."""
        return RunContext(self.workspace, self.schedule, replace(self.task, run=run), self.given_rules)

    def shared(self, kind: type[T], name: str) -> T:
        """An earlier stage's output that belongs to no one run."""
        return unpack(kind, self.workspace.read(name))

    def read(self, kind: type[T], name: str) -> T:
        """An earlier stage's output for this run."""
        return self.shared(kind, f"{self.task.run}/{name}")

    def array(self, name: str) -> Floats:
        """An earlier stage's output, which is one array."""
        return self.read(Floats, name)

    @cached_property
    def plan(self) -> Plan:
        """What the first stage decided for this run."""
        return self.read(Plan, "plan")

    @cached_property
    def economy(self) -> Economy:
        """This run's economy, with its curve shift."""
        plan = self.plan
        file = None
        if plan.outline is not None:
            file = FileScenarios(
                summary=plan.outline, log_ratios=lambda block: self.shared(Floats, f"scenarios/{block}")
            )
        return build_economy(plan.request, plan.shift, plan.timeline, file)

    @property
    def python_rules(self) -> PythonRules:
        """The caller's Python rules, but for those that this run's sensitivity replaces."""
        replacements = self.plan.shock.management
        return PythonRules(
            dividends=None if replacements.dividends else self.given_rules.dividends,
            investment=None if replacements.investment else self.given_rules.investment,
        )

    @cached_property
    def discount(self) -> Floats:
        """Today's discount factors P(0, t), by node."""
        return self.economy.curve.discount(self.plan.timeline.nodes)

    def items_of_part(self, count: int) -> Iterator[int]:
        """Those of `count` numbered items, such as chunks or blocks, that fall to this part."""
        items = range(self.task.part, count, self.task.parts)
        for index, item in enumerate(items):
            self._share_done = index / len(items)
            self._share_of_item = 1 / len(items)
            self.tick(0.0)
            yield item

    def tick(self, fraction: float) -> None:
        """Report the fraction of the item at hand that is done, and give the runner the chance to stop the part."""
        self.workspace.tick(self._share_done + self._share_of_item * fraction)

    @cached_property
    def hits(self) -> Hits:
        """The policies that this run's selected shocks hit. Only a run that selects has them."""
        parts = self.schedule.parts_of("select", 0)
        by_part = (self.shared(dict[str, Ints], f"0/hits/{self.task.run}/{part}") for part in parts)
        return Hits.of(by_part, self.schedule.checked.policies)

    def stated_chunk(self, index: int) -> Chunk:
        """A chunk as the plan has it. Its policies lack the fields that `Hits.marked` gives them."""
        return self.shared(Chunk, self.plan.chunks[index].key)

    def chunk(self, index: int) -> Chunk:
        """A chunk's policies. Where selected shocks hit none of them, its tariff is without those shocks."""
        chunk = self.stated_chunk(index)
        if not self.plan.shock.selects:
            return chunk
        if_not_hit = self.plan.chunks[index].key_if_not_hit
        if if_not_hit and not self.hits.has_any(chunk.rows):
            chunk = self.shared(Chunk, if_not_hit)
        return self.hits.marked(chunk)

    def _key(self, index: int) -> str:
        """The cache's key for what `chunk` gives."""
        planned = self.plan.chunks[index]
        if planned.key_if_not_hit is None:
            return planned.key
        rows = self.stated_chunk(index).rows
        return f"{planned.key}-{self.hits.digest(rows)}" if self.hits.has_any(rows) else planned.key_if_not_hit

    def grids(self, index: int, by_payment: bool = False) -> Iterator[Grids]:
        """The grids of each of a chunk's batches. A large portfolio's are not cached, but solved again."""
        if self.plan.detail == "sums" or self.plan.is_compact or by_payment:
            return self._solve(index, by_payment=by_payment)
        return iter(self._cached(list[Grids], self._key(index), lambda: list(self._solve(index))))

    def price(self, index: int, all_grids: Iterator[Grids]) -> Iterator[PricedBatch]:
        """Work out what the statewise engine needs of a chunk's batches, beside their grids."""
        step, detail = self.plan.timeline.step, self.plan.detail
        discount, weights = self.discount, self.economy.key_term_weights
        for cohort, grids in zip(self.chunk(index).batches(step, detail), all_grids, strict=True):
            features = BatchFeatures.of(cohort, grids, step, detail, discount, weights)
            yield PricedBatch(cohort, grids, unit_readings(grids, discount, weights), features)

    def priced_batches(self, index: int) -> Iterator[PricedBatch]:
        """A chunk's batches as the stage `precompute` left them, or if the plan is compact, worked out here."""
        if self.plan.is_compact:
            return (batch.compact() for batch in self.price(index, self._solve(index, reports_progress=False)))
        return map(
            PricedBatch,
            self.chunk(index).batches(self.plan.timeline.step, self.plan.detail),
            self.grids(index),
            self.read(list[Floats], f"readings/{index}"),
            self.read(list[BatchFeatures], f"features/{index}"),
        )

    def sums(self, bundle: list[int]) -> Iterator[Sums]:
        """The totals and kernels of one of the plan's bundles, in parts. A chunk that the base run has too is one."""
        if self.plan.detail != "sums":
            yield self._add_up(bundle)
            return
        keys = {index: self._key(index) for index in bundle}
        own = [index for index in bundle if keys[index] not in self._base_keys]
        parts = [*([index] for index in bundle if index not in own), *([own] if own else [])]
        for part in parts:
            key = keys[part[0]]
            if len(part) > 1:
                key += "-" + hashlib.sha256(pack([keys[index] for index in part])).hexdigest()
            yield self._cached(Sums, key, partial(self._add_up, part))

    @cached_property
    def _base_keys(self) -> set[str]:
        return {chunk.key for chunk in self.for_run(0).plan.chunks}

    def _solve(self, index: int, reports_progress: bool = True, by_payment: bool = False) -> Iterator[Grids]:
        plan = self.plan
        chunk = self.chunk(index)
        solved = 0
        for cohort in chunk.batches(plan.timeline.step, plan.detail):
            self.tick(solved / len(chunk.rows) if reports_progress else 0.0)
            solved += len(cohort.policies)
            if cohort.tariff.product.consolidation:
                yield build_consolidating_grids(cohort, plan.timeline.step, plan.detail, by_payment)
            else:
                yield build_grids(cohort, plan.timeline.step, plan.detail, plan.state_dependent, by_payment)

    def _add_up(self, indices: list[int]) -> Sums:
        """The sums over some chunks of one bundle."""
        totals: list[Totals] = []
        chunk = self.plan.chunks[indices[0]]
        steps = max(self.plan.chunks[index].steps for index in indices)
        kernel = np.zeros((steps, KERNEL_ROWS, steps))
        accrued_kernel = np.zeros_like(kernel) if chunk.has_bonus_basis else None
        for grids in (grids for index in self._in_turn(indices) for grids in self.grids(index)):
            totals.append(grids.totals)
            if accrued_kernel is None:
                add_kernel(kernel, grids)
            else:
                split = split_purchases(grids, self.plan.state_dependent)
                add_kernel(kernel, split.predetermined)
                if grids.bonus_units.any():
                    add_kernel(accrued_kernel, split.accrued)
        return Sums(
            totals=Totals.add(totals, steps),
            kernel=pack_kernel(kernel),
            accrued_kernel=None if accrued_kernel is None else pack_kernel(accrued_kernel),
        )

    def _in_turn(self, indices: list[int]) -> Iterator[int]:
        """Share out the progress of the item at hand between some chunks."""
        done, share = self._share_done, self._share_of_item
        for number, index in enumerate(indices):
            self._share_done, self._share_of_item = done + share * number / len(indices), share / len(indices)
            yield index
        self._share_done, self._share_of_item = done, share

    def _cached(self, kind: type[T], key: str, compute: Callable[[], T]) -> T:
        """An entry in the cache, which is computed and stored if it is missing."""
        blob = self.workspace.cached(key)
        self.cache_hits.setdefault(key, blob is not None)
        if blob is None:
            blob = pack(compute())
            self.workspace.remember(key, blob)
        return unpack(kind, blob)  # also when just computed: the arrays' layout, and so the last bit, is then the same
