"""Callers with keys, and requests that they leave half sent."""

import json
import socket
from dataclasses import dataclass, replace
from pathlib import Path

import httpx

from tests.service.harness import Json, Service

KEYS = {name: f"{name}-key:0123456789abcdef" for name in ("ann", "bob", "cat", "dan", "eve", "fay", "gus")}


def bearer(name: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {KEYS[name]}"}


def calling(service: Service, name: str) -> Service:
    """The service as one caller sees it. No connection is kept, so there is nothing to close."""
    limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
    transport = httpx.HTTPTransport(verify=False, limits=limits)  # plain HTTP: loading certificates only takes time
    return replace(
        service, client=httpx.Client(base_url=service.url, headers=bearer(name), timeout=300, transport=transport)
    )


def connection(service: Service) -> socket.socket:
    url = httpx.URL(service.url)
    return socket.create_connection((url.host, url.port), timeout=60)


def begin(service: Service, name: str, path: str, length: int) -> socket.socket:
    """A POST whose headers are sent, and none of its body."""
    opened = connection(service)
    headers = f"Host: localhost\r\nAuthorization: Bearer {KEYS[name]}\r\nContent-Length: {length}"
    opened.sendall(f"POST {path} HTTP/1.1\r\n{headers}\r\n\r\n".encode())
    return opened


@dataclass
class Guarded:
    service: Service
    folder: Path

    def log(self) -> list[Json]:
        """The lines that are complete."""
        return [json.loads(line) for line in (self.folder / "log").read_text().split("\n")[:-1]]
