"""Liveness, readiness and metrics."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from redis import RedisError

from app.http.dependencies import TheBackend
from app.http.metrics import METRICS_MEDIA_TYPE, StoreFigures
from app.http.problems import Refusal, documented, store_full
from app.http.schemas import Health, Readiness

router = APIRouter(tags=["Health"])


@router.get("/healthz", summary="Is the API alive?")
async def get_health() -> Health:
    """Depends on neither the store nor the workers."""
    return Health(status="ok")


@router.get("/readyz", summary="Would a job run now?", responses=documented(503))
async def get_readiness(backend: TheBackend) -> Readiness:
    """200 when the store answers and is not full, and a worker is alive. A load balancer should ask `/readyz/api`."""
    if (await backend.call(backend.job_store.fullness)).is_full:
        raise store_full("Jobs wait for room.")
    workers = await backend.call(backend.job_store.live_processes)
    if not workers:
        raise Refusal(503, "no_workers", "No worker is alive yet. Jobs are accepted, and wait for one.")
    return Readiness(status="ok", workers=workers)


@router.get("/readyz/api", summary="Can this API take calls?", responses=documented(503))
async def get_api_readiness(backend: TheBackend) -> Health:
    """200 when this API reaches the store. With no worker it still takes jobs, and with a full store deletes."""
    await backend.call(backend.job_store.live_processes)
    return Health(status="ok")


@router.get("/metrics", summary="Figures for Prometheus", response_class=PlainTextResponse)
async def get_metrics(backend: TheBackend) -> PlainTextResponse:
    """This API process's requests, and the whole service's jobs, queue and workers. It answers without the store."""
    try:
        store = StoreFigures(
            store_counts=await backend.call(backend.maintenance.store_counts),
            fullness=await backend.call(backend.job_store.fullness),
        )
    except RedisError:
        store = None
    return PlainTextResponse(backend.metrics.render(store), media_type=METRICS_MEDIA_TYPE)
