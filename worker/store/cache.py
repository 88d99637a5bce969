"""Precomputed grids, shared between jobs. The index and the budget are in worker/store/lua/cache.lua.

Invariant: `get` returns exactly the bytes that were put under that name, or None, since each entry has a checksum of
both. So no race with an eviction, and no fault of the cache, costs more than a recomputation.
"""

import hashlib
import logging
import time
from contextlib import suppress

from redis import Redis, RedisError

from worker.store import blobs, room
from worker.store.blobs import Blob, MissingBlob
from worker.store.connection import Script

_FORMAT = 1
_PAUSE_SECONDS = 5.0
_KEPT_FREE = 0.25
"""The share of its store's `maxmemory` that the cache leaves alone, as the jobs may be in the same store."""

log = logging.getLogger(__name__)


class Cache:
    """Holds at most `budget` bytes, and forgets the least recently used entry first."""

    def __init__(self, redis: Redis, budget: int) -> None:
        self._redis = redis
        self._budget = budget
        self._run = Script(redis, "cache")
        self._paused_until = 0.0

    def get(self, name: str) -> bytes | None:
        if not self._usable():
            return None
        try:
            if entry := self._run("find", name=name):
                with suppress(MissingBlob):
                    value = blobs.read(self._redis, Blob(*entry["blob"]))
                    if _digest(name, value) == entry["digest"]:
                        return value
                self._run("forget", name=name)
        except RedisError as error:
            self._pause(error)
        return None

    def put(self, name: str, value: bytes) -> None:
        if not self._usable() or len(value) > self._budget:
            return
        try:
            if not self._make_room(blobs.room_for(len(value))):
                return
            entry = {"blob": blobs.write(self._redis, value), "bytes": len(value), "digest": _digest(name, value)}
            self._run("admit", name=name, entry=entry, budget=self._budget)
        except RedisError as error:
            self._pause(error)

    def free_for_jobs(self, size: int) -> None:
        """The jobs' store needs `size` free bytes. It may be the cache's server, even under another database."""
        with suppress(RedisError):
            if self._usable():
                self._make_room(size)

    def _make_room(self, size: int) -> bool:
        """Forget entries until `size` bytes fit beside the share that is kept free. False if they cannot."""
        measured = room.measure(self._redis)
        lacking = size + round(_KEPT_FREE * measured.limit) - measured.free if measured else 0
        return lacking <= 0 or room.shrink_cache(self._redis, lacking) >= lacking

    def _usable(self) -> bool:
        return self._budget > 0 and time.monotonic() >= self._paused_until

    def _pause(self, error: RedisError) -> None:
        """Do without the cache for a while, so that a frozen one does not cost a timeout for every entry."""
        log.warning("the cache is unavailable: %s", error)
        self._paused_until = time.monotonic() + _PAUSE_SECONDS


def _digest(name: str, value: bytes) -> str:
    digest = hashlib.sha256(f"{_FORMAT}:{len(name)}:{name}".encode())
    digest.update(value)
    return digest.hexdigest()
