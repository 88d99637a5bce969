"""Liveness, readiness and metrics."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from redis import RedisError

from app.http import metrics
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


@router.get("/metrics", summary="Figures for Prometheus", response_class=PlainTextResponse)
async def get_metrics(backend: TheBackend) -> PlainTextResponse:
    """This API process's requests, and the whole service's jobs, queue and workers. It answers without the store."""
    try:
        census = await backend.call(backend.upkeep.census)
    except RedisError:
        census = None
    return PlainTextResponse(backend.metrics.render(census), media_type=metrics.MEDIA_TYPE)
