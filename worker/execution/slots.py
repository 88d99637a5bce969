"""The memory that a worker's computing processes share with their parent, so that neither ever waits for the other."""

import ctypes
import mmap
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

from worker.store.records import Claim


class Holding(NamedTuple):
    """A process at work on a part. `serial` tells this spell at its desk from every other."""

    serial: int
    pid: int
    claim: Claim


class Desk(ctypes.Structure):
    """One process's place. The parent writes `stop`, the serial of a spell that must end; the process, all else."""

    _fields_ = (
        ("serial", ctypes.c_int64),  # odd while a part is held
        ("stop", ctypes.c_int64),
        ("pid", ctypes.c_int64),
        ("token", ctypes.c_int64),
        ("beats", ctypes.c_int64),
        ("fraction", ctypes.c_double),
        ("ticket", ctypes.c_char * 80),
    )
    serial: int
    stop: int
    pid: int
    token: int
    beats: int
    fraction: float
    ticket: bytes

    @contextmanager
    def hold(self, claim: Claim) -> Iterator[None]:
        self.pid, self.ticket, self.token, self.fraction = os.getpid(), claim.ticket.encode(), claim.token, 0.0
        self.serial += 1
        try:
            yield
        finally:
            self.clear()

    def clear(self) -> None:
        """The parent calls this only once the process is dead."""
        self.serial += self.serial % 2

    def holding(self) -> Holding | None:
        serial = self.serial
        pid, ticket, token = self.pid, self.ticket, self.token
        return Holding(serial, pid, Claim(ticket.decode(), token)) if serial % 2 and serial == self.serial else None


class Desks:
    """A desk for each process of the pool, a last one for the spare, and the flag that the worker is stopping."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._memory = mmap.mmap(descriptor, 0)
        size = ctypes.sizeof(Desk)
        self.all = [Desk.from_buffer(self._memory, start) for start in range(0, len(self._memory) - 1, size)]

    @classmethod
    def create(cls, processes: int) -> Self:
        if sys.platform == "linux":
            descriptor = os.memfd_create("withprofit-desks")
        else:
            with tempfile.TemporaryFile() as file:
                descriptor = os.dup(file.fileno())
        os.ftruncate(descriptor, (processes + 1) * ctypes.sizeof(Desk) + 1)
        return cls(descriptor)

    @property
    def stopping(self) -> bool:
        return bool(self._memory[-1])

    def stop(self) -> None:
        self._memory[-1] = 1
