"""The extra process that runs small jobs while large ones hold the others: `python -m worker.execution.small_jobs
PARENT < DESKS`.

A part of a large job can take minutes, and stopping it would lose that work. The spare is started when it is needed,
takes its tickets straight from the ledger, and leaves when it has had nothing to do for a while.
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
from worker.execution.slots import Desks
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.jobs import JobStore

_START_AFTER_SECONDS = 0.5
_LOOK_SECONDS = 0.2
_IDLE_SECONDS = 120.0
_TURN_SECONDS = 10.0

log = logging.getLogger(__name__)


class Spare:
    """The parent's side. On Linux the process dies with the thread that called `round`."""

    def __init__(self, settings: Settings, desks: Desks, on_exit: Callable[[int, int], None]) -> None:
        self._desks = desks
        self._on_exit = on_exit
        self._job_store = JobStore(connect(settings.store_address))
        self._process: subprocess.Popen[bytes] | None = None

    def round(self) -> None:
        if self._process is not None and self._process.poll() is not None:
            self.close()
        if self._process is None and not self._desks.stopping and self._is_needed():
            log.info("starting a spare process for small jobs")
            command = [sys.executable, "-P", "-m", __name__, str(os.getpid())]
            # This allows posix_spawn. The other way waits on a pipe that a fork of the pool's could hold open.
            self._process = subprocess.Popen(command, stdin=self._desks.descriptor, close_fds=False)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._on_exit(self._process.pid, self._process.wait())
            self._process = None

    def _is_needed(self) -> bool:
        with suppress(RedisError):
            if all(desk.holding() for desk in self._desks.all[:-1]):
                return self._job_store.held_up(_START_AFTER_SECONDS) is not None
        return False


def _work(desks: Desks, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    set_pdeathsig("SIGKILL")
    settings = Settings()
    logs.prepare(settings)
    job_store = JobStore(connect(settings.store_address))
    runner = Runner(settings, Broker(settings.store_address), desks, desks.all[-1])
    worked_at = time.monotonic()
    while os.getppid() == parent and not desks.stopping and time.monotonic() - worked_at < _IDLE_SECONDS:
        with suppress(RedisError):
            if ticket := job_store.held_up(0):
                runner.take_turn(ticket, _TURN_SECONDS)
                worked_at = time.monotonic()
                continue
        time.sleep(_LOOK_SECONDS)


if __name__ == "__main__":
    _work(Desks(sys.stdin.fileno()), int(sys.argv[1]))
