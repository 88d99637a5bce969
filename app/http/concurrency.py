"""Turns at something scarce, shared so that no one caller can take them all."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from app.http.problems import Refusal


class ConcurrencyLimit:
    """Invariant: at most `at_once` turns are held, and at most one fewer by any one caller.

    A call takes its caller's semaphore before the shared one. So a caller's surplus calls queue behind that caller
    alone, and never ahead of another. A call that has waited `wait_seconds` is refused with a 429.
    """

    def __init__(self, what: str, at_once: int, wait_seconds: float) -> None:
        per_caller = at_once - 1
        self._detail = (
            f"This waited {wait_seconds:g} s at the limit of {at_once} {what} at once ({per_caller} for one caller)."
        )
        self._wait_seconds = wait_seconds
        self._shared = asyncio.Semaphore(at_once)
        self._by_caller = defaultdict[str, asyncio.Semaphore](lambda: asyncio.Semaphore(per_caller))

    @asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(self._wait_seconds):
                    await held.enter_async_context(self._by_caller[owner])
                    await held.enter_async_context(self._shared)
            except TimeoutError:
                raise Refusal(429, "too_many_requests", self._detail) from None
            yield
