"""The ledger as the routes use it: from the event loop, on behalf of one owner, with HTTP's refusals."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from itertools import chain

from anyio import to_thread

from app.http.problems import Refusal
from app.http.services.backend import Backend
from withprofit.errors import Problem
from withprofit.schema.result import Checked
from worker.store import blobs
from worker.store.files import UnknownFile
from worker.store.jobs import digest
from worker.store.records import JobRecord

_LOOK_SECONDS = 1.0

log = logging.getLogger(__name__)


class Jobs:
    """One owner's jobs."""

    def __init__(self, backend: Backend, owner: str) -> None:
        self.backend = backend
        self._job_store = backend.job_store
        self._owner = owner

    async def check(self, document: bytes) -> Checked:
        return await self.backend.compute.check(document, self._owner)

    async def submit(self, document: bytes, idempotency_key: str | None) -> JobRecord:
        """Check and store the request. The job is in the ledger when this returns."""
        call = self.backend.call
        record = await call(self._job_store.repeated, self._owner, idempotency_key) if idempotency_key else None
        if record is None:
            record, tickets = await self._create(document, idempotency_key)
            if tickets:
                log.info("job %s accepted", record.id, extra={"fields": {"caller": self._owner}})
                await to_thread.run_sync(self.backend.broker.publish, tickets)
                return record
        if record.digest != await to_thread.run_sync(digest, document):
            message = f"This Idempotency-Key made job {record.id} from another body. Use a new key for a new request."
            problem = Problem(pointer="/header/Idempotency-Key", message=message)
            raise Refusal(422, "idempotency_key_reused", message, [problem])
        return record

    async def _create(self, document: bytes, idempotency_key: str | None) -> tuple[JobRecord, list[str]]:
        owner, quotas = self._owner, self.backend.settings.quotas
        await self.backend.call(self._job_store.require_room, owner, len(document), idempotency_key, quotas)
        checked = await self.check(document)
        terms = (idempotency_key, checked.files, quotas, checked.estimated_seconds)
        try:
            return await self.backend.call(self._job_store.create, owner, document, *terms)
        except UnknownFile:
            await self.check(document)  # it was deleted during the first check; this one refuses it at its pointer
            raise

    async def get(self, job: str) -> JobRecord:
        return _found(await self.backend.call(self._job_store.get, self._owner, job))

    async def wait(self, job: str, seconds: float, gone: Callable[[], Awaitable[bool]]) -> JobRecord:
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

    async def succeeded(self, job: str) -> JobRecord:
        record = await self.get(job)
        if record.status == "succeeded":
            return record
        if record.error:
            raise Refusal(409, "job_failed", f"The job failed: {record.error.message}", policy=record.error.policy)
        if record.ended:
            raise Refusal(409, "job_cancelled", "The job was cancelled, and has no result.")
        raise Refusal(409, "job_unfinished", f"The job is {record.status}. Poll it with ?wait=SECONDS until it ends.")

    async def newest(self, limit: int, before: int | None) -> list[JobRecord]:
        return await self.backend.call(self._job_store.newest, self._owner, limit, before)

    async def cancel(self, job: str) -> JobRecord:
        record = _found(await self.backend.call(self._job_store.cancel, self._owner, job))
        if record.status != "cancelled":
            raise Refusal(409, "job_ended", f"The job has already {record.status}.")
        log.info("job %s cancelled", record.id)
        return record

    async def delete(self, job: str) -> None:
        record = _found(await self.backend.call(self._job_store.delete, self._owner, job))
        log.info("job %s deleted", record.id)

    async def stream(self, record: JobRecord, name: str) -> Iterator[bytes]:
        """One of the job's blobs. Its first piece is read now, so that a fault can still be answered as one."""
        pieces = blobs.pieces(self._job_store.redis, await self.backend.call(self._job_store.blob, record.id, name))
        return chain([await self.backend.call(pieces.__next__)], pieces)


def _found(record: JobRecord | None) -> JobRecord:
    if record is None:
        raise Refusal(404, "not_found", "There is no job with this id.")
    return record
