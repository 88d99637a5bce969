"""The API's listening socket. It is opened first, so that a busy port is reported before anything starts."""

import ipaddress
import socket

from app.errors import CannotStart
from worker.settings import Settings


def listen(host: str, port: int, settings: Settings, published_on_loopback: bool = False) -> socket.socket:
    """`published_on_loopback`: this is a container, and only its host's loopback address leads to the port."""
    try:
        family, _type, _protocol, _name, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        ip_address, *_ = address
        is_local = published_on_loopback or ipaddress.ip_address(ip_address).is_loopback
        if not (settings.keys or settings.allow_anonymous or is_local):
            raise CannotStart(
                f"On {host}, anybody who can reach this machine could read and delete every job. "
                "Set WITHPROFIT_API_KEYS. Or, if something else guards the port, pass --allow-anonymous "
                "or set WITHPROFIT_ALLOW_ANONYMOUS=true. In a container whose port is published on 127.0.0.1 only, "
                "pass --published-on-loopback."
            )
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        raise CannotStart(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def local_address(listener: socket.socket) -> tuple[str, int]:
    """Where a client on this machine connects."""
    host, port = listener.getsockname()[:2]
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port


def announce(listener: socket.socket) -> None:
    """The one line on stdout. Scripts that pass --port 0 read the address from it."""
    host, port = local_address(listener)
    url_host = f"[{host}]" if ":" in host else host  # an IPv6 address goes in brackets
    print(f"withprofit is serving on http://{url_host}:{port}", flush=True)
