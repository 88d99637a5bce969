"""A job's stages: which part of which run each of their parts is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from withprofit.economy.base import block_count
from withprofit.planning.cost import Cost
from withprofit.planning.plan import Plan
from withprofit.schema.result import Checked
from withprofit.workspace import Stage

_MOST_PARTS = 128
_MOST_POOLED_PARTS = 40  # each returns a matrix of steps²
_SHORTEST_PART = 0.25  # seconds
_LEAST_SECONDS = 0.02


@dataclass(frozen=True)
class Task:
    """Part `part` of the `parts` in which a run does some `work`. Run 0 is the base, and the sensitivities follow."""

    work: str
    run: int
    part: int
    parts: int


@dataclass(frozen=True)
class Schedule:
    """`tasks` has a list for each of the `stages`."""

    checked: Checked
    runs: int
    stages: list[Stage]
    tasks: list[list[Task]]

    def parts_of(self, work: str, run: int) -> range:
        """The parts in which a run does some work."""
        return range(sum((task.work, task.run) == (work, run) for tasks in self.tasks for task in tasks))


def schedule(checked: Checked, plans: Sequence[Plan], costs: Sequence[Cost]) -> Schedule:
    """The base run's stages, then those of all sensitivities together, then the summary."""
    found: dict[str, tuple[list[Task], list[float]]] = {}

    def add(work: str, run: int, seconds: float, most: int = 1, parts: int = 0) -> None:
        parts = parts or max(1, min(most, _MOST_PARTS, math.ceil(seconds / _SHORTEST_PART)))
        tasks, times = found.setdefault(f"sensitivities: {work}" if run else work, ([], []))
        tasks.extend(Task(work, run, part, parts) for part in range(parts))
        times.append(seconds + _LEAST_SECONDS)

    def project(run: int) -> None:
        most = _MOST_POOLED_PARTS if plans[run].is_pooled else _MOST_PARTS
        add("project", run, costs[run].project, parts=min(block_count(checked.scenarios), most))

    add("plan", 0, 1e-5 * checked.policies)
    for runs in (range(1), range(1, len(plans))):
        for run in runs:
            # The statewise engine prices its units anew in each run, even on the base run's grids.
            if run == 0 or not plans[run].is_pooled or plans[run].chunks != plans[0].chunks:
                add("precompute", run, costs[run].precompute, len(plans[run].chunks))
        for run in runs:
            add("merge", run, 0.01 * costs[run].precompute)
        for run in runs:
            project(run)
        if 0 in runs and plans[0].is_pooled:
            add("weigh", 0, 0.0)
            add("allocate", 0, costs[0].allocate, len(plans[0].chunks))
    add("summarise", 0, 1e-6 * checked.policies)
    total = sum(sum(times) for _, times in found.values())
    stages = [Stage(name, len(tasks), sum(times) / total) for name, (tasks, times) in found.items()]
    return Schedule(checked, len(plans), stages, [tasks for tasks, _ in found.values()])
