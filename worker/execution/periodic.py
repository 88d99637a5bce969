"""A thread that does one thing again and again."""

import logging
import threading
from collections.abc import Callable

log = logging.getLogger(__name__)


class Routine:
    """Calls `step` with pauses of `seconds`, whatever it raises, and `last` once at the end."""

    def __init__(self, name: str, step: Callable[[], None], seconds: float, last: Callable[[], None]) -> None:
        self._step, self._seconds, self._last = step, seconds, last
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
                self._step()
            except Exception:
                log.exception("the %s failed, and will try again", self._thread.name)
            self._stopped.wait(self._seconds)
        self._last()
