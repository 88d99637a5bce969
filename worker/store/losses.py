"""Why a part lost its process, and whether the part is to blame."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

LENIENCE = 4
"""A part may lose its process so many times more often when nothing points to the part itself.

Not without end: a part that fills a container's memory can take every witness down with it.
"""

_FROM_OUTSIDE = {signal.SIGKILL, signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGQUIT}
_MEMORY = "Give the workers more memory, or run fewer of them."
_REPORT = "This is a fault in withprofit or its machine. The worker's log has the details under the job's id."


class Loss(NamedTuple):
    """`cause` ends the sentence "The process …"."""

    cause: str
    remedy: str
    is_blamed: bool


def death(exit_code: int, memory_ran_out: bool) -> Loss:
    """`exit_code` is minus the signal's number, if a signal ended the process."""
    if exit_code == -signal.SIGKILL and memory_ran_out:
        return Loss("was killed for lack of memory", _MEMORY, True)
    number = -exit_code
    if number in _FROM_OUTSIDE:
        remedy = "Look for what ends the workers' processes; often it is a guard on memory."
        return Loss(f"was ended by {signal.Signals(number).name}", remedy, False)
    if exit_code < 0:
        return Loss(f"crashed with signal {number} ({signal.strsignal(number)})", _REPORT, True)
    return Loss(f"exited with code {exit_code}", _REPORT, True)


def hang(seconds: float) -> Loss:
    remedy = "If the machine is only very slow, raise WITHPROFIT_HANG_SECONDS."
    return Loss(f"made no progress for {seconds:,.0f} s", remedy, True)


def memory_kills() -> int:
    """How many processes the kernel has killed for lack of memory. Known on Linux only."""
    with suppress(OSError):
        for line in Path("/proc/vmstat").read_text().splitlines():
            if line.startswith("oom_kill "):
                return int(line.split()[1])
    return 0
