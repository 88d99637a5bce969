"""The memory that a worker's computing processes share with their parent: one slot for each process.

A slot is a sequence lock (seqlock), so neither side ever waits for the other, and a process that is killed leaves
nothing locked. The process is the writer, and the watchdog in the parent is the reader.

Invariant: `sequence` only grows, and is odd exactly while the process runs a part. `pid`, `part_id` and `token` are
written only while it is even. So a reader that sees the same odd number before and after reading them has the fields
of one attempt. (The usual sequence lock has the parity the other way round: there, odd means "being written".)
"""

import ctypes
import mmap
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

from worker.store.records import Claim

_FLAG_BYTES = 1
"""The last byte of the shared memory, after the slots, is the flag that the worker is stopping."""


class RunningPart(NamedTuple):
    """A consistent reading of a slot. `sequence` tells this attempt from every other in the same slot."""

    sequence: int
    pid: int
    claim: Claim


class Slot(ctypes.Structure):
    """What one process is doing. The parent writes `stop_sequence`; the process, while it lives, writes all else."""

    _fields_ = (
        ("sequence", ctypes.c_int64),
        ("stop_sequence", ctypes.c_int64),
        ("pid", ctypes.c_int64),
        ("token", ctypes.c_int64),
        ("heartbeats", ctypes.c_int64),
        ("fraction", ctypes.c_double),
        ("part_id", ctypes.c_char * 80),
    )
    sequence: int
    """The sequence lock's counter."""
    stop_sequence: int
    """The `sequence` of the attempt that must stop. A request that comes late therefore stops no later attempt."""
    pid: int
    token: int
    heartbeats: int
    """Grows with each sign of life from the process."""
    fraction: float
    """How much of the part is done, from 0 to 1."""
    part_id: bytes

    @contextmanager
    def hold(self, claim: Claim) -> Iterator[None]:
        """Show the parent that this process runs the claimed part, for the length of the `with` block."""
        self.pid = os.getpid()
        self.part_id = claim.part_id.encode()
        self.token = claim.token
        self.fraction = 0.0
        self.sequence += 1  # last, as it makes the fields above valid
        try:
            yield
        finally:
            self.clear()

    def clear(self) -> None:
        """Mark the slot as idle. The parent calls this only once the process is dead."""
        if _is_odd(self.sequence):
            self.sequence += 1

    def running_part(self) -> RunningPart | None:
        """The part that is running. None if the slot is idle, or changed while it was being read."""
        sequence = self.sequence
        pid = self.pid
        part_id = self.part_id
        token = self.token
        if not _is_odd(sequence) or sequence != self.sequence:
            return None
        return RunningPart(sequence=sequence, pid=pid, claim=Claim(part_id=part_id.decode(), token=token))


class Slots:
    """All of a worker's slots, and the flag that it is stopping, mapped from the open file `descriptor`.

    Invariant: only the parent sets the flag, and nothing clears it.
    """

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._memory = mmap.mmap(descriptor, 0)
        starts = range(0, len(self._memory) - _FLAG_BYTES, ctypes.sizeof(Slot))
        self.all = [Slot.from_buffer(self._memory, start) for start in starts]
        self.of_pool = self.all[:-1]
        self.of_small_job_process = self.all[-1]

    @classmethod
    def create(cls, processes: int) -> Self:
        """Idle slots for a pool of so many processes, and one more for the small-job process."""
        if sys.platform == "linux":
            descriptor = os.memfd_create("withprofit-slots")
        else:
            with tempfile.TemporaryFile() as file:
                descriptor = os.dup(file.fileno())
        os.ftruncate(descriptor, (processes + 1) * ctypes.sizeof(Slot) + _FLAG_BYTES)
        return cls(descriptor)

    @property
    def stopping(self) -> bool:
        return bool(self._memory[-1])

    def stop(self) -> None:
        """Tell every process that the worker is stopping."""
        self._memory[-1] = 1


def _is_odd(sequence: int) -> bool:
    return sequence % 2 == 1
