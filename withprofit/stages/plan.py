"""The first stage: check a request, and divide its work."""

import hashlib
import json
import math
from dataclasses import dataclass

from withprofit.arrays import Floats
from withprofit.economy import build_economy
from withprofit.economy.market import block_count
from withprofit.economy.outside import Outline
from withprofit.files.resolve import resolve_files
from withprofit.files.scenarios import read_scenarios
from withprofit.files.source import Files, Source, file_references
from withprofit.precompute.mesh import steps_to
from withprofit.precompute.scope import Cohort
from withprofit.precompute.states import Detail
from withprofit.spec import limits
from withprofit.spec.economy import ScenarioFile
from withprofit.spec.parse import load_json, raise_any, refuse, validate
from withprofit.spec.request import Request
from withprofit.spec.result import Checked, Notice
from withprofit.stages.chunks import Chunk, group_by_rate, split, technical_rates
from withprofit.stages.cost import choose, has_one_rate
from withprofit.stages.portfolio import Portfolio, read_portfolio
from withprofit.stages.rules import affine_uses, investment_problems, rule_problems
from withprofit.stages.scenario_file import check_reach, file_notices
from withprofit.timeline import Timeline
from withprofit.workspace import Stage

_MOST_PARTS = 128
_MOST_POOLED_PARTS = 40  # each returns a matrix of steps²
_SHORTEST_PART = 0.25  # seconds
_LONG_STEP = 0.25


@dataclass(frozen=True)
class ChunkPlan:
    """A chunk's product, technical rate, steps and cache key."""

    product: str
    rate: int
    steps: int
    key: str


@dataclass(frozen=True)
class Plan:
    """All that later stages need of a request, but for its policies. `technical_rates` has axes step, rate."""

    request: Request
    checked: Checked
    timeline: Timeline
    detail: Detail
    chunks: list[ChunkPlan]
    technical_rates: Floats
    outline: Outline | None
    stages: list[Stage]

    @property
    def state_dependent(self) -> bool:
        """Which of the paper's models runs."""
        return self.request.run.model == "state_dependent"

    @property
    def is_pooled(self) -> bool:
        """Which engine runs."""
        return self.checked.engine == "pooled"

    def pool(self, chunk: ChunkPlan) -> int:
        """The row of the dividend rule's credit that a chunk gets."""
        return 0 if has_one_rate(self.request) else chunk.rate

    @property
    def pools(self) -> int:
        """The rows of the dividend rule's credit."""
        return 1 + max(map(self.pool, self.chunks))


