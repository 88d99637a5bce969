"""Connections to Redis, and the Lua scripts that make each change to it atomic."""

import json
from importlib.resources import files
from typing import Any

from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

PREFIX = "withprofit:"
TIMEOUT = 2.0
"""Seconds of silence after which the store counts as down. No command carries enough data to take that long."""


def connect(url: str) -> Redis:
    """A client that fails at once when the store is down, and after TIMEOUT when it is frozen."""
    client: Redis = Redis.from_url(
        url, socket_timeout=TIMEOUT, socket_connect_timeout=TIMEOUT, retry=Retry(NoBackoff(), 0)
    )
    return client


class Script:
    """The operations that some files of worker/lua define. Arguments and replies travel as JSON."""

    def __init__(self, redis: Redis, *names: str) -> None:
        parts = [(files("worker") / "lua" / f"{name}.lua").read_text("utf-8") for name in ("prelude", *names)]
        dispatch = "return cjson.encode(op[ARGV[1]](cjson.decode(ARGV[2])) or false)"
        self._script = redis.register_script("\n".join([f"local PREFIX = '{PREFIX}'", *parts, dispatch]))

    def __call__(self, operation: str, **arguments: object) -> Any:
        given = {name: value for name, value in arguments.items() if value is not None}
        reply: Any = self._script(args=[operation, json.dumps(given)])
        return json.loads(reply)
