"""Pages and workbooks, made off the event loop: a small page in a thread, and all else in a subprocess."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

from anyio import CapacityLimiter, to_thread

from app.http.subprocesses.kinds import WRITE_PAGE, WRITE_WORKBOOK, WorkKind
from app.http.subprocesses.pool import SubprocessPool
from app.http.subprocesses.reports import REPORT_BLOBS, ReportOrder, job_page
from worker.store.blobs import PIECE_BYTES
from worker.store.jobs import JobStore
from worker.store.records import JobRecord

_SMALL_REQUEST_BYTES = 2**15
_SMALL_PAGES_AT_ONCE = 2


@dataclass(frozen=True)
class ReportFile:
    size: int
    """In bytes."""
    pieces: Iterator[bytes]


class Reports:
    """The route must have made sure that the job has succeeded, and is the caller's."""

    def __init__(self, job_store: JobStore, pool: SubprocessPool, root_path: str) -> None:
        self._job_store = job_store
        self._pool = pool
        self._root_path = root_path
        self._threads = CapacityLimiter(_SMALL_PAGES_AT_ONCE)

    async def page(self, job: JobRecord, owner: str) -> ReportFile:
        if not await to_thread.run_sync(self._is_small, job.id, limiter=self._threads):
            return await self._write_in_subprocess(WRITE_PAGE, job, owner)
        page = await to_thread.run_sync(
            job_page, self._job_store, job.id, job.kind, self._root_path, limiter=self._threads
        )
        return ReportFile(size=len(page), pieces=iter([page]))

    async def workbook(self, job: JobRecord, owner: str) -> ReportFile:
        return await self._write_in_subprocess(WRITE_WORKBOOK, job, owner)

    def _is_small(self, job: str) -> bool:
        """Whether a thread may make the page. Parsing a large request or result would hold the interpreter's lock."""
        if any(self._job_store.blob(job, name).pieces != 1 for name in REPORT_BLOBS):
            return False
        return len(self._job_store.read(job, "request")) <= _SMALL_REQUEST_BYTES

    async def _write_in_subprocess(self, kind: WorkKind, job: JobRecord, owner: str) -> ReportFile:
        """Invariant: the folder goes however the work ends, and only after it has. The open file stays readable."""
        with TemporaryDirectory(prefix="withprofit-") as folder:
            order = ReportOrder(job=job.id, kind=job.kind, folder=Path(folder))
            await self._pool.run(kind, owner, order.model_dump_json().encode())
            return ReportFile(size=order.file.stat().st_size, pieces=_pieces(order.file.open("rb")))


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while piece := file.read(PIECE_BYTES):
            yield piece
