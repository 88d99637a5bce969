"""Two jobs side by side, for programs and for people."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from app.http.dependencies import CallersJobs, Owner
from app.http.problems import Refusal, documented
from app.http.services.jobs import Jobs
from app.http.subprocesses.comparisons import COMPARISON, JobPair
from app.http.subprocesses.kinds import COMPARE_JOBS, WRITE_COMPARISON, WorkKind
from app.http.web.pages import PAGE_HEADERS
from withprofit.schema.result.comparison import ResultComparison

router = APIRouter(prefix=COMPARISON, tags=["Results"], responses=documented(404, 409, 422, 503))

Pair = Annotated[JobPair, Query()]


@router.get("", summary="Compare two jobs", response_model=ResultComparison)
async def get_comparison(jobs: CallersJobs, owner: Owner, pair: Pair) -> Response:
    """What differs in the requests, and each value's change with its noise. 409 unless both valuations succeeded."""
    return Response(await _compare(jobs, owner, pair, COMPARE_JOBS), media_type="application/json")


@router.get("/report", summary="Compare two jobs, as a page", response_class=HTMLResponse)
async def get_comparison_report(jobs: CallersJobs, owner: Owner, pair: Pair) -> Response:
    """One self-contained page."""
    return HTMLResponse(await _compare(jobs, owner, pair, WRITE_COMPARISON), headers=PAGE_HEADERS)


async def _compare(jobs: Jobs, owner: str, pair: JobPair, work: WorkKind) -> bytes:
    """Invariant: both jobs are known to be the caller's before the subprocess, which asks no more, reads them."""
    for check in (jobs.get, jobs.succeeded):
        for letter, job in (("A", pair.a), ("B", pair.b)):
            try:
                await check(job)
            except Refusal as refusal:
                problem = refusal.document
                detail = f"Cannot compare job {letter}. {problem.detail}"
                raise Refusal(problem.status, problem.code, detail, policy=problem.policy) from None
    return await jobs.backend.pool.run(work, owner, pair.model_dump_json().encode())
