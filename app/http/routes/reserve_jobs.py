"""Reserves at any size, as a job. It is followed, listed, cancelled and deleted as a valuation is."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.http.dependencies import CallersJobs, JobId, Owner, RootPath
from app.http.problems import documented
from app.http.routes.results import page_of_policies, stream_json
from app.http.routes.valuations import LOCATION, IdempotencyKey, submit_job
from app.http.schemas import RESERVE_JOBS, VALUATIONS, Job, PoliciesQuery, ReservePage, SubmitQuery
from withprofit.schema.result.portfolio_reserves import CheckedReserves, PortfolioReserves, ReserveRow

router = APIRouter(tags=["Reserves"])


@router.post(
    RESERVE_JOBS,
    summary="Today's reserves of a portfolio, as a job",
    status_code=202,
    response_model=Job,
    responses={
        200: {
            "model": Job | CheckedReserves,
            "description": "With `wait`: the job and its `reserves`. With `validate_only`: valid.",
        },
        202: {"description": "The job is stored.", "headers": LOCATION},
        **documented(404, 408, 413, 422, 503),
    },
)
async def submit_reserves(
    request: Request,
    jobs: CallersJobs,
    owner: Owner,
    root_path: RootPath,
    query: Annotated[SubmitQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """For any number of policies, and reconciled if the request has `reconcile`. Market parts may be left out."""
    return await submit_job("reserves", request, jobs, owner, root_path, query, idempotency_key)


@router.get(
    VALUATIONS + "/{id}/reserves",
    summary="The totals and the reconciliation of a job for reserves",
    response_model=PortfolioReserves,
    responses=documented(404, 409, 503),
)
async def get_reserves(jobs: CallersJobs, id: JobId) -> StreamingResponse:
    """409 until the job has succeeded, and for a valuation."""
    return await stream_json(jobs, await jobs.succeeded(id, "reserves"), "result")


@router.get(
    VALUATIONS + "/{id}/reserves/policies",
    summary="Every policy's reserve, in pages",
    response_model=ReservePage,
    responses=documented(404, 409, 422, 503),
)
async def get_policy_reserves(
    jobs: CallersJobs, root_path: RootPath, id: JobId, query: Annotated[PoliciesQuery, Query()]
) -> Response:
    """In the order of the request, however many policies there are."""
    return await page_of_policies(jobs, await jobs.succeeded(id, "reserves"), ReserveRow, root_path, query)
