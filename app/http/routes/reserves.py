"""Technical reserves, computed while the caller waits."""

from fastapi import APIRouter, Request, Response

from app.http.dependencies import Owner, TheBackend
from app.http.problems import documented
from app.http.subprocesses.kinds import COMPUTE_RESERVES
from withprofit.schema.result import Reserves

router = APIRouter(tags=["Reserves"])


@router.post(
    "/v1/reserves", summary="Technical reserves", response_model=Reserves, responses=documented(408, 413, 422, 503)
)
async def compute_reserves(request: Request, backend: TheBackend, owner: Owner) -> Response:
    """At once and with no job, for up to 100 policies, on the technical basis alone. Market parts may be left out."""
    async with backend.bodies.whole(request, owner) as document:
        return Response(await backend.pool.run(COMPUTE_RESERVES, owner, document), media_type="application/json")
