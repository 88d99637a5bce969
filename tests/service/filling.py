"""Makes a real store full, by lowering its `maxmemory`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from redis import Redis

QUITE_FULL = -(2**30)


@contextmanager
def leaving(redis: Redis, free: int) -> Iterator[None]:
    """The store has only `free` bytes left. With QUITE_FULL, no deletion brings it below its limit."""
    memory = cast(dict[str, Any], redis.info("memory"))
    redis.config_set("maxmemory", str(max(memory["used_memory"] - memory["mem_not_counted_for_evict"] + free, 1)))
    try:
        yield
    finally:
        redis.config_set("maxmemory", "0")
