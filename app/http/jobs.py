"""The ledger as the routes use it: from the event loop, on behalf of one owner, with HTTP's refusals."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar, TypeVarTuple

import redis
from anyio import to_thread

from app.http.compute import Compute
from app.http.endings import Endings
from app.http.problems import Refusal
from withprofit.errors import Problem
from worker.broker import Broker
from worker.ledger import Ledger, digest
from worker.records import Record
from worker.settings import Settings
from worker.store import connect

_LOOK_SECONDS = 1.0
_FROZEN_SECONDS = 0.5

T = TypeVar("T")
Ts = TypeVarTuple("Ts")
log = logging.getLogger(__name__)


class Backend:
    """What one API process shares between its requests."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.ledger = Ledger(connect(settings.ledger_address))
        self.broker = Broker(settings.ledger_address)
        self.endings = Endings(settings.ledger_address)
        self.compute = Compute()
        self._frozen_until = 0.0

    async def call(self, step: Callable[[*Ts], T], *arguments: *Ts) -> T:
        """Use the store from a thread. After a timeout, the calls queued behind it fail without waiting for theirs."""

        def guarded() -> T:
            if time.monotonic() < self._frozen_until:
                raise redis.ConnectionError("it has just timed out")
            try:
                return step(*arguments)
            except redis.TimeoutError:
                self._frozen_until = time.monotonic() + _FROZEN_SECONDS
                raise

        return await to_thread.run_sync(guarded)


class Jobs:
    """One owner's jobs."""

    def __init__(self, backend: Backend, owner: str) -> None:
        self.backend = backend
        self._ledger = backend.ledger
        self._owner = owner

    async def submit(self, document: bytes, idempotency_key: str | None) -> Record:
        """Check and store the request. The job is in the ledger when this returns."""
        call = self.backend.call
        record = await call(self._ledger.repeated, self._owner, idempotency_key) if idempotency_key else None
        if record is None:
            await self.backend.compute.check(document)
            record, tickets = await call(self._ledger.create, self._owner, document, idempotency_key)
            if tickets:
                log.info("job %s accepted", record.id)
                await to_thread.run_sync(self.backend.broker.publish, tickets)
                return record
        if record.digest != await to_thread.run_sync(digest, document):
            message = f"This Idempotency-Key made job {record.id} from another body. Use a new key for a new request."
            problem = Problem(pointer="/header/Idempotency-Key", message=message)
            raise Refusal(422, "idempotency_key_reused", message, [problem])
        return record

    async def get(self, job: str) -> Record:
        return _found(await self.backend.call(self._ledger.get, self._owner, job))

    async def wait(self, job: str, seconds: float, gone: Callable[[], Awaitable[bool]]) -> Record:
        """The job when it ends, the time is up, the client is `gone` or the server stops."""
        deadline = time.monotonic() + seconds
        with self.backend.endings.watch(job) as ended:
            while True:
                ended.clear()
                record = await self.get(job)
                left = deadline - time.monotonic()
                if record.ended or left <= 0 or self.backend.endings.closing or await gone():
                    return record
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(left, _LOOK_SECONDS))

    async def succeeded(self, job: str) -> Record:
        record = await self.get(job)
        if record.status == "succeeded":
            return record
        if record.error:
            raise Refusal(409, "job_failed", f"The job failed: {record.error.message}", policy=record.error.policy)
        if record.ended:
            raise Refusal(409, "job_cancelled", "The job was cancelled, and has no result.")
        raise Refusal(409, "job_unfinished", f"The job is {record.status}. Poll it with ?wait=SECONDS until it ends.")

    async def newest(self, limit: int, before: int | None) -> list[Record]:
        return await self.backend.call(self._ledger.newest, self._owner, limit, before)

    async def cancel(self, job: str) -> Record:
        record = _found(await self.backend.call(self._ledger.cancel, self._owner, job))
        if record.status != "cancelled":
            raise Refusal(409, "job_ended", f"The job has already {record.status}.")
        log.info("job %s cancelled", record.id)
        return record

    async def delete(self, job: str) -> None:
        record = _found(await self.backend.call(self._ledger.delete, self._owner, job))
        log.info("job %s deleted", record.id)

    async def read(self, record: Record, name: str) -> bytes:
        return await self.backend.call(self._ledger.read, record.id, name)


def _found(record: Record | None) -> Record:
    if record is None:
        raise Refusal(404, "not_found", "There is no job with this id.")
    return record
