"""The API's end of one checking process. app/http/subprocesses/apart.py is the other end, and describes what they
say."""

import asyncio
import json
import os
import sys
from typing import Literal, Self

from redis import RedisError

from app.http.subprocesses.caps import capped, end
from withprofit.errors import InvalidRequest, Problem, ValuationError
from worker.store.blobs import PIECE_BYTES
from worker.store.records import UnknownFormat

Task = Literal["check", "reserves"]

_START_SECONDS = 900.0
"""Far above the time to compile the kernels, which the first reserves after an install wait for."""

_FEW_THREADS = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "POLARS_MAX_THREADS": "2"}


class Checker:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self.process, self._input, self._output = process, process.stdin, process.stdout

    @classmethod
    async def start(cls) -> Self:
        """Returns at once. The process loads its libraries while it waits for its first task."""
        environment = {name: value for name, value in os.environ.items() if name != "WITHPROFIT_API_KEYS"}
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "app.http.subprocesses.apart"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=_FEW_THREADS | environment,
        )
        return cls(process)

    async def run(self, task: Task, owner: str, document: bytes, seconds: float, memory: int) -> tuple[bytes, bytes]:
        """The outcome, for `decode`. Raises `PastCap`, or `EOFError` or `OSError` if the process dies or hangs."""
        self._input.write(f"{task} {owner} {len(document)}\n".encode())
        await asyncio.wait_for(self._output.readuntil(), _START_SECONDS)
        return await capped(self._exchange(document), self.process.pid, seconds, memory)

    async def stop(self) -> None:
        self._input.close()
        await end(self.process)

    async def _exchange(self, document: bytes) -> tuple[bytes, bytes]:
        for start in range(0, len(document), PIECE_BYTES):
            self._input.write(document[start : start + PIECE_BYTES])
            await self._input.drain()
        kind, size = (await self._output.readuntil()).split()
        return kind, await self._output.readexactly(int(size))


def decode(kind: bytes, content: bytes) -> bytes:
    """The task's JSON. Raises what the task raised."""
    match kind:
        case b"done":
            return content
        case b"invalid":
            raise InvalidRequest(Problem(**problem) for problem in json.loads(content))
        case b"failed":
            raise ValuationError(*json.loads(content))
        case b"unknown_format":
            raise UnknownFormat(json.loads(content))
        case b"no_store":
            raise RedisError(json.loads(content))
    raise RuntimeError("the checking process met a fault, and has logged it")
