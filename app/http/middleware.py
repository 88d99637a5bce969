"""What every request passes before its route: it is admitted or refused, counted, timed and logged."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.auth import Access
from app.http.problems import Refusal
from app.http.services.backend import Backend

log = logging.getLogger(__name__)


class Gate:
    """Leaves the caller's name in the request's state, as `owner`."""

    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app = app
        self._access = Access(backend.settings)
        self._metrics = backend.metrics
        self._most_open = backend.settings.max_open_requests
        self._open = Counter[str]()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status, owner = time.monotonic(), 500, None

        async def reply(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers.setdefault("X-Content-Type-Options", "nosniff")
                headers.setdefault("X-Frame-Options", "DENY")
                if owner:
                    headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            path = scope["path"].removeprefix(scope.get("root_path", ""))
            owner = scope["state"]["owner"] = self._access.admit(scope["method"], path, Headers(scope=scope))
            with self._counted(owner):
                await self._app(scope, receive, reply)
        except Refusal as refusal:
            await refusal.response()(scope, receive, reply)
        finally:
            self._record(scope, owner, status, time.monotonic() - started)

    @contextmanager
    def _counted(self, owner: str | None) -> Iterator[None]:
        if owner is None:
            yield
            return
        if self._open[owner] >= self._most_open:
            detail = f"You are at the limit of {self._most_open:,} requests at once (WITHPROFIT_MAX_OPEN_REQUESTS)."
            raise Refusal(429, "too_many_requests", detail)
        self._open[owner] += 1
        try:
            yield
        finally:
            self._open[owner] -= 1

    def _record(self, scope: Scope, owner: str | None, status: int, seconds: float) -> None:
        """Only the route's pattern is kept. The path and query as sent could hold anything, a key included."""
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in ("GET", "HEAD", "POST", "DELETE") else "other"
        self._metrics.observe(method, route, status, seconds)
        level = logging.ERROR if status == 500 else logging.INFO if status in (401, 403, 429) else logging.DEBUG
        if log.isEnabledFor(level):
            fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4), "caller": owner}
            if job := scope["state"].get("job"):
                fields["job"] = job
            log.log(level, "%s %s answered %d", method, route, status, extra={"fields": fields})
