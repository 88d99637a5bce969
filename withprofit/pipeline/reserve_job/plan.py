"""The first stage of a job for reserves: check the request on the technical basis alone, and divide the policies."""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats
from withprofit.liabilities.reserves_today import without_expenses
from withprofit.liabilities.solver.breaks.duration_reach import duration_end
from withprofit.liabilities.solver.mesh import LONGEST_CELL
from withprofit.liabilities.solver.states import StateSpace
from withprofit.pipeline.explanation import kept_blobs
from withprofit.planning.checks.rules import dividend_uses
from withprofit.planning.chunks import Chunk
from withprofit.planning.duration_cost import check_solver_memory, pieces_per_cell, spell_solve_seconds
from withprofit.planning.portfolio import read_portfolio
from withprofit.planning.slips.review import reserve_slips
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff
from withprofit.readers.resolve import resolve_files
from withprofit.readers.source import Files, Source, request_hash
from withprofit.schema import formula, limits
from withprofit.schema.parse import load_json, refuse, validate
from withprofit.schema.reconcile import Reconcile
from withprofit.schema.request import ReservesRequest
from withprofit.schema.result.portfolio_reserves import CheckedReserves
from withprofit.serialization import pack
from withprofit.timeline import Timeline, steps_to
from withprofit.workspace import Stage

# Seconds on one core of an ordinary server. They size the parts, and weigh the stages in a job's progress.
_SOLVE = 4e-8  # a policy's piece, for each state squared and three more
_SHARE_OF_SPELL_SOLVE = 0.4  # the backward equation, of both
_PLAN_PER_POLICY = 1e-5
_SUMMARY_PER_POLICY = 2e-6
_LEAST_SECONDS = 0.02
_SHORTEST_PART = 0.25
_MOST_PARTS = 128
_CONSOLIDATION_SOLVES = 3


@dataclass(frozen=True)
class ReservesPlan:
    """What the later stages know of the job. The part `p` of the stage `solve` has the blob "chunks/p"."""

    checked: CheckedReserves
    stages: list[Stage]
    step: float
    valuation_date: str | None
    products: list[str]
    reconcile: Reconcile | None

    @property
    def date(self) -> datetime.date | None:
        """The valuation date."""
        return datetime.date.fromisoformat(self.valuation_date) if self.valuation_date else None


