"""A TCP relay on loopback in front of a store, which can silence the connections on which workers wait for work.

A silenced connection stays open and carries nothing either way, not even its end, as when a firewall forgets it.
What was sent meanwhile is held, and arrives when the silence is lifted.
"""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import unquote, urlsplit

_BRPOP = b"\r\nBRPOP\r\n"


class _Link:
    """One client's connection and the relay's own to the store."""

    def __init__(self, client: socket.socket, store: socket.socket) -> None:
        self.client, self.store = client, store
        self.waits_for_work = False
        self.ended = False
        self.audible = threading.Event()
        self.audible.set()

    def end(self) -> None:
        self.ended = True
        for side in (self.client, self.store):
            with suppress(OSError):
                side.shutdown(socket.SHUT_RDWR)
            side.close()


class Relay:
    """`url` is the store's URL by way of the relay. The lock guards the list of links and which of them are silent."""

    def __init__(self, store_url: str, listener: socket.socket) -> None:
        self._store, self._listener = urlsplit(store_url), listener
        self._links: list[_Link] = []
        self._silences_later_ones = False
        self._lock = threading.Lock()
        host, self.port = listener.getsockname()[:2]
        user, at, _ = self._store.netloc.rpartition("@")
        self.url = self._store._replace(
            scheme="redis",
            netloc=f"{user}{at}{f'[{host}]' if ':' in host else host}:{self.port}",
            path="" if self._store.scheme == "unix" else self._store.path,
        ).geturl()

    def waiting(self) -> int:
        """How many open connections that have sent BRPOP are not silenced."""
        with self._lock:
            return len(self._waiting())

    def silence(self, later_ones_too: bool = False) -> int:
        """Silence the connections that have sent BRPOP, and return how many they are.

        With `later_ones_too`, any other falls silent when it sends BRPOP, so that to reconnect does not help.
        """
        with self._lock:
            self._silences_later_ones = later_ones_too
            waiting = self._waiting()
            for link in waiting:
                link.audible.clear()
            return len(waiting)

    def lift(self) -> None:
        with self._lock:
            self._silences_later_ones = False
            for link in self._links:
                link.audible.set()

    def _waiting(self) -> list[_Link]:
        return [link for link in self._links if link.waits_for_work and link.audible.is_set() and not link.ended]

    def _accept(self) -> None:
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:  # the relay is closing
                return
            try:
                link = _Link(client, self._connect_to_store())
            except OSError:
                client.close()
                continue
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._lock:
                self._links = [*(other for other in self._links if not other.ended), link]
            for source, target in ((link.client, link.store), (link.store, link.client)):
                threading.Thread(target=self._carry, args=(link, source, target), daemon=True).start()

    def _connect_to_store(self) -> socket.socket:
        if self._store.scheme != "unix":
            return socket.create_connection((self._store.hostname, self._store.port or 6379))
        store = socket.socket(socket.AF_UNIX)
        try:
            store.connect(unquote(self._store.path))
        except OSError:
            store.close()
            raise
        return store

    def _carry(self, link: _Link, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(2**16):
                if source is link.client and not link.waits_for_work and _BRPOP in data:
                    with self._lock:
                        link.waits_for_work = True
                        if self._silences_later_ones:
                            link.audible.clear()
                link.audible.wait()
                target.sendall(data)
        link.audible.wait()
        link.end()

    def _close(self) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self.lift()
        for link in self._links:
            link.end()


@contextmanager
def relay(store_url: str, host: str = "127.0.0.1") -> Iterator[Relay]:
    """A relay to the store at a unix:// or redis:// URL. `host` is 127.0.0.1 or ::1."""
    with socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET) as listener:
        running = Relay(store_url, listener)
        threading.Thread(target=running._accept, daemon=True).start()
        try:
            yield running
        finally:
            running._close()
