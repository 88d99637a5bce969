"""Holds a process that works for a request to a time and an amount of memory."""

import asyncio
import mmap
from collections.abc import Awaitable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

_MEASURE_EVERY_SECONDS = 0.02

T = TypeVar("T")


@dataclass(frozen=True)
class ProcessLimits:
    seconds: float
    memory_bytes: int


class LimitExceeded(Exception):
    """The process must be killed. The text names the limit."""


def resident_bytes(pid: int) -> int:
    """The memory that the process holds; 0 if it is gone, or the system is not Linux.

    A limit on address space would be no use: the libraries reserve gigabytes that they never touch.
    """
    try:
        _all_pages, resident_pages, *_ = Path(f"/proc/{pid}/statm").read_bytes().split()
    except (OSError, ValueError):
        return 0
    return int(resident_pages) * mmap.PAGESIZE


async def within_limits(work: Awaitable[T], pid: int, limits: ProcessLimits) -> T:
    """What the work gives, unless the process passes a limit first.

    Invariant: `work` has ended or been cancelled when this returns or raises, so it uses the process's pipes no more.
    """
    task = asyncio.ensure_future(work)
    clock = asyncio.get_running_loop().time
    deadline = clock() + limits.seconds
    try:
        while True:
            await asyncio.wait([task], timeout=_MEASURE_EVERY_SECONDS)
            if task.done():
                return task.result()
            if resident_bytes(pid) > limits.memory_bytes:
                raise LimitExceeded(
                    f"the limit of {limits.memory_bytes:,} bytes of memory (WITHPROFIT_MAX_CHECK_BYTES)"
                )
            if clock() > deadline:
                raise LimitExceeded(f"the limit of {limits.seconds:g} s (WITHPROFIT_MAX_CHECK_SECONDS)")
    finally:
        if task.cancel():
            await asyncio.wait([task])
