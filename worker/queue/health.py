"""Whether a worker can take work."""

import time

_STALE_SECONDS = 10.0


class QueueHealth:
    """A worker is healthy while the queue answers its wait for work, or while it is too busy to ask.

    Celery's loop must confirm this again and again, so health also lapses if the loop is stuck or still reconnecting.

    Invariant: the state is one value, which Celery's loop writes and the reconciler's thread reads. It needs no lock.
    """

    def __init__(self) -> None:
        self._healthy_until = 0.0

    def confirm(self) -> None:
        self._healthy_until = time.monotonic() + _STALE_SECONDS

    def mark_unhealthy(self) -> None:
        self._healthy_until = 0.0

    @property
    def is_healthy(self) -> bool:
        return time.monotonic() < self._healthy_until
