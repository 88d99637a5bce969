"""The job store as the routes use it: from the event loop, on behalf of one owner, with HTTP's refusals."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from itertools import chain
from urllib.parse import urlencode

from anyio import to_thread

from app.http.bodies import LARGE_BYTES
from app.http.problems import Refusal
from app.http.schemas import RESERVE_JOBS, VALUATIONS, Job, JobPage, JobsQuery, Links
from app.http.services.backend import Backend
from app.http.subprocesses.kinds import (
    CHECK_LARGE_REQUEST,
    CHECK_LARGE_RESERVES,
    CHECK_SMALL_REQUEST,
    CHECK_SMALL_RESERVES,
)
from withprofit.errors import Problem
from withprofit.schema.result import Checked
from withprofit.schema.result.portfolio_reserves import CheckedReserves
from worker.store import blobs
from worker.store.files import UnknownFile
from worker.store.jobs import digest
from worker.store.records import JobKind, JobRecord

_REREAD_SECONDS = 1.0
"""A waiting call reads its job this often, in case it has missed the event."""

log = logging.getLogger(__name__)


class Jobs:
    """One owner's jobs."""

    def __init__(self, backend: Backend, owner: str) -> None:
        self.backend = backend
        self._job_store = backend.job_store
        self._owner = owner

    async def check(self, document: bytes, kind: JobKind = "valuation") -> Checked | CheckedReserves:
        """Check the request in a subprocess. Small ones take turns among themselves, and never wait for large ones."""
        is_large = len(document) > LARGE_BYTES or b'"file"' in document  # a wrong guess only changes where it waits
        if kind == "reserves":
            work = CHECK_LARGE_RESERVES if is_large else CHECK_SMALL_RESERVES
            return CheckedReserves.model_validate_json(await self.backend.pool.run(work, self._owner, document))
        work = CHECK_LARGE_REQUEST if is_large else CHECK_SMALL_REQUEST
        return Checked.model_validate_json(await self.backend.pool.run(work, self._owner, document))

    async def submit(self, document: bytes, idempotency_key: str | None, kind: JobKind = "valuation") -> JobRecord:
        """Check and store the request. The job is in the job store when this returns.

        Invariant: one idempotency key makes one job. The look-up here only saves a check. It is the store's atomic
        `create` that decides a race, and it gives the loser the winner's job, with no tickets to publish.
        """
        call = self.backend.call
        record = await call(self._job_store.repeated, self._owner, idempotency_key) if idempotency_key else None
        if record is None:
            record, part_ids = await self._create(document, idempotency_key, kind)
            if part_ids:
                log.info("job %s accepted", record.id, extra={"fields": {"caller": self._owner}})
                await to_thread.run_sync(self.backend.broker.publish, part_ids)
                return record
        if record.kind != kind or record.digest != await to_thread.run_sync(digest, document):
            cause = "from another body" if record.kind == kind else "on another route"
            message = f"This Idempotency-Key made job {record.id} {cause}. Use a new key for a new request."
            problem = Problem(pointer="/header/Idempotency-Key", message=message)
            raise Refusal(422, "idempotency_key_reused", message, [problem])
        return record

    async def _create(self, document: bytes, idempotency_key: str | None, kind: JobKind) -> tuple[JobRecord, list[str]]:
        """The job, and the tickets of its first parts. A caller who is past a quota is refused before the check."""
        owner = self._owner
        quotas = self.backend.settings.quotas
        await self.backend.call(self._job_store.require_room, owner, len(document), idempotency_key, quotas)
        checked = await self.check(document, kind)
        try:
            return await self.backend.call(
                self._job_store.create,
                owner,
                document,
                idempotency_key,
                checked.files,
                quotas,
                checked.estimated_seconds,
                checked.name,
                kind,
            )
        except UnknownFile:
            await self.check(document, kind)  # it was deleted during the first check; this one says so at its pointer
            raise

    async def get(self, job: str) -> JobRecord:
        return _found(await self.backend.call(self._job_store.get, self._owner, job))

    async def wait(self, job: str, seconds: float, client_has_left: Callable[[], Awaitable[bool]]) -> JobRecord:
        """The job when it ends, the time is up, the client is `client_has_left` or the server stops.

        Invariant: the event is watched and cleared before the job is read, so an end after the read still wakes this.
        """
        deadline = time.monotonic() + seconds
        with self.backend.job_events.watch(job) as ended:
            while True:
                ended.clear()
                record = await self.get(job)
                seconds_left = deadline - time.monotonic()
                if record.ended or seconds_left <= 0 or self.backend.job_events.closing or await client_has_left():
                    return record
                with suppress(TimeoutError):
                    await asyncio.wait_for(ended.wait(), min(seconds_left, _REREAD_SECONDS))

    async def succeeded(self, job: str, kind: JobKind | None = "valuation") -> JobRecord:
        """The job, if it has a result, and is of this kind. None stands for either."""
        record = await self.get(job)
        if kind and record.kind != kind:
            raise _wrong_kind(record, self.backend.settings.root_path)
        if record.status == "succeeded":
            return record
        if record.error:
            raise Refusal(409, "job_failed", f"The job failed: {record.error.message}", policy=record.error.policy)
        if record.ended:
            raise Refusal(409, "job_cancelled", "The job was cancelled, and has no result.")
        raise Refusal(409, "job_unfinished", f"The job is {record.status}. Poll it with ?wait=SECONDS until it ends.")

    async def page(self, query: JobsQuery, path: str) -> JobPage:
        """The jobs that the query asks for. The next page is at `path`, with the same limit and filter."""
        before = int(query.cursor) if query.cursor else None
        records = await self.backend.call(self._job_store.newest, self._owner, query.limit + 1, before, query.name)
        shown = records[: query.limit]
        following = None
        if len(records) > query.limit:
            parameters = {"limit": query.limit, "cursor": shown[-1].sequence, "name": query.name}
            following = f"{path}?{urlencode({key: value for key, value in parameters.items() if value})}"
        return JobPage(valuations=[Job.of(record, self.backend.settings.root_path) for record in shown], next=following)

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


def _wrong_kind(record: JobRecord, root_path: str) -> Refusal:
    links = Links.of(record.id, root_path, record.kind)
    if record.kind == "reserves":
        fault, route = f"Job {record.id} computes only reserves, and this needs a valuation.", VALUATIONS
    else:
        fault, route = f"Job {record.id} is a valuation, and this needs a job for reserves.", RESERVE_JOBS
    remedy = f"Its figures are at {links.result} and {links.policies}. Or submit the request to {root_path}{route}."
    return Refusal(409, "wrong_job_kind", f"{fault} {remedy}")


def _found(record: JobRecord | None) -> JobRecord:
    if record is None:
        raise Refusal(404, "not_found", "There is no job with this id.")
    return record
