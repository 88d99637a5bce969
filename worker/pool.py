"""Celery's pool of forked processes, made to say how each of them ended."""

from collections.abc import Callable
from typing import Any

from celery.concurrency.asynpool import AsynPool
from celery.concurrency.prefork import TaskPool


def reporting_pool(on_exit: Callable[[int, int], None]) -> type:
    """`on_exit` gets a process's id and exit code, before its replacement is forked."""

    class Processes(AsynPool):  # type: ignore[misc]
        def process_flush_queues(self, proc: Any) -> None:
            if proc.exitcode is not None:
                on_exit(proc.pid, proc.exitcode)
            super().process_flush_queues(proc)

    class Pool(TaskPool):  # type: ignore[misc]
        Pool = Processes

    return Pool
