"""kombu's Redis transport, made to connect as the service's other clients do and to notice a silent connection.

It takes two transport options: the store's `address` and the worker's `health`. It overrides private methods of kombu,
whose version is pinned.
"""

from typing import Any

import redis
from kombu.transport import redis as kombu_redis

from worker.queue.health import QueueHealth
from worker.store.address import Address
from worker.store.connection import CONNECTIONS, connection_options

_SILENT_SECONDS = 5
"""A working store answers every BRPOP within a second, with a message or with none."""


class Channel(kombu_redis.Channel):  # type: ignore[misc]
    """kombu's channel, which also counts the seconds for which its wait for work (BRPOP) has had no answer.

    Invariant: only Celery's event loop reads messages and checks for silence, so the count needs no lock.
    """

    from_transport_options = (*kombu_redis.Channel.from_transport_options, "address", "health")
    address: Address
    health: QueueHealth
    do_restore = False  # the reconciler publishes lost work again; kombu would also resend running parts
    _silent_seconds = 0

    @property
    def connection_class(self) -> type:
        return CONNECTIONS[self.address.scheme]

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        """Of kombu's own parameters only the class is kept, which tells the event loop of a closed connection."""
        connection_class = super()._connparams(asynchronous)["connection_class"]
        return connection_options(self.address) | {"connection_class": connection_class}

    def _brpop_read(self, **options: Any) -> Any:
        try:
            delivered = super()._brpop_read(**options)
        except kombu_redis.Empty:
            self._note_healthy()
            raise
        self._note_healthy()
        return delivered

    def check_for_silence(self) -> None:
        """Call it once a second. Calls are counted, so time for which this process stood still is not silence."""
        if not self.qos.can_consume():  # every process has work, so no BRPOP is sent
            self._note_healthy()
            return
        self._silent_seconds += 1
        if self._silent_seconds > _SILENT_SECONDS:
            self.health.mark_unhealthy()
            if self.client.connection is not None:
                self.client.connection.disconnect()  # or closing the channel would wait for the answer
            # Celery now reconnects as it does after a restart of the store. Its processes work on meanwhile.
            raise redis.ConnectionError(f"the wait for work has had no answer for {_SILENT_SECONDS} s")

    def _note_healthy(self) -> None:
        self._silent_seconds = 0
        self.health.confirm()


class Transport(kombu_redis.Transport):  # type: ignore[misc]
    Channel = Channel
    can_parse_url = True  # so that kombu asks `as_uri`

    def as_uri(self, *_: object) -> str:
        """What Celery's log calls the broker."""
        return "the store"

    def register_with_event_loop(self, connection: Any, loop: Any) -> None:
        super().register_with_event_loop(connection, loop)
        loop.call_repeatedly(1, self._check_for_silence)

    def _check_for_silence(self) -> None:
        for channel in self.channels:
            if channel.active_queues:
                channel.check_for_silence()
