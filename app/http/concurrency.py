"""Turns at something scarce, shared so that no one caller can take them all."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from app.http.problems import Refusal


class Lane:
    """At most `width` turns at once, and one fewer for any one caller. The others wait, for `patience` seconds."""

    def __init__(self, what: str, width: int, patience: float) -> None:
        self._detail = (
            f"This waited {patience:g} s at the limit of {width} {what} at once ({width - 1} for one caller)."
        )
        self._patience = patience
        self._all = asyncio.Semaphore(width)
        self._own = defaultdict[str, asyncio.Semaphore](lambda: asyncio.Semaphore(width - 1))

    @asynccontextmanager
    async def turn(self, owner: str) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(self._patience):
                    await held.enter_async_context(self._own[owner])
                    await held.enter_async_context(self._all)
            except TimeoutError:
                raise Refusal(429, "too_many_requests", self._detail) from None
            yield
