"""Pages and workbooks, made off the event loop: a small page in a thread, and all else in a process of its own."""

import asyncio
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple, get_args

from anyio import CapacityLimiter, to_thread

from app.http.concurrency import Lane
from app.http.problems import Refusal
from app.http.subprocesses import renderer
from app.http.subprocesses.caps import PastCap, capped, end
from worker.settings import Settings
from worker.store.blobs import PIECE_BYTES
from worker.store.jobs import JobStore

_SMALL_REQUEST_BYTES = 2**15


class Rendered(NamedTuple):
    """A file's size in bytes, and its content."""

    size: int
    pieces: Iterator[bytes]


class Rendering:
    """The jobs named here have succeeded, and are the caller's. Pages never wait behind workbooks."""

    def __init__(self, job_store: JobStore, settings: Settings) -> None:
        self._caps = settings.max_check_seconds, settings.max_check_bytes
        self._job_store = job_store
        self._root_path = settings.root_path
        self._threads = CapacityLimiter(2)
        self._processes = {kind: Lane(f"{kind}s", 3, settings.max_check_seconds) for kind in get_args(renderer.Kind)}

    async def page(self, job: str, owner: str) -> Rendered:
        if (page := await to_thread.run_sync(self._small_page, job, limiter=self._threads)) is not None:
            return Rendered(len(page), iter([page]))
        return await self._run_apart("page", job, owner)

    async def workbook(self, job: str, owner: str) -> Rendered:
        return await self._run_apart("workbook", job, owner)

    def _small_page(self, job: str) -> bytes | None:
        """Reading a large request or result would hold the interpreter's lock."""
        is_small = all(self._job_store.blob(job, name).pieces == 1 for name in renderer.SOURCES)
        is_small = is_small and len(self._job_store.read(job, "request")) <= _SMALL_REQUEST_BYTES
        return renderer.page(self._job_store, job, self._root_path) if is_small else None

    async def _run_apart(self, kind: renderer.Kind, job: str, owner: str) -> Rendered:
        """All that the process writes is in one folder, which goes however it ends. The open file outlives it."""
        async with self._processes[kind].turn(owner):
            with TemporaryDirectory(prefix="withprofit-") as folder:
                out = Path(folder) / kind
                command = [sys.executable, "-P", "-m", renderer.__name__, kind, job, str(out)]
                child = await asyncio.create_subprocess_exec(*command, env=os.environ | {"TMPDIR": folder})
                try:
                    code = await capped(child.wait(), child.pid, *self._caps)
                except PastCap as cap:
                    detail = f"The {kind} needs more than {cap}. The result and policies.csv have every figure."
                    raise Refusal(409, "report_too_costly", detail) from None
                finally:
                    await end(child)
                if code < 0:
                    raise Refusal(503, "report_failed", f"The process that writes the {kind} died. Try again.")
                if fault := renderer.FAULTS.get(code):
                    raise fault(f"while the {kind} of job {job} was being made")
                if code:
                    raise RuntimeError(f"the {kind} of job {job} failed, and its process has logged why")
                return Rendered(out.stat().st_size, _pieces(out.open("rb")))


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while piece := file.read(PIECE_BYTES):
            yield piece
