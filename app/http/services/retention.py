"""Deletes old jobs and files. Every API process does; each batch is one atomic step, so they cannot clash."""

import asyncio
import logging

from redis import RedisError

from app.http.services.backend import Backend

_LONGEST_PAUSE = 60.0
_SHORTEST_PAUSE = 0.2

log = logging.getLogger(__name__)


async def enforce(backend: Backend) -> None:
    seconds = backend.settings.retention_days * 86_400
    while seconds:
        try:
            while await backend.call(backend.maintenance.expire, seconds):
                pass
        except RedisError as error:
            log.debug("nothing expires while the store is unavailable: %s", error)
        await asyncio.sleep(min(max(seconds / 10, _SHORTEST_PAUSE), _LONGEST_PAUSE))
