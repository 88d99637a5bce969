"""Connections to Redis, and the Lua scripts that make each change to it atomic."""

import json
import ssl
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

from redis import Connection, ConnectionPool, Redis, SSLConnection, UnixDomainSocketConnection
from redis import asyncio as async_redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from worker.store import tls
from worker.store.address import Address, parse_address

PREFIX = "withprofit:"
TIMEOUT = 2.0
"""Seconds of silence after which the store counts as down. No command carries enough data to take that long."""

CONNECTIONS: dict[str, type] = {"redis": Connection, "rediss": SSLConnection, "unix": UnixDomainSocketConnection}


def connection_options(address: Address) -> dict[str, Any]:
    """The keywords for a connection of the class that CONNECTIONS names."""
    defaults = {"socket_timeout": TIMEOUT, "socket_connect_timeout": TIMEOUT, "retry": Retry(NoBackoff(), 0)}
    return defaults | address.options


def connect(url: str) -> Redis:
    """A client that fails at once when the store is down, and after TIMEOUT when it is frozen."""
    address = parse_address(url)
    return Redis.from_pool(ConnectionPool(connection_class=CONNECTIONS[address.scheme], **connection_options(address)))


def connect_async(url: str) -> async_redis.Redis:
    """A client for a subscription. It pings a connection that has been quiet for long."""
    address = parse_address(url)
    options: dict[str, Any] = {"socket_timeout": TIMEOUT, "health_check_interval": 30}
    options |= {name: value for name, value in address.options.items() if not name.startswith("ssl_")}
    if address.scheme == "unix":
        options |= {"connection_class": async_redis.UnixDomainSocketConnection}
    elif address.scheme == "rediss":
        options |= {"connection_class": _AsyncTlsConnection, "context": tls.context(address)}
    return async_redis.Redis.from_pool(async_redis.ConnectionPool(**options))


class _AsyncTlsConnection(async_redis.Connection):
    """redis-py's own lacks `ssl_password` and `ssl_ca_path`."""

    def __init__(self, context: ssl.SSLContext, **options: Any) -> None:
        super().__init__(**options)
        self._context = context

    def _connection_arguments(self) -> Mapping[str, Any]:
        return {**super()._connection_arguments(), "ssl": self._context}


class Script:
    """Calls the operations that the named files of worker/store/lua define. Arguments and replies travel as JSON.

    The files are joined in order after prelude.lua, so a later one sees the local functions of the earlier ones.

    Invariant: the store runs one call at a time, from start to end, so every operation is atomic.
    """

    def __init__(self, redis: Redis, *names: str) -> None:
        parts = [(files("worker.store") / "lua" / f"{name}.lua").read_text("utf-8") for name in ("prelude", *names)]
        dispatch = "return cjson.encode(op[ARGV[1]](cjson.decode(ARGV[2])) or false)"
        self._script = redis.register_script("\n".join([f"local PREFIX = '{PREFIX}'", *parts, dispatch]))

    def __call__(self, operation: str, **arguments: object) -> Any:
        given = {name: value for name, value in arguments.items() if value is not None}
        reply: Any = self._script(args=[operation, json.dumps(given)])
        return json.loads(reply)
