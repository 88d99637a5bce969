"""The FastAPI application, put together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.http import auth, openapi, problems
from app.http.middleware import AdmissionMiddleware
from app.http.proxy import ProxyMiddleware
from app.http.routes import (
    comparisons,
    explanations,
    files,
    front,
    health,
    reports,
    reserve_jobs,
    reserves,
    results,
    valuations,
)
from app.http.services import retention
from app.http.services.backend import Backend
from withprofit.version import __version__


def create_app(backend: Backend) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        await backend.pool.start()
        background = [asyncio.create_task(backend.job_events.listen()), asyncio.create_task(retention.enforce(backend))]
        yield
        for task in background:
            task.cancel()
        await backend.pool.stop()
        await asyncio.wait(background, timeout=1)

    app = FastAPIOffline(
        title="withprofit",
        version=__version__,
        redoc_url=None,
        static_url=auth.DOCS_FILES,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None, "displayRequestDuration": True},
    )
    app.state.backend = backend
    for routes in (
        valuations,
        results,
        explanations,
        reports,
        comparisons,
        reserves,
        reserve_jobs,
        files,
        health,
        front,
    ):
        app.include_router(routes.router)
    problems.install_error_handlers(app)
    app.add_middleware(AdmissionMiddleware, backend=backend)
    app.add_middleware(ProxyMiddleware, root_path=backend.settings.root_path)  # added last, so it runs first
    app.openapi = cache(lambda: openapi.describe(app, backend.settings.root_path))  # type: ignore[method-assign]
    return app
