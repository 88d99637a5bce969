"""Pages and workbooks, made off the event loop: a small page in a thread, and all else in a process of its own."""

import asyncio
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, NamedTuple, get_args

from anyio import CapacityLimiter, run_process, to_thread

from app.http import renderer
from worker.blobs import PIECE_BYTES
from worker.ledger import Ledger


class Rendered(NamedTuple):
    """A file's size in bytes, and its content."""

    size: int
    pieces: Iterator[bytes]


class Rendering:
    """The jobs named here have succeeded, and are the caller's. Pages never wait behind workbooks."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._threads = CapacityLimiter(2)
        self._processes = {kind: asyncio.Semaphore(2) for kind in get_args(renderer.Kind)}

    async def page(self, job: str) -> Rendered:
        if (page := await to_thread.run_sync(self._small_page, job, limiter=self._threads)) is not None:
            return Rendered(len(page), iter([page]))
        return await self._run_apart("page", job)

    async def workbook(self, job: str) -> Rendered:
        return await self._run_apart("workbook", job)

    def _small_page(self, job: str) -> bytes | None:
        """Reading a large request or result would hold the interpreter's lock."""
        is_small = all(self._ledger.blob(job, name).pieces == 1 for name in renderer.SOURCES)
        return renderer.page(self._ledger, job) if is_small else None

    async def _run_apart(self, kind: renderer.Kind, job: str) -> Rendered:
        """All that the process writes is in one folder, which goes however it ends. The open file outlives it."""
        async with self._processes[kind]:
            with TemporaryDirectory(prefix="withprofit-") as folder:
                out = Path(folder) / kind
                command = [sys.executable, "-P", "-m", renderer.__name__, kind, job, str(out)]
                child = await run_process(command, stderr=None, check=False, env=os.environ | {"TMPDIR": folder})
                if fault := renderer.FAULTS.get(child.returncode):
                    raise fault(f"while the {kind} of job {job} was being made")
                child.check_returncode()
                return Rendered(out.stat().st_size, _pieces(out.open("rb")))


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while piece := file.read(PIECE_BYTES):
            yield piece