class ReservesPlanner:
    """A request that has passed every check. Making one raises `InvalidRequest` if it does not."""

    def __init__(self, document: bytes, files: Files) -> None:
        data = load_json(document)
        source = Source(files)
        self._request, _ = resolve_files(validate(ReservesRequest, data), source)
        self._portfolio = portfolio = read_portfolio(
            self._request, source, technical_only=True, other_fields=self._valuation_fields
        )
        self._cohorts = [Cohort(without_expenses(cohort.tariff), cohort.policies) for cohort in portfolio.cohorts]
        self._step = self._choose_step()
        self._seconds = [_solve_seconds(cohort, self._step) for cohort in self._cohorts]
        if (seconds := sum(self._seconds)) > limits.WORK_SECONDS:
            message = f"The reserves would take {seconds / 3600:,.1f} hours, past the limit on estimated work of"
            raise refuse("/policies", f"{message} {limits.WORK_SECONDS / 3600:g}. Split the job, or lengthen `step`.")
        self.checked = CheckedReserves(
            name=self._request.name,
            policies=portfolio.size,
            estimated_seconds=round(seconds + (_PLAN_PER_POLICY + _SUMMARY_PER_POLICY) * portfolio.size, 2),
            request_hash=request_hash(data, source.digests),
            files=list(source.digests),
            files_read=source.files_read,
            warnings=[*source.notices, *portfolio.notices, *reserve_slips(portfolio.cohorts)],
        )

    def _valuation_fields(self) -> set[str]:
        """The policy fields that a valuation would read, so that what it accepts is not refused as misspelt here."""
        request = self._request
        managements = [request.management, *(shock.management for shock in request.sensitivities)]
        rules = [management.dividends for management in managements if management]
        fields: set[str] = set()
        for name, product in request.products.items():
            tariff = Tariff.of(request, name, technical_only=product.market_basis not in request.market_bases)
            uses = [*tariff.uses, *(use for rule in rules for use in dividend_uses(rule, tariff))]
            names = set().union(*(formula.names(use.node) for use in uses))
            fields |= tariff.with_tables(request, names).fields_read(names)
        return fields

    def _choose_step(self) -> float:
        """The step of a valuation of the same request, so that both solve on the same cells."""
        run = self._request.run
        term = max(float(cohort.term.max()) for cohort in self._cohorts)
        step = Timeline.covering(term, run.step, run.report_step).step
        if (steps := steps_to(term, step)) > limits.STEPS:
            message = f"This makes {steps:,} steps; the limit on steps is {limits.STEPS:,}."
            raise refuse("/run/step", f"{message} Lengthen `step`, and `report_step` if it is shorter.")
        for cohort in self._cohorts:
            check_solver_memory(cohort, step)
        return step

    def blobs(self) -> dict[str, bytes]:
        """The plan, each part's chunks, the system's reserves if there are any, and what a policy is opened from."""
        request, size, seconds = self._request, self._portfolio.size, sum(self._seconds)
        parts = self._parts(part_seconds=max(_SHORTEST_PART, seconds / _MOST_PARTS))
        work = {"plan": _PLAN_PER_POLICY * size, "solve": seconds, "summarise": _SUMMARY_PER_POLICY * size}
        whole = sum(work.values()) + len(work) * _LEAST_SECONDS
        plan = ReservesPlan(
            checked=self.checked,
            stages=[
                Stage(name, len(parts) if name == "solve" else 1, (its_seconds + _LEAST_SECONDS) / whole)
                for name, its_seconds in work.items()
            ],
            step=self._step,
            valuation_date=request.valuation_date.isoformat() if request.valuation_date else None,
            products=[cohort.tariff.name for cohort in self._cohorts],
            reconcile=request.reconcile,
        )
        blobs = {f"chunks/{part}": pack(chunks) for part, chunks in enumerate(parts)}
        blobs |= kept_blobs(request, [chunk for chunks in parts for chunk in chunks], self._step, discount=None)
        return blobs | {"plan": pack(plan), "system_reserves": pack(self._portfolio.system_reserves)}

    def _parts(self, part_seconds: float) -> list[list[Chunk]]:
        """The chunks of each part. Small products share one."""
        parts: list[list[Chunk]] = []
        room = 0.0
        for chunk, seconds in self._chunks(part_seconds):
            if seconds > room or not parts:
                parts.append([])
                room = part_seconds
            parts[-1].append(chunk)
            room -= seconds
        return parts

    def _chunks(self, part_seconds: float) -> Iterator[tuple[Chunk, float]]:
        """Chunks of like terms, since a batch takes as long as its longest policy, each with its seconds."""
        for cohort, rows, seconds in zip(self._cohorts, self._portfolio.rows, self._seconds, strict=True):
            order = np.lexsort((cohort.term, cohort.policies.sex))
            work = np.cumsum(_years(cohort)[order])
            count = math.ceil(seconds / part_seconds)
            for members in np.split(order, np.searchsorted(work, work[-1] * np.arange(1, count) / count)):
                if len(members):
                    yield Chunk(cohort.tariff, cohort.policies.take(members), rows[members]), seconds / count


def _years(cohort: Cohort) -> Floats:
    return np.maximum(cohort.term, LONGEST_CELL)


def _solve_seconds(cohort: Cohort, step: float) -> float:
    tariff = cohort.tariff
    pieces = float(_years(cohort).sum()) / min(step, LONGEST_CELL) * pieces_per_cell(tariff, step)
    seconds = _SOLVE * pieces * (StateSpace.of(tariff, "sums").live ** 2 + 3)
    if tariff.duration_uses:
        seconds += _SHARE_OF_SPELL_SOLVE * spell_solve_seconds(tariff, duration_end(cohort), step)
    return seconds * (_CONSOLIDATION_SOLVES if tariff.product.consolidation else 1)
