"""Liveness and readiness."""

from fastapi import APIRouter

from app.http.inputs import TheBackend
from app.http.models import Health, Readiness
from app.http.problems import Refusal, documented

router = APIRouter(tags=["Health"])


@router.get("/healthz", summary="Is the API alive?")
async def get_health() -> Health:
    """Depends on neither the store nor the workers."""
    return Health(status="ok")


@router.get("/readyz", summary="Would a job run now?", responses=documented(503))
async def get_readiness(backend: TheBackend) -> Readiness:
    """200 when the store answers and a worker is alive."""
    workers = await backend.call(backend.ledger.slots)
    if not workers:
        raise Refusal(503, "no_workers", "No worker is alive yet. Jobs are accepted, and wait for one.")
    return Readiness(status="ok", workers=workers)
