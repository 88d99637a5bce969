"""One run of a valuation, as one of its parts sees it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy import build_economy
from withprofit.economy.base import Economy
from withprofit.liabilities.pooling_kernels import add_kernel, pack_kernel
from withprofit.liabilities.solve import Grids, build_grids
from withprofit.liabilities.totals import Totals
from withprofit.management.python_rules import PythonRules
from withprofit.planning.chunks import Chunk, batch_size
from withprofit.planning.plan import Plan
from withprofit.planning.schedule import Schedule, Task
from withprofit.serialization import pack, unpack
from withprofit.workspace import Workspace

T = TypeVar("T")
Blobs = dict[str, bytes]


@dataclass(frozen=True)
class Sums:
    """What the pooled engine needs of some policies. The kernel is packed."""

    totals: Totals
    kernel: Floats


class RunContext:
    """Reads the blobs of earlier stages, and the grids from the cache. What the cache has lost is computed again."""

    def __init__(self, workspace: Workspace, schedule: Schedule, task: Task, given_rules: PythonRules) -> None:
        self.workspace, self.schedule, self.task, self.given_rules = workspace, schedule, task, given_rules
        self.found: dict[str, bool] = {}
        self._progress = (0.0, 1.0)

    def sibling(self, run: int) -> "RunContext":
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
        """The first stage's output."""
        return self.read(Plan, "plan")

    @cached_property
    def economy(self) -> Economy:
        """The request's economy."""
        plan = self.plan
        return build_economy(
            plan.request,
            plan.shift,
            plan.timeline,
            plan.outline,
            lambda block: self.shared(Floats, f"scenarios/{block}"),
        )

    @property
    def python_rules(self) -> PythonRules:
        """The caller's Python rules, but for those that this run's sensitivity replaces."""
        given, other = self.given_rules, self.plan.shock.management
        return PythonRules(None if other.dividends else given.dividends, None if other.investment else given.investment)

    @cached_property
    def discount(self) -> Floats:
        """Today's discount factors at the nodes."""
        return self.economy.curve.discount(self.plan.timeline.nodes)

    def own(self, count: int) -> Iterator[int]:
        """This part's share of some numbered items. `tick` reports on the item at hand."""
        items = range(self.task.part, count, self.task.parts)
        for index, item in enumerate(items):
            self._progress = (index / len(items), 1 / len(items))
            self.tick(0.0)
            yield item

    def tick(self, fraction: float) -> None:
        """Report progress, and give the runner the chance to stop the part."""
        self.workspace.tick(self._progress[0] + self._progress[1] * fraction)

    def chunk(self, index: int) -> Chunk:
        """A chunk's policies."""
        return self.shared(Chunk, self.plan.chunks[index].key)

    def grids(self, index: int) -> Iterator[Grids]:
        """A chunk's batches. Those of a large portfolio are too large to keep, and cheap to solve again."""
        if self.plan.detail == "sums":
            return self._solve(index)
        return iter(self._cached(list[Grids], index, lambda: list(self._solve(index))))

    def sums(self, index: int) -> Sums:
        """A chunk's totals and kernel."""
        if self.plan.detail == "sums":
            return self._cached(Sums, index, lambda: self._add_up(index))
        return self._add_up(index)

    def _solve(self, index: int) -> Iterator[Grids]:
        plan, chunk = self.plan, self.chunk(index)
        for number, cohort in enumerate(chunk.batches(plan.timeline.step)):
            self.tick(number * batch_size(plan.timeline.step) / len(chunk.rows))
            yield build_grids(cohort, plan.timeline.step, plan.detail, plan.state_dependent)

    def _add_up(self, index: int) -> Sums:
        totals: list[Totals] = []
        steps = self.plan.chunks[index].steps
        kernel = np.zeros((steps, 3, steps))
        for grids in self.grids(index):
            totals.append(grids.totals)
            add_kernel(kernel, grids)
        return Sums(Totals.add(totals, steps), pack_kernel(kernel))

    def _cached(self, kind: type[T], index: int, compute: Callable[[], T]) -> T:
        key = self.plan.chunks[index].key
        blob = self.workspace.cached(key)
        self.found.setdefault(key, blob is not None)
        if blob is None:
            self.workspace.remember(key, blob := pack(compute()))
        return unpack(kind, blob)  # also when just computed: the arrays' layout, and so the last bit, is then the same
