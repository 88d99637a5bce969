"""What a reverse proxy changes about a request: the prefix of its path, and its scheme."""

import logging
import os

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from worker.settings import Settings

log = logging.getLogger(__name__)


def trusted_addresses(settings: Settings) -> str:
    """Those whose X-Forwarded-Proto uvicorn believes: the ones it would by itself, and the setting's."""
    lists = [os.environ.get("FORWARDED_ALLOW_IPS", "127.0.0.1,::1"), settings.trusted_proxies]
    return "*" if "*" in lists else ",".join(filter(None, lists))


class ProxyMiddleware:
    """Leaves the prefix as the scope's `root_path` and at the start of its `path`, as ASGI lays down.

    A path may come with the prefix or without: some proxies strip it, and a health probe passes no proxy.
    uvicorn's `root_path` suits only a proxy that strips.
    """

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root_path = root_path
        self._has_warned = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            self._warn_if_untrusted(scope)
            if self._root_path:
                scope["root_path"] = self._root_path
                scope["path"] = self._root_path + self._without_prefix(scope["path"])
        await self._app(scope, receive, send)

    def _without_prefix(self, path: str) -> str:
        if f"{path}/".startswith(f"{self._root_path}/"):
            path = path.removeprefix(self._root_path)
        return "/" + path.lstrip("/")  # nginx sends //docs if it strips a `location` that has no slash at its end

    def _warn_if_untrusted(self, scope: Scope) -> None:
        """Only once, so that no caller can fill the log."""
        if self._has_warned or scope["scheme"] == "https" or not scope.get("client"):
            return
        if Headers(scope=scope).getlist("x-forwarded-proto") == ["https"]:
            self._has_warned = True
            address, _port = scope["client"]
            log.warning(
                "X-Forwarded-Proto from %s is ignored, so redirects say http://; "
                "if that is your proxy, add it to WITHPROFIT_TRUSTED_PROXIES",
                address,
            )
