"""The first stage: check a request, and divide its work."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from withprofit.economy import build_economy
from withprofit.economy.scenario_file import Outline
from withprofit.errors import InvalidRequest
from withprofit.planning.checks.rules import affine_uses, investment_problems, rule_problems
from withprofit.planning.checks.scenario_file import check_reach, file_notices
from withprofit.planning.checks.steps import choose_timeline, step_notices
from withprofit.planning.chunks import Chunk, group_by_rate, split, technical_rates
from withprofit.planning.cost import Cost, choose
from withprofit.planning.plan import ChunkPlan, Plan
from withprofit.planning.portfolio import read_portfolio
from withprofit.planning.schedule import schedule
from withprofit.planning.shocks import NO_SHOCK, shock_notices, shock_problems, shocked_request, shocked_tariff
from withprofit.planning.slips.review import request_slips
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff, Use
from withprofit.readers.resolve import resolve_files
from withprofit.readers.scenarios import read_scenarios
from withprofit.readers.source import Files, Source, file_references
from withprofit.schema import limits
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.formula import FormulaError
from withprofit.schema.parse import load_json, pointer, raise_any, refuse, validate
from withprofit.schema.request import Request
from withprofit.schema.result import Checked
from withprofit.schema.sensitivities import Sensitivity, ShiftByTerm
from withprofit.serialization import pack
from withprofit.timeline import steps_to


@dataclass(frozen=True)
class _Run:
    shock: Sensitivity
    request: Request
    shift: ShiftByTerm | None
    products: dict[str, Tariff]
    cost: Cost


class Planner:
    """A request that has passed every check."""

    def __init__(self, document: bytes, files: Files) -> None:
        data, source = load_json(document), Source(files)
        request, curve_notices = resolve_files(validate(Request, data), source)
        self.request = request
        raise_any(list(rule_problems(request)))
        self.portfolio = read_portfolio(request, source, rule_uses=self._rule_uses)
        self.timeline = timeline = choose_timeline(request, self.portfolio.cohorts)
        self.notices = [*self.portfolio.notices, *curve_notices, *step_notices(request, timeline)]
        self.outline, self.scenario_blocks = None, []
        if isinstance(request.economy, ScenarioFile):
            scenarios = read_scenarios(source.read(request.economy.file, "/economy/file"), request.economy)
            last_payment = max(float(cohort.term.max()) for cohort in self.portfolio.cohorts)
            self.outline = Outline.of(scenarios, timeline)
            check_reach(self.outline, last_payment)
            self.scenario_blocks = list(self.outline.blocks(scenarios))
            self.notices += file_notices(request, self.outline, timeline, last_payment)
        self.economy = build_economy(request, None, timeline, self.outline, self.scenario_blocks.__getitem__)
        self.groups = group_by_rate(self.portfolio)
        self.runs: list[_Run] = []
        self.runs.append(self._run(NO_SHOCK))
        for index, shock in enumerate(request.sensitivities):
            with _within_sensitivity(index):
                self.runs.append(self._run(shock))
        self.notices += request_slips(request, self.portfolio.cohorts)
        for _, reference in file_references(data):
            reference["file"] = source.digests.get(reference["file"])
        self.checked = Checked(
            policies=self.portfolio.size,
            scenarios=self.economy.scenarios,
            steps=timeline.steps,
            engine=self.runs[0].cost.engine,
            estimated_seconds=round(self._seconds(), 2),
            request_hash=hashlib.sha256(json.dumps(data, sort_keys=True, separators=(",", ":")).encode()).hexdigest(),
            files=list(source.digests),
            warnings=self.notices,
        )

    def _rule_uses(self, tariff: Tariff) -> list[Use]:
        uses = affine_uses(self.request.management.dividends, tariff)
        for index, shock in enumerate(self.request.sensitivities):
            own = affine_uses(shock.management.dividends, tariff)
            uses += [replace(use, pointer=pointer("sensitivities", index) + use.pointer) for use in own]
        return uses

    def _run(self, shock: Sensitivity) -> _Run:
        """A sensitivity runs on the base run's engine where it can, so that a shock of nothing changes nothing."""
        request, shift = shocked_request(self.request, shock)
        unshocked, has_equity = [cohort.tariff for cohort in self.portfolio.cohorts], self.economy.has_equity
        problems = [*shock_problems(shock, unshocked), *rule_problems(request)]
        raise_any([*problems, *investment_problems(request.management, has_equity)])
        self.notices += (notice.within(shock.name) for notice in shock_notices(request, shock, unshocked, has_equity))
        if shock.curve_shift:
            build_economy(request, shift, self.timeline, self.outline, self.scenario_blocks.__getitem__)
        products = {tariff.name: shocked_tariff(tariff, shock) for tariff in unshocked}
        try:
            for tariff in products.values():
                _ = tariff.uses
        except FormulaError as error:
            raise refuse("", f"With this sensitivity's factor in it, a formula cannot be used. {error}") from None
        preferred = self.runs[0].cost.engine if self.runs else None
        return _Run(
            shock, request, shift, products, choose(request, self.groups, self.timeline, self.economy, preferred)
        )

    def _seconds(self) -> float:
        base, *others = self.runs
        seconds = base.cost.seconds + sum(
            run.cost.project + run.cost.precompute * (_grids(run) != _grids(base)) for run in others
        )
        if seconds > limits.WORK_SECONDS:
            message = f"With its sensitivities the job would take {seconds / 3600:,.1f} hours, past the limit on"
            raise refuse(
                "/sensitivities", f"{message} estimated work of {limits.WORK_SECONDS / 3600:g}. Split the job."
            )
        return seconds

    def blobs(self) -> dict[str, bytes]:
        """The schedule, each run's plan, and the chunks and scenarios that runs share."""
        blobs = {f"scenarios/{index}": pack(block) for index, block in enumerate(self.scenario_blocks)}
        rates, plans = technical_rates(self.groups, self.timeline), []
        entries: dict[bytes, list[ChunkPlan]] = {}
        for run in self.runs:
            if (grids := _grids(run)) not in entries:
                chunks = list(self._chunks(run))
                entries[grids] = [entry for entry, _ in chunks]
                blobs |= {entry.key: pack(chunk) for entry, chunk in chunks}
            cost = run.cost
            plan = Plan(
                run.request,
                run.shock,
                run.shift,
                cost.engine,
                self.timeline,
                cost.detail,
                entries[grids],
                rates,
                self.outline,
            )
            plans.append(plan)
        blobs["schedule"] = pack(schedule(self.checked, plans, [run.cost for run in self.runs]))
        return blobs | {f"{index}/plan": pack(plan) for index, plan in enumerate(plans)}

    def _chunks(self, run: _Run) -> Iterator[tuple[ChunkPlan, Chunk]]:
        step, detail = self.timeline.step, run.cost.detail
        for group in self.groups:
            for part in split(group, self.portfolio.size, step, detail):
                chunk = replace(part, tariff=run.products[part.tariff.name])
                key = chunk.key(step, detail, run.request.run.model == "state_dependent")
                steps = steps_to(Cohort(chunk.tariff, chunk.policies).term.max(), step)
                yield ChunkPlan(chunk.tariff.name, group.rate, steps, key), chunk


def _grids(run: _Run) -> bytes:
    """Equal for runs that have the same grids."""
    return pack((run.products, run.cost.detail, run.request.run.model))


@contextmanager
def _within_sensitivity(index: int) -> Iterator[None]:
    """Point a run's faults at its sensitivity."""
    try:
        yield
    except InvalidRequest as error:
        problems = []
        for problem in error.problems:
            inside = problem.pointer if problem.pointer.startswith(("/management", "/transitions")) else ""
            inside = "/curve_shift" if problem.pointer.startswith("/economy") else inside
            problems.append(problem.model_copy(update={"pointer": pointer("sensitivities", index) + inside}))
        raise InvalidRequest(problems) from None
