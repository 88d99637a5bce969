"""The reconciler: it publishes lost work again, and tells the job store whether this worker can take work.

Invariant: every worker runs one, and none is the leader. Finding a lost part and marking it as offered now are one
atomic step in the store, so two reconcilers do not publish the same loss.
"""

import logging
import secrets
from collections.abc import Callable
from contextlib import suppress

from redis import OutOfMemoryError, RedisError

from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.jobs import JobStore

_ALIVE_SECONDS = 10.0
_LOST_AFTER_SECONDS_IF_IDLE = 3.0
_LOST_AFTER_SECONDS_IF_BUSY = 120.0
"""Behind a long queue an old offer is probably just waiting, and a copy would only lengthen the queue."""

log = logging.getLogger(__name__)


class Reconciler:
    def __init__(self, settings: Settings, broker: Broker) -> None:
        self._settings = settings
        self._broker = broker
        self._job_store = JobStore(connect(settings.store_address))
        self._name = secrets.token_hex(8)
        self._last_trouble: str | None = None
        self._took_work = True

    def run_once(self) -> None:
        """Report this worker's health, publish the lost parts, and touch the heartbeat file."""
        takes_work = self._broker.health.is_healthy
        if self._took_work and not takes_work:
            log.warning("this worker gets no answer from the queue, and is not healthy until it has reconnected")
        elif takes_work and not self._took_work:
            log.info("this worker takes work again")
        self._took_work = takes_work

        alive_seconds = _ALIVE_SECONDS if takes_work else 0
        try:
            # Both are tried, since a full store may take one and refuse the other.
            had_room = [
                _has_room_for(lambda: self._job_store.announce(self._name, self._settings.workers, alive_seconds)),
                _has_room_for(self._publish_lost_work),
            ]
        except RedisError as error:
            self._report("the store is unavailable", str(error))
            return
        if all(had_room):
            self._last_trouble = None
        else:
            self._report("the store is full", "this worker goes on when there is room")
        if takes_work and self._settings.heartbeat_file:  # even if the store is full, which no restart would mend
            self._settings.heartbeat_file.touch()

    def deregister(self) -> None:
        """Stop counting this worker's processes as alive."""
        with suppress(RedisError):
            self._job_store.announce(self._name, self._settings.workers, 0)

    def _publish_lost_work(self) -> None:
        if part_ids := self._job_store.reconcile(
            self._settings.max_attempts, _LOST_AFTER_SECONDS_IF_IDLE, _LOST_AFTER_SECONDS_IF_BUSY
        ):
            log.info("publishing again: %s", ", ".join(part_ids))
            self._broker.publish(part_ids)

    def _report(self, trouble: str, detail: str) -> None:
        """A trouble that lasts is a warning only once."""
        log.log(logging.DEBUG if trouble == self._last_trouble else logging.WARNING, "%s: %s", trouble, detail)
        self._last_trouble = trouble


def _has_room_for(write: Callable[[], None]) -> bool:
    try:
        write()
    except OutOfMemoryError:
        return False
    return True
