"""A job's stages, and what each of their parts is to do.

The schedule follows from the request alone, and never from the number of workers. So sums run in a fixed order.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from withprofit.economy.base import block_count
from withprofit.planning.capital.cost import CapitalWork
from withprofit.planning.cost import Cost
from withprofit.planning.plan import Plan
from withprofit.schema.result import Checked
from withprofit.workspace import Stage

_BASE_RUN = 0
_MOST_PARTS = 128  # of one run in one stage
_MOST_POOLED_PARTS = 40  # each returns a matrix of steps²
_SHORTEST_PART = 0.25  # seconds

# These estimates only weigh the stages against each other, in a job's progress.
_LEAST_SECONDS = 0.02
_PLAN_SECONDS_PER_POLICY = 1e-5
_SUMMARY_SECONDS_PER_POLICY = 1e-6
_DRAW_SECONDS_PER_POLICY = 1e-5
_MERGE_SHARE = 0.01  # of the time to precompute


@dataclass(frozen=True)
class Task:
    """Part `part` of the `parts` in which a run does some `work`. Run 0 is the base, and the sensitivities follow.

    `work` is the name of a function in `pipeline.stages`, or "plan".
    """

    work: str
    run: int
    part: int
    parts: int


@dataclass(frozen=True)
class Schedule:
    """`tasks` has a list for each of the `stages`, with a task for each of its parts."""

    checked: Checked
    runs: int
    stages: list[Stage]
    tasks: list[list[Task]]
    selecting_runs: list[int]
    """The runs whose shocks hit only some of the policies."""
    capital_runs: list[int]
    """The runs of the capital requirement, which follow the sensitivities."""

    def kind_of(self, run: int) -> str:
        """What a message calls a shocked run, before its name."""
        return "Capital shock" if run in self.capital_runs else "Sensitivity"

    def parts_of(self, work: str, run: int) -> range:
        """The parts in which a run does some work."""
        return range(sum(task.work == work and task.run == run for tasks in self.tasks for task in tasks))


@dataclass(frozen=True)
class _Work:
    """One run's work in one stage, with its estimated seconds."""

    name: str
    run: int
    seconds: float
    parts: int = 1

    def stage(self, shocked_runs: str) -> str:
        """The shocked runs share their stages."""
        return self.name if self.run == _BASE_RUN else f"{shocked_runs}: {self.name}"

    def tasks(self) -> list[Task]:
        return [Task(work=self.name, run=self.run, part=part, parts=self.parts) for part in range(self.parts)]


def schedule(
    checked: Checked, plans: Sequence[Plan], costs: Sequence[Cost], select_seconds: float, capital: CapitalWork | None
) -> Schedule:
    """The base run's stages, then any selection, then those of all shocked runs together, capital's, the summary."""
    by_stage: dict[str, list[_Work]] = {}
    for work in _all_work(checked, plans, costs, select_seconds, capital):
        by_stage.setdefault(work.stage("shocks" if capital else "sensitivities"), []).append(work)
    tasks = {stage: [task for work in works for task in work.tasks()] for stage, works in by_stage.items()}
    seconds = {stage: sum(work.seconds + _LEAST_SECONDS for work in works) for stage, works in by_stage.items()}
    total = sum(seconds.values())
    stages = [Stage(stage, len(tasks[stage]), seconds[stage] / total) for stage in by_stage]
    selecting_runs = [run for run, plan in enumerate(plans) if plan.shock.selects]
    return Schedule(
        checked,
        runs=len(plans),
        stages=stages,
        tasks=list(tasks.values()),
        selecting_runs=selecting_runs,
        capital_runs=list(range(len(plans) - capital.runs, len(plans))) if capital else [],
    )


def _all_work(
    checked: Checked, plans: Sequence[Plan], costs: Sequence[Cost], select_seconds: float, capital: CapitalWork | None
) -> Iterator[_Work]:
    """In the order of the stages."""
    base, base_cost = plans[_BASE_RUN], costs[_BASE_RUN]
    yield _Work("plan", _BASE_RUN, _PLAN_SECONDS_PER_POLICY * checked.policies)
    yield from _valuing([_BASE_RUN], checked, plans, costs)
    if base.is_pooled:
        yield _Work("weigh", _BASE_RUN, 0.0)
        yield _Work("allocate", _BASE_RUN, base_cost.allocate, _parts_for_chunks(base, base_cost.allocate))
    if base.request.breakdowns and not base.solves_to_allocate:
        yield _Work("break_down", _BASE_RUN, base_cost.precompute, _parts_for_chunks(base, base_cost.precompute))
    if any(plan.shock.selects for plan in plans):
        yield _Work("select", _BASE_RUN, select_seconds, _parts_for_chunks(base, select_seconds))
    yield from _valuing(range(_BASE_RUN + 1, len(plans)), checked, plans, costs)
    if capital:
        yield _Work("at_risk", _BASE_RUN, capital.at_risk, _parts_for_chunks(base, capital.at_risk))
    if capital and capital.life_shocks:
        parts = min(capital.life_shocks, 1 + int(capital.run_off / _SHORTEST_PART))
        yield _Work("run_off", _BASE_RUN, capital.run_off, parts)
    yield _Work("summarise", _BASE_RUN, _SUMMARY_SECONDS_PER_POLICY * checked.policies)


def _valuing(runs: Sequence[int], checked: Checked, plans: Sequence[Plan], costs: Sequence[Cost]) -> Iterator[_Work]:
    """The stages that value some runs side by side: three, and two more for those that draw samples."""
    for run in runs:
        # The statewise engine prices its units anew in each run, even on the base run's grids.
        reuses_base = run != _BASE_RUN and plans[run].is_pooled and plans[run].chunks == plans[_BASE_RUN].chunks
        if not reuses_base:
            seconds = costs[run].precompute
            yield _Work("precompute", run, seconds, _parts_for_chunks(plans[run], seconds))
    for run in runs:
        yield _Work("merge", run, _MERGE_SHARE * costs[run].precompute)
    drawing = [run for run in runs if (sample := plans[run].sample) and sample.drawn_by == run]
    for run in drawing:
        yield _Work("profile", run, costs[run].profile, _parts_for_chunks(plans[run], costs[run].profile))
    for run in drawing:
        yield _Work("draw", run, _DRAW_SECONDS_PER_POLICY * checked.policies)
    for run in runs:
        most = _MOST_POOLED_PARTS if plans[run].is_pooled else _MOST_PARTS
        yield _Work("project", run, costs[run].project, min(block_count(checked.scenarios), most))


def _parts_for_chunks(plan: Plan, seconds: float) -> int:
    """Into how many parts to divide a pass over the chunks: at most one for each bundle, and none too short."""
    return max(1, min(len(plan.bundles), _MOST_PARTS, math.ceil(seconds / _SHORTEST_PART)))
