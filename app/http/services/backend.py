"""What one API process shares between its requests."""

import time
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

import redis
from anyio import to_thread

from app.http.bodies import BodyReader
from app.http.metrics import Metrics
from app.http.services.job_events import JobEvents
from app.http.services.reports import Reports
from app.http.subprocesses.pool import SubprocessPool
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.jobs import JobStore
from worker.store.maintenance import Maintenance
from worker.store.room import StoreFull

_FAIL_FAST_SECONDS = 0.5
"""For this long after a call to the store has timed out, no other is tried."""

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


class Backend:
    """Making one connects to nothing and starts nothing. The application's lifespan does that."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.job_store = JobStore(connect(settings.store_address))
        self.broker = Broker(settings.store_address)
        self.job_events = JobEvents(settings.store_address)
        self.maintenance = Maintenance(self.job_store.redis)
        self.bodies = BodyReader(settings)
        self.pool = SubprocessPool(settings)
        self.metrics = Metrics()
        self.reports = Reports(self.job_store, self.pool, settings.root_path)
        self._fail_fast_until = 0.0

    async def call(self, step: Callable[[*Ts], T], *arguments: *Ts) -> T:
        """Use the store from a thread, so that the event loop never waits for it.

        After a timeout, the calls queued behind it fail at once, and do not each wait for a timeout. The threads
        share only `_fail_fast_until`. It needs no lock: a stale value costs one more attempt, or one more refusal.
        """

        def in_thread() -> T:
            if time.monotonic() < self._fail_fast_until:
                raise redis.ConnectionError("it has just timed out")
            try:
                return step(*arguments)
            except StoreFull:
                self.maintenance.count_refusal()
                raise
            except redis.TimeoutError:
                self._fail_fast_until = time.monotonic() + _FAIL_FAST_SECONDS
                raise

        return await to_thread.run_sync(in_thread)
