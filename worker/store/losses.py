"""Why a part lost its process, and whether the part is to blame."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

UNBLAMED_ATTEMPTS_FACTOR = 4
"""A part gets this many times `max_attempts` when nothing shows that the part itself is the cause.

There is still a limit: a part that fills a container's memory can kill the watchdog too, and so is never blamed.
"""

_FROM_OUTSIDE = {signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGQUIT}
_MEMORY = "Give the workers more memory, or run fewer of them."
_REPORT = "This is a fault in withprofit or its machine. The worker's log has the details under the job's id."


class Loss(NamedTuple):
    """Why a process died. `cause` ends the sentence "The process …"; `is_blamed` says that its part was the cause."""

    cause: str
    remedy: str
    is_blamed: bool


def death(exit_code: int, memory_ran_out: bool) -> Loss:
    """`exit_code` is minus the signal's number, if a signal ended the process."""
    if exit_code == -signal.SIGKILL and memory_ran_out:
        return Loss(cause="was killed for lack of memory", remedy=_MEMORY, is_blamed=True)
    number = -exit_code
    if number in _FROM_OUTSIDE:
        remedy = "Look for what ends the workers' processes; often it is a guard on memory."
        return Loss(cause=f"was ended by {signal.Signals(number).name}", remedy=remedy, is_blamed=False)
    if exit_code < 0:
        return Loss(cause=f"crashed with signal {number} ({signal.strsignal(number)})", remedy=_REPORT, is_blamed=True)
    return Loss(cause=f"exited with code {exit_code}", remedy=_REPORT, is_blamed=True)


def hang(seconds: float) -> Loss:
    remedy = "If the machine is only very slow, raise WITHPROFIT_HANG_SECONDS."
    return Loss(cause=f"made no progress for {seconds:,.0f} s", remedy=remedy, is_blamed=True)


def memory_kills() -> int:
    """How many processes the operating system has killed for lack of memory. Known on Linux only."""
    with suppress(OSError):
        for line in Path("/proc/vmstat").read_text().splitlines():
            if line.startswith("oom_kill "):
                return int(line.split()[1])
    return 0
