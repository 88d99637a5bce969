"""What one API process shares between its requests."""

import time
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

import redis
from anyio import to_thread

from app.http.bodies import Bodies
from app.http.metrics import Metrics
from app.http.services.job_events import Endings
from app.http.subprocesses.compute import Compute
from app.http.subprocesses.rendering import Rendering
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.jobs import JobStore
from worker.store.maintenance import Maintenance
from worker.store.room import StoreFull

_FROZEN_SECONDS = 0.5

T = TypeVar("T")
Ts = TypeVarTuple("Ts")


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.job_store = JobStore(connect(settings.store_address))
        self.broker = Broker(settings.store_address)
        self.endings = Endings(settings.store_address)
        self.maintenance = Maintenance(self.job_store.redis)
        self.bodies = Bodies(settings)
        self.compute = Compute(settings)
        self.metrics = Metrics()
        self.rendering = Rendering(self.job_store, settings)
        self._frozen_until = 0.0

    async def call(self, step: Callable[[*Ts], T], *arguments: *Ts) -> T:
        """Use the store from a thread. After a timeout, the calls queued behind it fail without waiting for theirs."""

        def guarded() -> T:
            if time.monotonic() < self._frozen_until:
                raise redis.ConnectionError("it has just timed out")
            try:
                return step(*arguments)
            except StoreFull:
                self.maintenance.count_refusal()
                raise
            except redis.TimeoutError:
                self._frozen_until = time.monotonic() + _FROZEN_SECONDS
                raise

        return await to_thread.run_sync(guarded)
