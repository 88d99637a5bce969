"""The first stage: check a request, and divide its work.

Making a `Planner` does the checks, which is all that a request for a check needs. `Planner.blobs` then writes what
the later stages read.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial

from withprofit.economy.base import block_count
from withprofit.economy.kinds import build_economy, kind_of
from withprofit.economy.shifted import CurveShift
from withprofit.errors import InvalidRequest, Problem
from withprofit.planning.capital.checks import capital_problems, capital_slips
from withprofit.planning.capital.cost import CapitalWork, capital_work
from withprofit.planning.capital.later_shocks import later_tariffs
from withprofit.planning.capital.runs import capital_shocks
from withprofit.planning.checks.rules import dividend_uses, investment_problems, rule_problems
from withprofit.planning.checks.steps import choose_timeline, step_notices
from withprofit.planning.chunks import Chunk, group_by_rate, split, technical_rates
from withprofit.planning.cost import Cost, choose
from withprofit.planning.groups import check_breakdown_size
from withprofit.planning.plan import ChunkPlan, Plan
from withprofit.planning.portfolio import read_portfolio
from withprofit.planning.schedule import schedule
from withprofit.planning.shock_cost import bundle_size, changed_share, select_seconds
from withprofit.planning.shocked_tariffs import shock_to_all, shocked_tariff
from withprofit.planning.shocks import NO_SHOCK, shock_notices, shock_problems, shocked_request
from withprofit.planning.slips.review import request_slips
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff, Use
from withprofit.readers.resolve import resolve_files, resolve_scenarios
from withprofit.readers.source import Files, Source, request_hash
from withprofit.schema import limits
from withprofit.schema.formula import FormulaError
from withprofit.schema.parse import load_json, pointer, raise_any, refuse, validate
from withprofit.schema.request import Request
from withprofit.schema.result import Checked, EngineName
from withprofit.schema.sensitivities import Sensitivity
from withprofit.serialization import pack
from withprofit.timeline import steps_to


@dataclass(frozen=True)
class _Run:
    """The base valuation or one sensitivity. `request` and `tariffs` have the shock in them."""

    shock: Sensitivity
    request: Request
    scenario_shift: CurveShift | None
    tariffs: dict[str, Tariff]
    cost: Cost

    @cached_property
    def grids_key(self) -> bytes:
        """Equal for runs that have the same grids, which are then computed once."""
        return pack((self.tariffs, self.cost.detail, self.cost.is_compact, self.request.run.model))


class Planner:
    """A request that has passed every check. Making one raises `InvalidRequest` if it does not."""

    def __init__(self, document: bytes, files: Files) -> None:
        data = load_json(document)
        source = Source(files)
        request, curve_notices = resolve_files(validate(Request, data), source)
        self.request = request
        raise_any(list(rule_problems(request)))

        self.portfolio = read_portfolio(request, source, rule_uses=self._rule_uses)
        self.timeline = choose_timeline(request, self.portfolio.cohorts)
        check_breakdown_size(request, self.portfolio.groupings, self.timeline.periods)
        self.notices = [*self.portfolio.notices, *curve_notices, *step_notices(request, self.timeline)]

        last_payment = max(float(cohort.term.max()) for cohort in self.portfolio.cohorts)
        reader = partial(resolve_scenarios, source)
        self._scenario_file, file_notices = kind_of(request.economy).read(reader, request, self.timeline, last_payment)
        self.notices += [*file_notices, *source.notices]
        self.economy = build_economy(request, shift=None, timeline=self.timeline, file=self._scenario_file)

        self.groups = group_by_rate(self.portfolio)
        base = self._check_run(NO_SHOCK, preferred_engine=None)
        self.runs = [base]
        for index, shock in enumerate(request.sensitivities):
            # On the base run's engine where it can be, so that a shock of nothing changes nothing.
            with _within_sensitivity(index, shock):
                self.runs.append(self._check_run(shock, preferred_engine=base.cost.engine))
            tariffs = [cohort.tariff for cohort in self.portfolio.cohorts]
            notices = shock_notices(self.runs[-1].request, shock, tariffs, self.economy.has_equity)
            self.notices += (notice.within(shock.name) for notice in notices)
        self._capital_work = self._add_capital_runs()
        self._select_seconds = select_seconds(self.groups, [run.shock for run in self.runs], self.timeline, base.cost)
        self.notices += request_slips(request, self.portfolio.cohorts)

        self.checked = Checked(
            name=request.name,
            policies=self.portfolio.size,
            scenarios=self.economy.scenarios,
            steps=self.timeline.steps,
            engine="sampled" if request.run.engine == "sampled" else base.cost.engine,
            estimated_seconds=round(self._estimated_seconds(), 2),
            request_hash=request_hash(data, source.digests),
            files=list(source.digests),
            files_read=source.files_read,
            warnings=self.notices,
        )

    def _rule_uses(self, tariff: Tariff) -> list[Use]:
        """The formulas in any run's dividend rule that are evaluated for each policy of this tariff."""
        uses = dividend_uses(self.request.management.dividends, tariff)
        for index, shock in enumerate(self.request.sensitivities):
            shock_uses = dividend_uses(shock.management.dividends, tariff)
            uses += [replace(use, pointer=pointer("sensitivities", index) + use.pointer) for use in shock_uses]
        return uses

    def _add_capital_runs(self) -> CapitalWork | None:
        """Check `capital`, and add its runs after the sensitivities'."""
        request, base = self.request, self.runs[0]
        if request.capital is None:
            return None
        tariffs = [cohort.tariff for cohort in self.portfolio.cohorts]
        raise_any(list(capital_problems(request, tariffs)))
        self.notices += capital_slips(request, tariffs, self.economy.has_equity)
        shocks = capital_shocks(request, tariffs, self.economy.has_equity)
        for shock in shocks:
            with _within_capital(shock):
                self.runs.append(self._check_run(shock, preferred_engine=base.cost.engine))
                _check_formulas(later for tariff in tariffs for later in later_tariffs(tariff, shock))
        return capital_work(request.capital, shocks, self.portfolio.cohorts, base.cost)

    def _check_run(self, shock: Sensitivity, preferred_engine: EngineName | None) -> _Run:
        """Apply a shock, check the outcome, and choose its engine."""
        request, shift = shocked_request(self.request, shock, self.economy.curve)
        unshocked = [cohort.tariff for cohort in self.portfolio.cohorts]
        has_equity = self.economy.has_equity
        problems = [*shock_problems(shock, unshocked), *rule_problems(request)]
        raise_any([*problems, *investment_problems(request.management, has_equity)])
        if shock.moves_curve:
            build_economy(request, shift, self.timeline, self._scenario_file)  # refuses a curve that cannot be used
        tariffs = {tariff.name: shocked_tariff(tariff, shock) for tariff in unshocked}
        _check_formulas(tariffs.values())
        cost = choose(request, self.groups, self.timeline, self.economy, preferred_engine)
        if preferred_engine and cost.engine != "statewise" and request.run.model == self.request.run.model:
            cost = replace(cost, precompute=cost.precompute * changed_share(self.groups, tariffs, shock))
        return _Run(shock=shock, request=request, scenario_shift=shift, tariffs=tariffs, cost=cost)

    def _estimated_seconds(self) -> float:
        """The work of the whole job, which is refused if that is past the limit."""
        base, *sensitivities = self.runs

        def extra_seconds(run: _Run) -> float:
            profile = 0.0 if base.cost.sample else run.cost.profile
            if run.grids_key == base.grids_key:
                return run.cost.project + profile
            return run.cost.project + run.cost.precompute + profile

        seconds = base.cost.seconds + self._select_seconds + sum(extra_seconds(run) for run in sensitivities)
        if self.request.breakdowns and base.cost.detail != "sums":  # else they need no pass of their own
            seconds += base.cost.precompute
        seconds += self._capital_work.seconds if self._capital_work else 0.0
        if seconds > limits.WORK_SECONDS:
            field, advice = "sensitivities", "Split the job."
            if not self.request.sensitivities:
                field, advice = "capital", "Use fewer scenarios, a longer step, or the sampled engine."
            message = f"With its {field} the job would take {seconds / 3600:,.1f} hours, past the limit on"
            raise refuse(pointer(field), f"{message} estimated work of {limits.WORK_SECONDS / 3600:g}. {advice}")
        return seconds

    def blobs(self) -> dict[str, bytes]:
        """The schedule, each run's plan, and the chunks and scenarios that runs have in common."""
        blobs = self._scenario_blobs()
        if self.request.breakdowns:
            blobs["groupings"] = pack(self.portfolio.groupings)
        rates = technical_rates(self.groups, self.timeline)
        plans: list[Plan] = []
        chunk_plans: dict[bytes, list[ChunkPlan]] = {}
        size = bundle_size(len({run.grids_key for run in self.runs}) - 1)
        for index, run in enumerate(self.runs):
            grids_key = run.grids_key
            if grids_key not in chunk_plans:
                chunk_plans[grids_key] = list(self._chunks(run, blobs))
            plan = Plan(
                request=run.request,
                shock=run.shock,
                shift=run.scenario_shift,
                engine=run.cost.engine,
                timeline=self.timeline,
                detail=run.cost.detail,
                chunks=chunk_plans[grids_key],
                technical_rates=rates,
                outline=self._scenario_file.summary if self._scenario_file else None,
                sample=run.cost.sample and replace(run.cost.sample, drawn_by=0 if self.runs[0].cost.sample else index),
                is_compact=run.cost.is_compact,
                bundle_size=size if index > 0 and run.cost.detail == "sums" else 1,
            )
            plans.append(plan)
        costs = [run.cost for run in self.runs]
        blobs["schedule"] = pack(schedule(self.checked, plans, costs, self._select_seconds, self._capital_work))
        return blobs | {f"{index}/plan": pack(plan) for index, plan in enumerate(plans)}

    def _scenario_blobs(self) -> dict[str, bytes]:
        """A scenario file's blocks. Scenarios that are drawn need none: each part draws those that it uses."""
        file = self._scenario_file
        if file is None:
            return {}
        blocks = range(block_count(file.summary.scenarios))
        return {f"scenarios/{block}": pack(file.log_ratios(block)) for block in blocks}

    def _chunks(self, run: _Run, blobs: dict[str, bytes]) -> Iterator[ChunkPlan]:
        """The portfolio in chunks, with this run's tariffs. Each chunk is added to `blobs`."""
        step = self.timeline.step
        detail = run.cost.detail

        def stored(chunk: Chunk, tariff: Tariff) -> str:
            chunk = replace(chunk, tariff=tariff)
            key = chunk.key(step, detail, run.request.run.model == "state_dependent")
            if key not in blobs:
                blobs[key] = pack(chunk)
            return key

        for group in self.groups:
            tariff = run.tariffs[group.cohort.tariff.name]
            if_not_hit = shocked_tariff(group.cohort.tariff, shock_to_all(run.shock))
            # Large chunks have batches of like terms, which take less memory.
            for chunk in split(group, self.portfolio.size, step, "sums" if run.cost.is_compact else detail):
                yield ChunkPlan(
                    product=tariff.name,
                    rate=group.rate,
                    bonus_rate=group.bonus_rate,
                    has_bonus_basis=tariff.bonus_basis is not None,
                    steps=steps_to(Cohort(tariff, chunk.policies).term.max(), step),
                    key=stored(chunk, tariff),
                    key_if_not_hit=None if if_not_hit == tariff else stored(chunk, if_not_hit),
                )


