"""What a job holds: its request, its result and every policy's values."""

import io
import json
from functools import lru_cache
from typing import Annotated

import polars as pl
from anyio import to_thread
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from app.http.dependencies import CallersJobs, JobId, RootPath
from app.http.downloads import saved_as
from app.http.problems import documented
from app.http.schemas import VALUATIONS, Links, PoliciesQuery, PolicyPage
from app.http.services.jobs import Jobs
from withprofit.report.csv import csv_pieces
from withprofit.schema.result import Output, PolicyValues, Result
from worker.store.jobs import JobStore
from worker.store.records import JobRecord

router = APIRouter(prefix=VALUATIONS + "/{id}", tags=["Results"])


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


@router.get("/result", summary="The result", response_model=Result, responses=documented(404, 409, 503))
async def get_result(jobs: CallersJobs, id: JobId) -> StreamingResponse:
    """409 until the job has succeeded."""
    return await stream_json(jobs, await jobs.succeeded(id), "result")


@router.get("/request", summary="The request", responses=documented(404, 503))
async def get_request(jobs: CallersJobs, id: JobId) -> StreamingResponse:
    """The request as it was valued, byte for byte. Only that of a job for reserves may lack the market parts."""
    return await stream_json(jobs, await jobs.get(id), "request")


@router.get(
    "/policies",
    summary="Every policy's values, in pages",
    response_model=PolicyPage,
    responses=documented(404, 409, 422, 503),
)
async def get_policies(
    jobs: CallersJobs, root_path: RootPath, id: JobId, query: Annotated[PoliciesQuery, Query()]
) -> Response:
    """In the order of the request, however many policies there are."""
    return await page_of_policies(jobs, await jobs.succeeded(id), PolicyValues, root_path, query)


async def page_of_policies(
    jobs: Jobs, record: JobRecord, row: type[Output], root_path: str, query: PoliciesQuery
) -> Response:
    """A page of a succeeded job's table, with those of a row's fields that it has."""
    table = await jobs.backend.call(_policy_table, jobs.backend.job_store, record.id)
    fields = [name for name in row.model_fields if name in table]
    end = query.offset + query.limit
    path = Links.of(record.id, root_path, record.kind).policies
    following = f"{path}?limit={query.limit}&offset={end}" if end < table.height else None
    # Polars writes the rows: ten thousand models would hold up every other request.
    rows = await to_thread.run_sync(table.slice(query.offset, query.limit).select(fields).write_json)
    page = f'{{"policies":{rows},"total":{table.height},"next":{json.dumps(following)}}}'
    return Response(page, media_type="application/json")


@router.get(
    "/policies.csv",
    summary="Every policy's values, as CSV",
    response_class=CsvResponse,
    status_code=200,
    responses=documented(404, 409, 503),
)
async def get_policies_csv(jobs: CallersJobs, id: JobId) -> CsvResponse:
    """UTF-8, with a header row. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    record = await jobs.succeeded(id, kind=None)
    table = await jobs.backend.call(_policy_table, jobs.backend.job_store, record.id)
    return CsvResponse(
        csv_pieces(table), headers=saved_as(record, "policies" if record.kind == "valuation" else "reserves", "csv")
    )


async def stream_json(jobs: Jobs, record: JobRecord, name: str) -> StreamingResponse:
    headers = saved_as(record, name, "json", inline=True)
    return StreamingResponse(await jobs.stream(record, name), media_type="application/json", headers=headers)


@lru_cache(maxsize=2)
def _policy_table(job_store: JobStore, job: str) -> pl.DataFrame:
    """Kept, so that paging through a million rows reads them from the store once."""
    return pl.read_parquet(io.BytesIO(job_store.read(job, "policies")))
