"""Closes the connections that are slow to send a request. uvicorn would wait for ever once one byte has come."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol


def impatient(seconds: float) -> type[asyncio.Protocol]:
    """The headers must be complete this long after the connection opens, or after the previous reply."""

    class Impatient(H11Protocol):
        _patience: asyncio.TimerHandle

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._expect_request()

        def on_response_complete(self) -> None:
            self._patience.cancel()
            self._expect_request()
            super().on_response_complete()

        def connection_lost(self, exc: Exception | None) -> None:
            self._patience.cancel()
            super().connection_lost(exc)

        def _expect_request(self) -> None:
            self._patience = self.loop.call_later(seconds, self._close_unless_busy)

        def _close_unless_busy(self) -> None:
            if self.cycle is None or self.cycle.response_complete:
                self.transport.close()

    return Impatient
