"""The FastAPI application, put together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.http import openapi, problems
from app.http.backend import Backend
from app.http.routes import files, front, health, reports, reserves, results, valuations
from withprofit.version import __version__


def create_app(backend: Backend) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listener = asyncio.create_task(backend.endings.listen())
        yield
        listener.cancel()
        await asyncio.wait([listener], timeout=1)

    app = FastAPIOffline(
        title="withprofit",
        version=__version__,
        redoc_url=None,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"tryItOutEnabled": True, "validatorUrl": None, "displayRequestDuration": True},
    )
    app.state.backend = backend
    for routes in (valuations, results, reports, reserves, files, health, front):
        app.include_router(routes.router)
    problems.install(app)
    app.openapi = cache(lambda: openapi.describe(app))  # type: ignore[method-assign]
    return app
