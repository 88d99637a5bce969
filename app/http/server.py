"""Serves the API with uvicorn on a socket that is already listening.

The launcher runs this module with the number of the socket's descriptor.
"""

import asyncio
import signal
import socket
import sys
from collections.abc import Callable

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from app.http.proxy import trusted_addresses
from worker import logs, numba_cache
from worker.settings import Settings


def _protocol_with_header_timeout(seconds: float) -> type[asyncio.Protocol]:
    """uvicorn's protocol, but it closes a connection that is slow to send its headers.

    uvicorn would wait for ever once one byte has come. Invariant: an open connection has at most one timer, which runs
    from its opening or from its latest reply, and never closes it while a request is being answered.
    """

    class HeaderTimeoutProtocol(H11Protocol):
        _header_timer: asyncio.TimerHandle

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._start_header_timer()

        def on_response_complete(self) -> None:
            self._header_timer.cancel()
            self._start_header_timer()
            super().on_response_complete()

        def connection_lost(self, exc: Exception | None) -> None:
            self._header_timer.cancel()
            super().connection_lost(exc)

        def _start_header_timer(self) -> None:
            self._header_timer = self.loop.call_later(seconds, self._close_unless_busy)

        def _close_unless_busy(self) -> None:
            if self.cycle is None or self.cycle.response_complete:
                self.transport.close()

    return HeaderTimeoutProtocol


def run_server(settings: Settings, listener: socket.socket, on_start: Callable[[], None] = lambda: None) -> None:
    """Serve until SIGINT or SIGTERM."""
    numba_cache.choose_cache()  # before Numba is imported
    from app.http.application import create_app
    from app.http.services.backend import Backend

    backend = Backend(settings)

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            on_start()

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            backend.job_events.close()
            await super().shutdown(sockets)

    for stop in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises the signal again once it has stopped
        signal.signal(stop, lambda *_: sys.exit(0))
    config = uvicorn.Config(
        create_app(backend),
        log_config=None,
        log_level="warning",
        access_log=False,
        http=_protocol_with_header_timeout(settings.max_stall_seconds),
        ws="none",
        forwarded_allow_ips=trusted_addresses(settings),
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    Server(config).run([listener])


if __name__ == "__main__":
    logs.prepare(Settings())
    run_server(Settings(), socket.socket(fileno=int(sys.argv[1])))
