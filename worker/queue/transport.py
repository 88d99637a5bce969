"""kombu's Redis transport, made to connect as the service's other clients do and to notice a silent connection.

It takes two transport options: the store's `address` and the worker's `intake`. It overrides private methods of kombu,
whose version is pinned.
"""

from typing import Any

import redis
from kombu.transport import redis as kombu_redis

from worker.queue.intake import Intake
from worker.store import connection as store
from worker.store.address import Address

_SILENT_SECONDS = 5
"""A sound store answers every BRPOP within a second, with a message or with none."""


class Channel(kombu_redis.Channel):  # type: ignore[misc]
    from_transport_options = (*kombu_redis.Channel.from_transport_options, "address", "intake")
    address: Address
    intake: Intake
    do_restore = False  # the reconciler publishes lost work again; kombu would also the parts that are still running
    _silent_seconds = 0

    @property
    def connection_class(self) -> type:
        return store.CONNECTIONS[self.address.scheme]

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        """Of kombu's own parameters only the class is kept, which tells the event loop of a closed connection."""
        connection_class = super()._connparams(asynchronous)["connection_class"]
        return store.connection_options(self.address) | {"connection_class": connection_class}

    def _brpop_read(self, **options: Any) -> Any:
        try:
            delivered = super()._brpop_read(**options)
        except kombu_redis.Empty:
            self._note_sound()
            raise
        self._note_sound()
        return delivered

    def check_for_silence(self) -> None:
        """Call it once a second. Calls are counted, so time for which this process stood still is not silence."""
        if not self.qos.can_consume():  # every process has work, so no BRPOP is sent
            self._note_sound()
            return
        self._silent_seconds += 1
        if self._silent_seconds > _SILENT_SECONDS:
            self.intake.close()
            if self.client.connection is not None:
                self.client.connection.disconnect()  # or closing the channel would wait for the answer
            # Celery now reconnects as it does after a restart of the store. Its processes work on meanwhile.
            raise redis.ConnectionError(f"the wait for work has had no answer for {_SILENT_SECONDS} s")

    def _note_sound(self) -> None:
        self._silent_seconds = 0
        self.intake.confirm()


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
