"""The API's end of one process of the pool. main.py is the other end, and protocol.py describes what they say."""

import asyncio
import os
import signal
import sys
from contextlib import suppress
from typing import Self

from app.http.subprocesses.kinds import WorkKind
from app.http.subprocesses.limits import ProcessLimits, resident_bytes, within_limits
from app.http.subprocesses.protocol import READY, Order, Reply, WorkOutcome
from worker.store.blobs import PIECE_BYTES

_LOAD_SECONDS = 900.0
"""Far above the time that Numba needs to compile, which the first reserves after an install wait for."""

_FEW_THREADS = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "POLARS_MAX_THREADS": "2"}


class Subprocess:
    """Invariant: one `run` at a time. If it raises, a message may be half sent, and only `stop` may follow."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self._process = process
        self._stdin = process.stdin
        self._stdout = process.stdout

    @classmethod
    async def start(cls) -> Self:
        """Returns at once. The process loads its libraries while it waits for its first order."""
        environment = {name: value for name, value in os.environ.items() if name != "WITHPROFIT_API_KEYS"}
        # -P: a package named `app` in the current folder must not stand in for ours.
        command = [sys.executable, "-P", "-m", "app.http.subprocesses.main"]
        process = await asyncio.create_subprocess_exec(
            *command, stdin=asyncio.subprocess.PIPE, stdout=asyncio.subprocess.PIPE, env=_FEW_THREADS | environment
        )
        return cls(process)

    @property
    def is_alive(self) -> bool:
        return self._process.returncode is None

    def memory_bytes(self) -> int:
        return resident_bytes(self._process.pid)

    async def run(self, kind: WorkKind, owner: str, payload: bytes, limits: ProcessLimits) -> Reply:
        """Raises `LimitExceeded`; or `EOFError` or `OSError` if the process dies, or hangs while it loads."""
        order = Order(
            function=kind.function,
            needs_compiled_functions=kind.needs_compiled_functions,
            owner=owner,
            payload_bytes=len(payload),
        )
        self._stdin.write(f"{order.model_dump_json()}\n".encode())
        await asyncio.wait_for(self._stdout.readuntil(READY), _LOAD_SECONDS)
        return await within_limits(self._exchange(payload), self._process.pid, limits)

    async def stop(self) -> None:
        """Kill the process unless it has ended, and wait until it has."""
        self._stdin.close()
        if self.is_alive:
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, signal.SIGKILL)  # `Process.kill` may reap it without asyncio's knowing
        await self._stdout.read()  # `wait` returns only once the pipe is drained
        await self._process.wait()

    async def _exchange(self, payload: bytes) -> Reply:
        for start in range(0, len(payload), PIECE_BYTES):  # in pieces, so that the pipe's buffer is no second copy
            self._stdin.write(payload[start : start + PIECE_BYTES])
            await self._stdin.drain()
        outcome, size = (await self._stdout.readuntil()).decode().split()
        return Reply(WorkOutcome(outcome), await self._stdout.readexactly(int(size)))
