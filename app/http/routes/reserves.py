"""Technical reserves, computed while the caller waits."""

from fastapi import APIRouter, Response

from app.http.inputs import CallersUploads, RawBody
from app.http.problems import documented
from withprofit.spec.result import Reserves

router = APIRouter(tags=["Reserves"])


@router.post("/v1/reserves", summary="Technical reserves", response_model=Reserves, responses=documented(413, 422, 503))
async def compute_reserves(uploads: CallersUploads, document: RawBody) -> Response:
    """At once and with no job, for up to 100 policies, on the technical basis alone. Market parts may be left out."""
    return Response(await uploads.backend.compute.reserves(document, uploads), media_type="application/json")
