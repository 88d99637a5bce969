"""Technical reserves, computed while the caller waits."""

from fastapi import APIRouter, Response

from app.http.inputs import RawBody, TheBackend
from app.http.problems import documented
from withprofit.spec.result import Reserves

router = APIRouter(tags=["Reserves"])


@router.post("/v1/reserves", summary="Technical reserves", response_model=Reserves, responses=documented(413, 422))
async def compute_reserves(backend: TheBackend, document: RawBody) -> Response:
    """At once and with no job, for up to 100 policies, on the technical basis alone. Market parts may be left out."""
    return Response(await backend.compute.reserves(document), media_type="application/json")
