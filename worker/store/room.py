"""How much more the store can hold under its `maxmemory`, and what happens when that is too little.

Invariant: a full store refuses only blobs, which are all that is large: requests, files and the parts' outputs. Every
step of the job store still runs (see worker/store/lua/prelude.lua). Before a blob is refused, the cache gives up its
entries.
"""

from typing import Any, NamedTuple, cast

from redis import Redis
from redis.exceptions import NoPermissionError, OutOfMemoryError, ResponseError

from worker.store.connection import Script

LEAST_FREE_BYTES = 2 * 2**20
"""With less than this the store counts as full: it could not be sure to take one more piece of a blob."""

REMEDY = "Delete jobs or files that are no longer needed, or raise the store's maxmemory."


class StoreFull(OutOfMemoryError):
    """The store refused a blob for lack of memory."""


class Room(NamedTuple):
    """The store's `maxmemory`, and how far below that it is. `free` is negative when it is above."""

    limit: int
    free: int


class Fullness(NamedTuple):
    """`free` is in bytes, and None without a limit. `needed` is the bytes that the waiting parts ask for."""

    is_full: bool
    free: int | None
    needed: int


def measure(redis: Redis) -> Room | None:
    """None if the store has no limit at which it refuses writes, or does not tell."""
    try:
        memory = cast(dict[str, Any], redis.info("memory"))
    except ResponseError as error:
        if isinstance(error, NoPermissionError) or "unknown command" in str(error):
            return None
        raise
    limit = memory.get("maxmemory", 0)
    if not limit or memory.get("maxmemory_policy", "").startswith("allkeys"):
        return None
    return Room(limit=limit, free=limit - memory["used_memory"] + memory.get("mem_not_counted_for_evict", 0))


def shrink_cache(redis: Redis, size: int) -> int:
    """Free `size` bytes of the cache in this database, if it has them. Returns how many were freed."""
    return int(Script(redis, "cache")("shrink", bytes=size))


def is_refusal(error: ResponseError) -> bool:
    """Whether the error is for lack of memory. A transaction that is refused as a whole has the cause in its text."""
    return isinstance(error, OutOfMemoryError) or "OOM command not allowed" in str(error)
