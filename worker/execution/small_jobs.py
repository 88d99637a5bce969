"""The small-job process: one extra process that runs small jobs while large ones occupy the whole pool.

A part of a large job can take minutes, and stopping it would lose that work. So the worker starts this process when it
is needed, as `python -m worker.execution.small_jobs PARENT_PID` with the slots' memory as its stdin. It takes parts
straight from the job store, not from the queue, and exits when it has been idle for a while.

Invariant: a worker has at most one. It claims parts as any other process does, so when a part's message is delivered
later, that second claim is refused.
"""

import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from celery.platforms import set_pdeathsig
from redis import RedisError

from worker import logs
from worker.execution.runner import Runner
from worker.execution.slots import Slots
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.jobs import JobStore

_START_AFTER_SECONDS = 0.5
_POLL_SECONDS = 0.2
_IDLE_SECONDS = 120.0
_TURN_SECONDS = 10.0

log = logging.getLogger(__name__)


class SmallJobProcess:
    """The parent's handle on the process. Use it from one thread: on Linux the process dies with that thread."""

    def __init__(self, settings: Settings, slots: Slots, on_exit: Callable[[int, int], None]) -> None:
        self._slots = slots
        self._on_exit = on_exit
        self._job_store = JobStore(connect(settings.store_address))
        self._process: subprocess.Popen[bytes] | None = None

    def run_once(self) -> None:
        """Notice if the process has exited, and start one if a small job needs it."""
        if self._process is not None and self._process.poll() is not None:
            self.close()
        if self._process is None and not self._slots.stopping and self._is_needed():
            log.info("starting a spare process for small jobs")
            command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
            # This allows posix_spawn. The other way waits on a pipe that a fork of the pool's could hold open.
            self._process = subprocess.Popen(command, stdin=self._slots.descriptor, close_fds=False)

    def close(self) -> None:
        """End the process, and report its exit so that its part is given back."""
        if self._process is not None:
            self._process.kill()
            self._on_exit(self._process.pid, self._process.wait())
            self._process = None

    def _is_needed(self) -> bool:
        with suppress(RedisError):
            if all(slot.running_part() for slot in self._slots.of_pool):
                return self._job_store.delayed_small_part(_START_AFTER_SECONDS) is not None
        return False


def _work(slots: Slots, parent: int) -> None:
    """The small-job process's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    set_pdeathsig("SIGKILL")
    settings = Settings()
    logs.prepare(settings)
    job_store = JobStore(connect(settings.store_address))
    runner = Runner(settings, Broker(settings.store_address), slots, slots.of_small_job_process)
    worked_at = time.monotonic()
    while os.getppid() == parent and not slots.stopping and time.monotonic() - worked_at < _IDLE_SECONDS:
        with suppress(RedisError):
            if part_id := job_store.delayed_small_part(0):
                runner.take_turn(part_id, _TURN_SECONDS)
                worked_at = time.monotonic()
                continue
        time.sleep(_POLL_SECONDS)


if __name__ == "__main__":
    _work(Slots(sys.stdin.fileno()), int(sys.argv[1]))
