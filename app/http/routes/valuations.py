"""Submit, follow, list, cancel and delete jobs."""

from itertools import chain
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.http.dependencies import CallersJobs, JobId, Owner, RootPath
from app.http.problems import documented
from app.http.schemas import VALUATIONS, Job, JobPage, JobsQuery, PollQuery, SubmitQuery
from app.http.services.jobs import Jobs
from withprofit.schema.result import Checked
from worker.store.records import JobKind, JobRecord

router = APIRouter(prefix=VALUATIONS, tags=["Valuations"])

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Makes a retry safe: the same key and the same bytes return the job that the first call made.",
    ),
]
LOCATION = {"Location": {"description": "The job's path.", "schema": {"type": "string"}}}


@router.post(
    "",
    summary="Value a portfolio",
    status_code=202,
    response_model=Job,
    responses={
        200: {
            "model": Job | Checked,
            "description": "With `wait`: the job and its result. With `validate_only`: valid.",
        },
        202: {"description": "The job is stored.", "headers": LOCATION},
        **documented(404, 408, 413, 422, 503),
    },
)
async def submit_valuation(
    request: Request,
    jobs: CallersJobs,
    owner: Owner,
    root_path: RootPath,
    query: Annotated[SubmitQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Checks the request, stores it as a job and answers at once. Give `wait` to get the result in the same call."""
    return await submit_job("valuation", request, jobs, owner, root_path, query, idempotency_key)


async def submit_job(
    kind: JobKind,
    request: Request,
    jobs: Jobs,
    owner: str,
    root_path: str,
    query: SubmitQuery,
    idempotency_key: str | None,
) -> Response:
    """The answer to a submission, of either kind."""
    async with jobs.backend.bodies.whole(request, owner) as document:
        if query.validate_only:
            checked = await jobs.check(document, kind)
            return Response(checked.model_dump_json(), media_type="application/json")
        record = await jobs.submit(document, idempotency_key, kind)
    del document  # a wait can last an hour
    if query.wait is not None:
        record = await jobs.wait(record.id, query.wait, request.is_disconnected)
    with_result = query.wait is not None and record.status == "succeeded"
    response = await _reply(jobs, record, with_result, status=200 if with_result else 202)
    response.headers["Location"] = f"{root_path}{VALUATIONS}/{record.id}"
    return response


@router.get("", summary="List jobs", response_model_exclude_unset=True, responses=documented(422, 503))
async def list_valuations(jobs: CallersJobs, root_path: RootPath, query: Annotated[JobsQuery, Query()]) -> JobPage:
    """Newest first. Jobs that come or go between two pages do not shift the others."""
    return await jobs.page(query, f"{root_path}{VALUATIONS}")


@router.get("/{id}", summary="Poll a job, or wait for it", response_model=Job, responses=documented(404, 422, 503))
async def get_valuation(
    request: Request, jobs: CallersJobs, id: JobId, query: Annotated[PollQuery, Query()]
) -> Response:
    """The job's status and progress, and with `wait` its result."""
    record = await jobs.wait(id, query.wait or 0, request.is_disconnected)
    return await _reply(jobs, record, with_result=query.wait is not None and record.status == "succeeded")


@router.post("/{id}/cancel", summary="Cancel a job", response_model=Job, responses=documented(404, 409, 503))
async def cancel_valuation(jobs: CallersJobs, id: JobId) -> Response:
    """Stops the work and keeps the job and its request. Cancelling twice does no harm."""
    return await _reply(jobs, await jobs.cancel(id), with_result=False)


@router.delete("/{id}", summary="Delete a job", status_code=204, responses=documented(404, 503))
async def delete_valuation(jobs: CallersJobs, id: JobId) -> None:
    """Stops the job if it is running, removes its request and result, and frees its Idempotency-Key."""
    await jobs.delete(id)


async def _reply(jobs: Jobs, record: JobRecord, with_result: bool, status: int = 200) -> Response:
    """The stored result is spliced into the job's JSON, piece by piece, and never parsed."""
    job = Job.of(record, jobs.backend.settings.root_path).model_dump_json(exclude={"result", "reserves"}).encode()
    if not with_result:
        return Response(job, status, media_type="application/json")
    field = b',"result":' if record.kind == "valuation" else b',"reserves":'
    pieces = chain([job.removesuffix(b"}") + field], await jobs.stream(record, "result"), [b"}"])
    return StreamingResponse(pieces, status, media_type="application/json")