class Planner:
    """A request that has passed every check."""

    def __init__(self, document: bytes, files: Files) -> None:
        data, self.source = load_json(document), Source(files)
        request, curve_notices = resolve_files(validate(Request, data), self.source)
        self.request = request
        raise_any(list(rule_problems(request)))
        self.portfolio = read_portfolio(request, self.source, rule_uses=lambda terms: affine_uses(request, terms))
        self.timeline = timeline = _timeline(request, self.portfolio)
        self.outline, self.scenario_blocks, notices = None, [], []
        if isinstance(request.economy, ScenarioFile):
            scenarios = read_scenarios(self.source.read(request.economy.file, "/economy/file"), request.economy)
            last_payment = max(float(cohort.term.max()) for cohort in self.portfolio.cohorts)
            self.outline = Outline.of(scenarios, timeline)
            check_reach(self.outline, last_payment)
            self.scenario_blocks = list(self.outline.blocks(scenarios))
            notices = list(file_notices(request, self.outline, timeline, last_payment))
        self.economy = economy = build_economy(request, timeline, self.outline, self.scenario_blocks.__getitem__)
        raise_any(list(investment_problems(request.management, economy.has_equity)))
        for _, reference in file_references(data):
            reference["file"] = self.source.digests.get(reference["file"])
        self.groups = group_by_rate(self.portfolio)
        self.cost = choose(request, self.groups, timeline, economy)
        self.checked = Checked(
            policies=self.portfolio.size,
            scenarios=economy.scenarios,
            steps=timeline.steps,
            engine=self.cost.engine,
            estimated_seconds=round(self.cost.seconds, 2),
            request_hash=hashlib.sha256(json.dumps(data, sort_keys=True, separators=(",", ":")).encode()).hexdigest(),
            files=list(self.source.digests),
            warnings=[*self.portfolio.notices, *curve_notices, *notices, *_step_notices(request, timeline)],
        )

    def plan(self) -> tuple[Plan, list[Chunk]]:
        """The plan, and the chunks that it lists."""
        step, cost, dependent = self.timeline.step, self.cost, self.request.run.model == "state_dependent"
        chunks, entries = [], []
        for group in self.groups:
            for chunk in split(group, self.portfolio.size, step, cost.detail):
                chunks.append(chunk)
                key = chunk.key(step, cost.detail, dependent)
                steps = steps_to(Cohort(chunk.terms, chunk.policies).term.max(), step)
                entries.append(ChunkPlan(chunk.terms.name, group.rate, steps, key))

        def stage(name: str, seconds: float, most: int = 1) -> tuple[str, int, float]:
            return name, max(1, min(most, _MOST_PARTS, math.ceil(seconds / _SHORTEST_PART))), seconds + 0.02

        most_projections = _MOST_POOLED_PARTS if cost.engine == "pooled" else _MOST_PARTS
        work = [
            stage("plan", 1e-5 * self.portfolio.size),
            stage("precompute", cost.precompute, len(chunks)),
            stage("merge", 0.01 * cost.precompute),
            ("project", min(block_count(self.checked.scenarios), most_projections), cost.project),
            *([stage("weigh", 0.0), stage("allocate", cost.allocate, len(chunks))] if cost.engine == "pooled" else []),
            stage("summarise", 1e-6 * self.portfolio.size),
        ]
        total = sum(seconds for _, _, seconds in work)
        stages = [Stage(name, parts, seconds / total) for name, parts, seconds in work]
        request = self.request.model_copy(update={"policies": []})
        rates = technical_rates(self.groups, self.timeline)
        return Plan(request, self.checked, self.timeline, cost.detail, entries, rates, self.outline, stages), chunks


def _timeline(request: Request, portfolio: Portfolio) -> Timeline:
    run = request.run
    horizon = max(float(cohort.horizon.max()) for cohort in portfolio.cohorts)
    timeline = Timeline.covering(horizon, run.step, run.report_step)
    if timeline.steps > limits.STEPS:
        raise refuse(
            "/run/step",
            f"This makes {timeline.steps:,} steps; the limit on steps is {limits.STEPS:,}. Lengthen `step`, and "
            "`report_step` if it is shorter.",
        )
    states = sum(4 * len(cohort.terms.product.states) + 4 for cohort in portfolio.cohorts)
    columns = 7 * (len(run.quantiles) + 1) + len(run.cash_flow_times) + min(run.paths, run.scenarios) * (7 + states)
    if columns * timeline.periods > limits.RESULT_NUMBERS:
        raise refuse(
            "/run/paths",
            f"The result would be past the limit on result size, of {limits.RESULT_NUMBERS:,} numbers. Ask for fewer "
            "`paths`, or a longer `report_step`.",
        )
    return timeline


def _step_notices(request: Request, timeline: Timeline) -> list[Notice]:
    notices = []
    if timeline.step < request.run.step * (1 - 1e-3):
        message = f"The step is {timeline.step:.6g}, so that `report_step` is a whole number of steps."
        notices.append(Notice(code="step_shortened", message=message))
    if timeline.step > _LONG_STEP:
        message = f"Market values have an error that grows with the square of the step, here {timeline.step:g} years."
        notices.append(Notice(code="long_step", message=f"{message} Use 1/12 or less for figures that you report."))
    return notices
