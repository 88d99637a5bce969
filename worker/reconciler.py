"""Publishes again the work that was lost, and says that this worker is alive. Every worker runs one."""

import logging
import secrets
import threading
from contextlib import suppress

from redis import RedisError

from worker.broker import Broker
from worker.ledger import Ledger
from worker.settings import Settings
from worker.store import connect

_INTERVAL_SECONDS = 1.0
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
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._loop, name="reconciler", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _loop(self) -> None:
        store_was_up = True
        while not self._stopped.is_set():
            try:
                self._round()
                store_was_up = True
            except RedisError as error:
                log.log(logging.WARNING if store_was_up else logging.DEBUG, "the store is unavailable: %s", error)
                store_was_up = False
            except Exception:
                log.exception("the reconciler failed, and will try again")
            self._stopped.wait(_INTERVAL_SECONDS)
        with suppress(RedisError):
            self._ledger.announce(self._name, self._settings.workers, 0)

    def _round(self) -> None:
        self._ledger.announce(self._name, self._settings.workers, _ALIVE_SECONDS)
        if tickets := self._ledger.reconcile(self._settings.max_attempts, _IDLE_PATIENCE, _BUSY_PATIENCE):
            log.info("publishing again: %s", ", ".join(tickets))
            self._broker.publish(tickets)
