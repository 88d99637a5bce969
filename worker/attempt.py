"""One attempt at one part: the workspace that the mathematics sees, and the lease behind it."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from redis import RedisError

from worker.cache import Cache
from worker.ledger import Ledger
from worker.records import Claim

_REPORT_SECONDS = 0.2


class Stopped(BaseException):
    """The part is cancelled or superseded, or its worker is stopping. No `except Exception` may swallow it."""


class Attempt:
    """A `Workspace`. While it is entered, a thread renews the lease and reports progress, so `tick` does no I/O."""

    def __init__(
        self, ledger: Ledger, cache: Cache, claim: Claim, lease_seconds: float, stopping: Callable[[], bool]
    ) -> None:
        self.outputs: dict[str, bytes] = {}
        self._ledger = ledger
        self._cache = cache
        self._claim = claim
        self._lease_seconds = lease_seconds
        self._stopping = stopping
        self._fraction = 0.0
        self._stop = False
        self._left = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._keep_lease, name="lease", daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._left.set()

    def read(self, name: str) -> bytes:
        return self.outputs[name] if name in self.outputs else self._ledger.read(self._claim.job, name)

    def file(self, name: str) -> bytes:
        return self._ledger.files.read_pinned(self._claim.job, name)

    def cached(self, key: str) -> bytes | None:
        return self._cache.get(key)

    def remember(self, key: str, value: bytes) -> None:
        self._cache.put(key, value)

    def tick(self, fraction: float) -> None:
        if self._stop:
            raise Stopped
        if fraction > self._fraction:
            self._fraction = min(float(fraction), 1.0)

    def _keep_lease(self) -> None:
        reported, renewed_at = 0.0, time.monotonic()
        while not self._left.wait(_REPORT_SECONDS):
            if self._stopping():
                self._stop = True
            if self._fraction == reported and time.monotonic() - renewed_at < min(1.0, self._lease_seconds / 5):
                continue
            with suppress(RedisError):  # work on: the store may be back before the part is done
                reported = self._fraction
                if not self._ledger.renew(self._claim, reported, self._lease_seconds):
                    self._stop = True
                    return
                renewed_at = time.monotonic()
