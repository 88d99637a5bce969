"""Holds a process that works for a request to a time and an amount of memory."""

import asyncio
import mmap
import os
import signal
from collections.abc import Awaitable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

_LOOK_SECONDS = 0.02

T = TypeVar("T")


class PastCap(Exception):
    """The process must be killed. The text names the limit."""


def resident_bytes(pid: int) -> int:
    """0 if the process is gone, or the system is not Linux.

    A limit on address space would be no use: the libraries reserve gigabytes that they never touch.
    """
    try:
        return int(Path(f"/proc/{pid}/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except (OSError, IndexError):
        return 0


async def end(process: asyncio.subprocess.Process) -> None:
    """Kill it unless it has ended, and wait until it has."""
    if process.returncode is None:
        with suppress(ProcessLookupError):
            os.kill(process.pid, signal.SIGKILL)  # `process.kill` may reap it behind asyncio's back
    if process.stdout:
        await process.stdout.read()  # `wait` returns only once the pipe is drained
    await process.wait()


async def capped(work: Awaitable[T], pid: int, seconds: float, memory: int) -> T:
    """What the work gives, unless the process passes a cap first."""
    task, clock = asyncio.ensure_future(work), asyncio.get_running_loop().time
    deadline = clock() + seconds
    try:
        while not (await asyncio.wait([task], timeout=_LOOK_SECONDS))[0]:
            if resident_bytes(pid) > memory:
                raise PastCap(f"the limit of {memory:,} bytes of memory (WITHPROFIT_MAX_CHECK_BYTES)")
            if clock() > deadline:
                raise PastCap(f"the limit of {seconds:g} s (WITHPROFIT_MAX_CHECK_SECONDS)")
        return task.result()
    finally:
        if task.cancel():
            await asyncio.wait([task])
