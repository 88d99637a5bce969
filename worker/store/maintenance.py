"""Retention, and the counts for monitoring, over all owners. The rules are in worker/store/lua/maintenance.lua.

Each call is one atomic step, so any number of APIs may make them at once. Every method raises `RedisError` when the
store is down.
"""

import logging
from typing import NamedTuple

from redis import Redis

from worker.store.connection import Script
from worker.store.jobs import QUEUE

log = logging.getLogger(__name__)


class StoreCounts(NamedTuple):
    """`jobs` counts those now stored, and `ended` all that ever were, by status. `longest_wait` is in seconds.

    `refusals` counts the requests, files and outputs that the store has ever been too full for.
    """

    jobs: dict[str, int]
    ended: dict[str, int]
    longest_wait: float
    parts: dict[str, int]
    messages: int
    workers: int
    files: int
    stored_bytes: int
    refusals: int


class Maintenance:
    def __init__(self, redis: Redis) -> None:
        self._run = Script(redis, "files", "jobs", "maintenance")

    def expire(self, seconds: float) -> bool:
        """Delete a batch of the jobs that ended, and the files last used, this long ago. False when none is left."""
        gone = self._run("expire", age=round(seconds * 1000))
        for job in gone["jobs"]:
            log.info("job %s expired", job)
        for file in gone["files"]:
            log.info("file %s expired", file)
        return bool(gone["jobs"] or gone["files"])

    def count_refusal(self) -> None:
        """The store was too full for a request or a file."""
        self._run("count_refusal")

    def store_counts(self) -> StoreCounts:
        return StoreCounts(**self._run("census", queue=QUEUE))
