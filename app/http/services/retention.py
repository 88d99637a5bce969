"""Deletes old jobs and files. Every API process does; each deletion is one atomic step, so they cannot clash."""

import asyncio
import logging

from redis import RedisError

from app.http.services.backend import Backend

_SECONDS_PER_DAY = 86_400
_LONGEST_PAUSE = 60.0
_SHORTEST_PAUSE = 0.2

log = logging.getLogger(__name__)


async def enforce(backend: Backend) -> None:
    """Runs until it is cancelled. A retention of 0 days keeps everything."""
    seconds = backend.settings.retention_days * _SECONDS_PER_DAY
    if not seconds:
        return
    pause = min(max(seconds / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE)
    while True:
        try:
            while await backend.call(backend.maintenance.expire, seconds):
                pass  # each call deletes a bounded number, and says whether to go on
        except RedisError as error:
            log.debug("nothing expires while the store is unavailable: %s", error)
        await asyncio.sleep(pause)
