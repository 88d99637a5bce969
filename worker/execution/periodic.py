"""A thread that calls a function at intervals."""

import logging
import threading
from collections.abc import Callable

log = logging.getLogger(__name__)


class PeriodicTask:
    """Calls `action` with pauses of `seconds`, whatever it raises, and `on_stop` once at the end.

    Invariant: both run on the task's one thread, so no two calls overlap, and none runs after `stop` has returned.
    """

    def __init__(self, name: str, action: Callable[[], None], seconds: float, on_stop: Callable[[], None]) -> None:
        self._action = action
        self._seconds = seconds
        self._on_stop = on_stop
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._loop, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _loop(self) -> None:
        while not self._stopped.is_set():
            try:
                self._action()
            except Exception:
                log.exception("the %s failed, and will try again", self._thread.name)
            self._stopped.wait(self._seconds)
        self._on_stop()
