"""Publishes again the work that was lost, and says that this worker is alive. Every worker runs one."""

import logging
import secrets
from contextlib import suppress

from redis import RedisError

from worker.broker import Broker
from worker.ledger import Ledger
from worker.settings import Settings
from worker.store import connect

_ALIVE_SECONDS = 10.0
_IDLE_PATIENCE = 3.0
_BUSY_PATIENCE = 120.0
"""Behind a long queue an old offer is probably just waiting, and a copy would only lengthen the queue."""

log = logging.getLogger(__name__)


class Reconciler:
    def __init__(self, settings: Settings, broker: Broker) -> None:
        self._settings = settings
        self._broker = broker
        self._ledger = Ledger(connect(settings.ledger_address))
        self._name = secrets.token_hex(8)
        self._store_was_up = True

    def round(self) -> None:
        try:
            self._ledger.announce(self._name, self._settings.workers, _ALIVE_SECONDS)
            tickets = self._ledger.reconcile(self._settings.max_attempts, _IDLE_PATIENCE, _BUSY_PATIENCE)
        except RedisError as error:
            log.log(logging.WARNING if self._store_was_up else logging.DEBUG, "the store is unavailable: %s", error)
            self._store_was_up = False
            return
        self._store_was_up = True
        if tickets:
            log.info("publishing again: %s", ", ".join(tickets))
            self._broker.publish(tickets)
        if self._settings.heartbeat_file:
            self._settings.heartbeat_file.touch()

    def sign_off(self) -> None:
        with suppress(RedisError):
            self._ledger.announce(self._name, self._settings.workers, 0)
