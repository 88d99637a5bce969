"""The parts of a job for reserves."""

import io
from collections.abc import Iterator

import polars as pl

from withprofit.liabilities.reserves_today import solve_today
from withprofit.pipeline.context import Blobs
from withprofit.pipeline.reserve_job.plan import ReservesPlan, ReservesPlanner
from withprofit.pipeline.reserve_job.summary import summarise_reserves
from withprofit.pipeline.run import one_thread
from withprofit.planning.chunks import Chunk
from withprofit.readers.source import Files, no_files
from withprofit.schema.result.portfolio_reserves import CheckedReserves
from withprofit.serialization import unpack
from withprofit.workspace import MemoryWorkspace, Stage, Workspace

_PLAN, _SOLVE, _SUMMARISE = range(3)


def check(document: bytes, files: Files = no_files) -> CheckedReserves:
    """Everything that can be known of a request without solving. Raises `InvalidRequest`."""
    return ReservesPlanner(document, files).checked


def job_stages(workspace: Workspace) -> list[Stage]:
    """All of the job's stages. Known once the first, which has one part, has ended."""
    return unpack(ReservesPlan, workspace.read("plan")).stages


def run_part(stage: int, part: int, workspace: Workspace) -> Blobs:
    """One part. That of the last stage returns "result", as JSON, and "policies", as Parquet."""
    with one_thread():
        if stage == _PLAN:
            return ReservesPlanner(workspace.read("request"), workspace.file).blobs()
        plan = unpack(ReservesPlan, workspace.read("plan"))
        if stage == _SOLVE:
            chunks = unpack(list[Chunk], workspace.read(f"chunks/{part}"))
            return {f"rows/{part}": _parquet(pl.concat(_solve(chunks, plan.step, workspace), rechunk=True))}
        parts = range(plan.stages[_SOLVE].parts)
        solved = pl.concat(pl.read_parquet(io.BytesIO(workspace.read(f"rows/{part}"))) for part in parts)
        result, table = summarise_reserves(plan, solved.sort("row").rechunk(), workspace)
        return {"result": result.model_dump_json().encode(), "policies": _parquet(table)}


def run_all(workspace: MemoryWorkspace) -> None:
    """Every part in turn, in this process."""
    workspace.run(run_part, job_stages)


def _solve(chunks: list[Chunk], step: float, workspace: Workspace) -> Iterator[pl.DataFrame]:
    """For each batch: its policies' `row` in the request, what names them, and the fields of `ReservesToday`."""
    size, done = sum(len(chunk.rows) for chunk in chunks), 0
    for chunk in chunks:
        first = 0
        for cohort in chunk.batches(step, "sums"):
            workspace.tick((done + first) / size)
            policies = cohort.policies
            named = {"row": chunk.rows[first : first + len(policies)], "id": policies.id}
            stated = {"product": [chunk.tariff.name] * len(policies), "age": policies.age, "count": policies.count}
            yield pl.DataFrame(named | stated | vars(solve_today(cohort, step)), nan_to_null=True)
            first += len(policies)
        done += first


def _parquet(table: pl.DataFrame) -> bytes:
    out = io.BytesIO()
    table.write_parquet(out)
    return out.getvalue()
