"""Celery's pool of forked processes, made to say how each of them ended."""

import time
from collections.abc import Callable
from typing import Any

from celery.concurrency.asynpool import AsynPool
from celery.concurrency.prefork import TaskPool

_EXIT_SECONDS = 1.0


def reporting_pool(on_exit: Callable[[int, int], None]) -> type:
    """A pool class for Celery that calls `on_exit` with the id and exit code of each process that ends.

    Invariant: the call comes before the replacement is forked, so the dead process's slot is read before it is reused.
    """

    class Processes(AsynPool):  # type: ignore[misc]
        def _event_process_exit(self, hub: Any, proc: Any) -> None:
            """A process closes its pipes just before it has an exit code. Celery would look again only after 5 s."""
            deadline = time.monotonic() + _EXIT_SECONDS
            while proc.exitcode is None and time.monotonic() < deadline:
                time.sleep(0.005)
            super()._event_process_exit(hub, proc)

        def process_flush_queues(self, proc: Any) -> None:
            if proc.exitcode is not None:
                on_exit(proc.pid, proc.exitcode)
            super().process_flush_queues(proc)

    class Pool(TaskPool):  # type: ignore[misc]
        Pool = Processes

    return Pool
