"""What every request passes before its route: it is admitted or refused, counted, timed and logged."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.auth import Authenticator
from app.http.problems import Refusal
from app.http.services.backend import Backend

_LOG_LEVELS = {401: logging.INFO, 403: logging.INFO, 429: logging.INFO, 500: logging.ERROR}
"""By status. Every other reply is logged at DEBUG."""

log = logging.getLogger(__name__)


class AdmissionMiddleware:
    """Leaves the caller's name in the request's state, as `owner`.

    Invariant: `_open_requests` counts each caller's calls in progress, and none passes the limit. Only the event loop
    uses it, and nothing is awaited between the test and the increment.
    """

    def __init__(self, app: ASGIApp, backend: Backend) -> None:
        self._app = app
        self._authenticator = Authenticator(backend.settings)
        self._metrics = backend.metrics
        self._max_open_requests = backend.settings.max_open_requests
        self._open_requests = Counter[str]()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.monotonic()
        status = 500  # unless a reply begins
        owner = None

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers.setdefault("X-Content-Type-Options", "nosniff")
                headers.setdefault("X-Frame-Options", "DENY")
                if owner:
                    headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            path = scope["path"].removeprefix(scope.get("root_path", ""))
            owner = scope["state"]["owner"] = self._authenticator.admit(scope["method"], path, Headers(scope=scope))
            with self._counted_as_open(owner):
                await self._app(scope, receive, send_with_headers)
        except Refusal as refusal:
            await refusal.response()(scope, receive, send_with_headers)
        finally:
            self._record(scope, owner, status, time.monotonic() - started)

    @contextmanager
    def _counted_as_open(self, owner: str | None) -> Iterator[None]:
        if owner is None:
            yield
            return
        if self._open_requests[owner] >= self._max_open_requests:
            detail = (
                f"You are at the limit of {self._max_open_requests:,} requests at once (WITHPROFIT_MAX_OPEN_REQUESTS)."
            )
            raise Refusal(429, "too_many_requests", detail)
        self._open_requests[owner] += 1
        try:
            yield
        finally:
            self._open_requests[owner] -= 1

    def _record(self, scope: Scope, owner: str | None, status: int, seconds: float) -> None:
        """Only the route's pattern is kept. The path and query as sent could hold anything, a key included."""
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in ("GET", "HEAD", "POST", "DELETE") else "other"
        self._metrics.observe(method, route, status, seconds)
        level = _LOG_LEVELS.get(status, logging.DEBUG)
        if log.isEnabledFor(level):
            fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 4), "caller": owner}
            if job := scope["state"].get("job"):
                fields["job"] = job
            log.log(level, "%s %s answered %d", method, route, status, extra={"fields": fields})
