"""One attempt at one part: the workspace that the mathematics sees."""

from functools import cached_property

from worker.cache import Cache
from worker.desks import Desk
from worker.ledger import Ledger
from worker.records import Claim


class Stopped(BaseException):
    """The part is cancelled or superseded, or its worker is stopping. No `except Exception` may swallow it."""


class Attempt:
    """A `Workspace`. Each call is a sign of life at the desk, where the warden also finds the progress."""

    def __init__(self, ledger: Ledger, cache: Cache, claim: Claim, desk: Desk) -> None:
        self.outputs: dict[str, bytes] = {}
        self._ledger = ledger
        self._cache = cache
        self._claim = claim
        self._desk = desk

    def read(self, name: str) -> bytes:
        self.tick(0.0)
        return self.outputs[name] if name in self.outputs else self._ledger.read(self._claim.job, name)

    def file(self, name: str) -> bytes:
        self.tick(0.0)
        return self._ledger.files.read_pinned(self._claim.job, name)

    def cached(self, key: str) -> bytes | None:
        self.tick(0.0)
        return self._cache.get(f"{self._owner}:{key}")

    def remember(self, key: str, value: bytes) -> None:
        self._cache.put(f"{self._owner}:{key}", value)

    @cached_property
    def _owner(self) -> str:
        """Each owner has their own entries: a hit would tell one of another's policies."""
        return self._ledger.owner(self._claim.job)

    def tick(self, fraction: float) -> None:
        desk = self._desk
        if desk.stop == desk.serial:
            raise Stopped
        desk.beats += 1
        if fraction > desk.fraction:
            desk.fraction = min(float(fraction), 1.0)
