"""The computing that the API does itself, kept off its event loop: checking requests, and technical reserves."""

import asyncio
import sys
from collections.abc import Iterable
from typing import Protocol

from anyio import CapacityLimiter, run_process, to_thread

from app.http import apart
from withprofit import pipeline
from withprofit.files.source import file_references, no_files
from withprofit.spec.parse import load_json
from withprofit.spec.result import Checked
from withprofit.stages.reserves import technical_reserves
from worker import kernels

LARGE_BYTES = 2**20
"""Reading holds the interpreter's lock, so a larger body, or one that names files, gets a process of its own."""


class OwnersFiles(Protocol):
    """The files that a request may name."""

    owner: str

    async def require(self, names: Iterable[tuple[str, str]]) -> None:
        """Raise `InvalidRequest` unless each name, given after its pointer, is one of them."""


class Compute:
    """Each kind of work has its own few threads or processes, so none can starve the polls or another kind."""

    def __init__(self) -> None:
        self._small_checks = CapacityLimiter(2)
        self._reserves = CapacityLimiter(1)
        self._processes = {task: asyncio.Semaphore(2) for task in apart.TASKS}
        self._kernels_loaded = False

    async def check(self, document: bytes, files: OwnersFiles) -> Checked:
        if await self._is_heavy(document, files):
            return Checked.model_validate_json(await self._run_apart("check", document, files.owner))
        return await to_thread.run_sync(pipeline.check, document, no_files, limiter=self._small_checks)

    async def reserves(self, document: bytes, files: OwnersFiles) -> bytes:
        if await self._is_heavy(document, files):
            return await self._run_apart("reserves", document, files.owner)
        return await to_thread.run_sync(self._reserves_json, document, limiter=self._reserves)

    async def _is_heavy(self, document: bytes, files: OwnersFiles) -> bool:
        """Whether the request needs a process. None is started for a small one that names an unknown file."""
        if len(document) > LARGE_BYTES:
            return True
        references = file_references(await to_thread.run_sync(load_json, document, limiter=self._small_checks))
        await files.require((f"{where}/file", reference["file"]) for where, reference in references)
        return bool(references)

    async def _run_apart(self, task: str, document: bytes, owner: str) -> bytes:
        async with self._processes[task]:
            command = [sys.executable, "-P", "-m", apart.__name__, task, owner]
            child = await run_process(command, input=document, stderr=None)
        return apart.decode(child.stdout)

    def _reserves_json(self, document: bytes) -> bytes:
        if not self._kernels_loaded:
            kernels.load()
            self._kernels_loaded = True
        return technical_reserves(document, no_files).model_dump_json().encode()
