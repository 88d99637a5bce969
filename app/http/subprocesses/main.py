"""One process of the pool. It does one piece of work at a time, as protocol.py describes, until its stdin closes.

Invariant: it does not long outlive the API. If it is idle its stdin closes; if it is busy an alarm ends it.
"""

import logging
import math
import os
import pkgutil
import signal
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

from app.http.subprocesses.kinds import CHECK_SMALL_REQUEST
from app.http.subprocesses.protocol import READY, Order, Reply, WorkContext, WorkFunction, WorkOutcome, error_reply
from worker import logs, numba_cache
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.jobs import JobStore

_ALARM_MARGIN_SECONDS = 5
"""The alarm comes this long after the limit on time, at which an API that is alive has killed the process."""

log = logging.getLogger("app.http.subprocesses.main")  # `__name__` is "__main__"


def _main() -> None:
    settings = Settings()
    logs.prepare(settings)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the API, which then stops this process
    _lower_priority()
    with suppress(BrokenPipeError), _take_stdout() as replies:
        pkgutil.resolve_name(CHECK_SMALL_REQUEST.function)  # the likeliest work is loaded before it is asked for
        _serve(sys.stdin.buffer, replies, settings)


def _lower_priority() -> None:
    """The API comes first, both for the processor and for memory."""
    os.nice(5)
    with suppress(OSError):  # if the machine runs out of memory, Linux should kill this process first
        Path("/proc/self/oom_score_adj").write_text("1000")


def _take_stdout() -> BinaryIO:
    """Keep stdout for replies. What a library prints goes to stderr from now on, and cannot pass for a reply."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return replies


def _serve(orders: BinaryIO, replies: BinaryIO, settings: Settings) -> None:
    job_store = JobStore(connect(settings.store_address))
    load_compiled_functions = cache(numba_cache.load)
    while line := orders.readline():
        order = Order.model_validate_json(line)
        function: WorkFunction = pkgutil.resolve_name(order.function)
        if order.needs_compiled_functions:
            load_compiled_functions()
        replies.write(READY)
        replies.flush()

        context = WorkContext(owner=order.owner, job_store=job_store, root_path=settings.root_path)
        signal.alarm(math.ceil(settings.max_check_seconds) + _ALARM_MARGIN_SECONDS)
        reply = _attempt(function, orders.read(order.payload_bytes), context)
        signal.alarm(0)
        replies.writelines([f"{reply.outcome} {len(reply.content)}\n".encode(), reply.content])
        replies.flush()


def _attempt(function: WorkFunction, payload: bytes, context: WorkContext) -> Reply:
    try:
        return Reply(WorkOutcome.DONE, function(payload, context))
    except MemoryError:
        raise  # the process ends, and the caller is told that it died
    except Exception as error:
        reply = error_reply(error)
        if reply.outcome is WorkOutcome.UNEXPECTED_ERROR:
            log.exception("the task %s failed", function.__name__)
        return reply


if __name__ == "__main__":
    _main()
