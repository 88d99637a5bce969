"""Whether a worker can take work."""

import time

_STALE_SECONDS = 10.0


class Intake:
    """It is open while the queue answers the worker's wait for work, or the worker is too busy to ask.

    Celery's loop writes and the reconciler's thread reads. They share one value, so they need no lock. The loop must
    confirm again and again, so the intake also closes if the loop is stuck or is still reconnecting.
    """

    def __init__(self) -> None:
        self._open_until = 0.0

    def confirm(self) -> None:
        self._open_until = time.monotonic() + _STALE_SECONDS

    def close(self) -> None:
        self._open_until = 0.0

    @property
    def is_open(self) -> bool:
        return time.monotonic() < self._open_until
