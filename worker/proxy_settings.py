"""The settings for a service that stands behind a reverse proxy. docs/proxy.md describes them."""

import ipaddress
import re

from pydantic import BaseModel, field_validator

_SERVICE_PATHS = (
    "/v1/valuations",
    "/v1/reserves",
    "/v1/files",
    "/v1/comparison",
    "/new",
    "/examples",
    "/healthz",
    "/readyz",
    "/metrics",
    "/docs",
    "/openapi.json",
    "/static-offline-docs",
)
"""The API takes a path with the prefix or without it. It could not tell which if the prefix overlapped these."""


class ProxySettings(BaseModel):
    """A part of `Settings`."""

    root_path: str = ""
    """The prefix: empty, or with a slash at its start and none at its end. It needs no escaping in a URL or a page."""

    trusted_proxies: str = ""
    """Networks with commas between them, or `*` for every address."""

    @field_validator("root_path")
    @classmethod
    def _plain_prefix(cls, given: str) -> str:
        given = given.strip().rstrip("/")
        if not given:
            return ""
        if "://" in given or re.match(r"//|[^/.]+[.:]", given):
            raise ValueError("must be a path, with no scheme or host: for https://example.com/life, give /life")
        prefix = "/" + given.removeprefix("/")
        if not re.fullmatch(r"(/[A-Za-z0-9_~@-][A-Za-z0-9_~@.-]*)+", prefix):
            raise ValueError("must be a path such as /life or /tools/life, of ASCII letters, digits and - _ . ~ @")
        for path in _SERVICE_PATHS:
            if f"{path}/".startswith(f"{prefix}/") or prefix.startswith(f"{path}/"):
                raise ValueError(f"overlaps the service's own path {path}; give only what the proxy puts before that")
        return prefix

    @field_validator("trusted_proxies")
    @classmethod
    def _networks(cls, given: str) -> str:
        """uvicorn would take an entry that is no address or network in silence, and never match it."""
        entries = given.replace(",", " ").split()
        networks = []
        for place, entry in enumerate(entries, start=1):
            try:
                if entry != "*":
                    networks.append(str(ipaddress.ip_network(entry, strict=False)))
            except ValueError:
                raise ValueError(
                    f"entry {place} must be an IP address such as 172.18.0.2, a network such as 172.16.0.0/12, or *; "
                    "a host name, a port or a URL will not do"
                ) from None
        return "*" if "*" in entries else ",".join(networks)
