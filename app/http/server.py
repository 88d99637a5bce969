"""Serves the API with uvicorn on a socket that is already listening.

The launcher runs this module with the number of the socket's descriptor.
"""

import signal
import socket
import sys
from collections.abc import Callable

import uvicorn

from app.http.connections import impatient
from app.http.proxy import trusted_addresses
from worker import kernels, process
from worker.settings import Settings


def run(settings: Settings, listener: socket.socket, on_start: Callable[[], None] = lambda: None) -> None:
    """Serve until SIGINT or SIGTERM."""
    kernels.choose_cache()  # before Numba is imported
    from app.http.application import create_app
    from app.http.backend import Backend

    backend = Backend(settings)

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            on_start()

        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            backend.endings.close()
            await super().shutdown(sockets)

    for stop in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises the signal again once it has stopped
        signal.signal(stop, lambda *_: sys.exit(0))
    config = uvicorn.Config(
        create_app(backend),
        log_config=None,
        log_level="warning",
        access_log=False,
        http=impatient(settings.max_stall_seconds),
        ws="none",
        forwarded_allow_ips=trusted_addresses(settings),
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    Server(config).run([listener])


if __name__ == "__main__":
    process.prepare(Settings())
    run(Settings(), socket.socket(fileno=int(sys.argv[1])))