def _check_formulas(shocked_tariffs: Iterable[Tariff]) -> None:
    try:
        for tariff in shocked_tariffs:
            _ = tariff.uses  # parses the formulas
    except FormulaError as error:
        raise refuse("", f"With this sensitivity's factor in it, a formula cannot be used. {error}") from None


@contextmanager
def _within_sensitivity(index: int, shock: Sensitivity) -> Iterator[None]:
    """Point a run's problems at its sensitivity. The base run has passed, so it is the sensitivity that is wrong."""
    try:
        yield
    except InvalidRequest as error:
        sensitivity = pointer("sensitivities", index)
        problems = [
            problem.model_copy(update={"pointer": sensitivity + _field_of_sensitivity(problem.pointer, shock)})
            for problem in error.problems
        ]
        raise InvalidRequest(problems) from None


@contextmanager
def _within_capital(shock: Sensitivity) -> Iterator[None]:
    """Point the problems of one of the capital requirement's runs at `capital`."""
    try:
        yield
    except InvalidRequest as error:
        problems = [
            Problem(pointer="/capital", message=f"The shock {shock.name!r} cannot be valued. {problem.message}")
            for problem in error.problems
        ]
        raise InvalidRequest(problems) from None


def _field_of_sensitivity(where: str, shock: Sensitivity) -> str:
    """The pointer, within a sensitivity, of what caused a problem at `where`. Empty if no one field did."""
    if where.startswith(("/management", "/transitions")):
        return where
    if where.startswith("/economy"):
        return "/interest_shock" if shock.interest_shock else "/curve_shift"
    return ""
