"""Wakes the clients that wait for a job. One subscription serves them all, and none of them holds a thread."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis import RedisError

from worker.store.connection import connect_async
from worker.store.jobs import ENDED_CHANNEL

_RECONNECT_SECONDS = 0.5


class JobEvents:
    """The store publishes the id of each job that ends. This passes it on to the calls that watch that job.

    Invariant: an event is only a hint, and the job store is the truth. A message is lost while the subscription is
    down, so a waiter also reads the job now and then. Only the event loop uses `_waiters`, and no set in it is empty.
    """

    def __init__(self, url: str) -> None:
        self.closing = False
        self._url = url
        self._waiters: dict[str, set[asyncio.Event]] = {}

    @contextmanager
    def watch(self, job: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job ends, or the server stops."""
        event = asyncio.Event()
        self._waiters.setdefault(job, set()).add(event)
        try:
            yield event
        finally:
            self._waiters[job].remove(event)
            if not self._waiters[job]:
                del self._waiters[job]

    def close(self) -> None:
        """The server is stopping: let every waiter answer now."""
        self.closing = True
        for job in self._waiters:
            self._wake(job)

    async def listen(self) -> None:
        """Stay subscribed until `close`, through any restart of the store."""
        while not self.closing:
            with suppress(RedisError, OSError):
                redis = connect_async(self._url)
                async with redis, redis.pubsub(ignore_subscribe_messages=True) as subscription:
                    await subscription.subscribe(ENDED_CHANNEL)
                    while not self.closing:
                        if message := await subscription.get_message(timeout=30):
                            self._wake(message["data"].decode())
            await asyncio.sleep(_RECONNECT_SECONDS)

    def _wake(self, job: str) -> None:
        for event in self._waiters.get(job, ()):
            event.set()
