"""A process that the launcher starts, restarts and stops."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from app.errors import CannotStart

_PR_SET_PDEATHSIG = 1
_STARTUP_SECONDS = 10.0
"""An exit within this time, unless a signal caused it, counts as a failed start."""
_MAX_FAILED_STARTS = 5
_SEE_LOG = "The log above says why."

log = logging.getLogger(__name__)


@dataclass
class Child:
    """It leads a separate process group, so that Ctrl-C reaches only the launcher, which stops things in order.

    Invariant: the whole group is killed before the process is started again, so no two generations run at once.
    """

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = field(default=None, repr=False)
    stdin: bytes = field(default=b"", repr=False)
    descriptors: Sequence[int] = ()
    explain_exit: Callable[[], str] = lambda: ""
    """For a process that logs elsewhere than to our stderr: what it said. It is called once for each exit."""
    _process: subprocess.Popen[bytes] | None = None
    _started_at: float = 0.0
    _failed_starts: int = 0

    def start(self) -> None:
        self._started_at = time.monotonic()
        self._process = subprocess.Popen(
            self.command,
            env=self.environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=self.descriptors,
            start_new_session=True,
            preexec_fn=_die_with_parent,
        )
        assert self._process.stdin is not None
        with suppress(BrokenPipeError), self._process.stdin as pipe:
            pipe.write(self.stdin)
        log.debug("started the %s as process %d", self.name, self._process.pid)

    def keep_alive(self) -> None:
        """Start it again if it has died. One that keeps exiting by itself will not get better."""
        if self._process is None:
            return
        code = self._process.poll()  # None while it runs, and negative if a signal ended it
        if code is None:
            return
        self._kill_group()
        failed_to_start = code >= 0 and time.monotonic() - self._started_at < _STARTUP_SECONDS
        self._failed_starts = self._failed_starts + 1 if failed_to_start else 0
        reason = self.explain_exit()
        if self._failed_starts >= _MAX_FAILED_STARTS:
            raise CannotStart(f"The {self.name} keeps exiting, last with code {code}. {reason or _SEE_LOG}")
        explanation = f". {reason}" if reason else ""
        log.warning("the %s ended with code %d; starting it again%s", self.name, code, explanation)
        self.start()

    def ask_to_stop(self) -> None:
        if self._process is not None:
            self._process.terminate()

    def await_stop(self, deadline: float) -> None:
        """Wait until the monotonic `deadline`, then kill it and whatever it has started."""
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(max(deadline - time.monotonic(), 0))
            self._kill_group()

    def _kill_group(self) -> None:
        assert self._process is not None
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._process = None


def _die_with_parent() -> None:
    """On Linux, a launcher that is killed outright leaves no process behind."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
