"""A request's body as it arrives, within limits on size, pace and number: whole, or the one file in a form."""

import asyncio
import io
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from fastapi import Request
from python_multipart.multipart import parse_options_header

from app.http.concurrency import ConcurrencyLimit
from app.http.multipart import FORM_BYTES, file_field
from app.http.problems import Refusal
from worker.settings import Settings

LARGE_BYTES = 2**20
"""A body over this size is large. No more of it is read until it has its turn."""

_PACE_BYTES = 2**18
"""So much must come in each WITHPROFIT_MAX_STALL_SECONDS."""


class BodyReader:
    """Invariant: a call holds more than about `LARGE_BYTES` of a body only while it has a turn.

    That bounds the API's memory. The turn ends with the `async with` that reads the body, so drop the bytes by then.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._large = ConcurrencyLimit("bodies over 1 MiB", at_once=4, wait_seconds=settings.max_check_seconds)

    @asynccontextmanager
    async def whole(self, request: Request, owner: str) -> AsyncIterator[bytes]:
        limit = self._settings.max_body_bytes
        too_large = Refusal(413, "body_too_large", f"The body is over {limit:,} bytes (WITHPROFIT_MAX_BODY_BYTES).")
        async with self._chunks(request, owner, limit, too_large) as chunks:
            body = io.BytesIO()
            async for chunk in chunks:
                body.write(chunk)
            yield body.getvalue()

    @asynccontextmanager
    async def file(self, request: Request, owner: str) -> AsyncIterator[AsyncIterator[bytes]]:
        """The field `file` of a multipart form, or else the whole body."""
        limit = self._settings.max_file_bytes
        too_large = Refusal(413, "body_too_large", f"The file is over {limit:,} bytes (WITHPROFIT_MAX_FILE_BYTES).")
        media_type, options = parse_options_header(request.headers.get("content-type"))
        is_form = media_type.lower() == b"multipart/form-data"
        if is_form:
            async with self._chunks(request, owner, limit + FORM_BYTES, too_large) as chunks:
                yield _limited(file_field(chunks, options.get(b"boundary", b"")), limit, too_large)
        else:
            async with self._chunks(request, owner, limit, too_large) as chunks:
                yield chunks

    @asynccontextmanager
    async def _chunks(
        self, request: Request, owner: str, limit: int, too_large: Refusal
    ) -> AsyncIterator[AsyncIterator[bytes]]:
        if int(request.headers.get("content-length", 0)) > limit:
            raise too_large

        async def in_turn() -> AsyncIterator[bytes]:
            size = 0
            async for chunk in _limited(_paced(request.stream(), self._settings.max_stall_seconds), limit, too_large):
                was_small = size <= LARGE_BYTES
                size += len(chunk)
                if was_small and size > LARGE_BYTES:
                    await turn.enter_async_context(self._large.turn(owner))
                yield chunk

        async with AsyncExitStack() as turn:
            yield in_turn()


async def _paced(chunks: AsyncIterator[bytes], seconds: float) -> AsyncIterator[bytes]:
    """Refuse a body unless each `_PACE_BYTES` comes within `seconds`. Only time spent waiting for the client counts."""
    clock = asyncio.get_running_loop().time
    seconds_left = seconds
    size = 0
    while True:
        began = clock()
        try:
            async with asyncio.timeout(seconds_left):
                chunk = await anext(chunks, None)
        except TimeoutError:
            detail = (
                f"Less than {_PACE_BYTES:,} bytes of the body came in {seconds:g} s (WITHPROFIT_MAX_STALL_SECONDS)."
            )
            raise Refusal(408, "body_too_slow", detail, headers={"Connection": "close"}) from None
        if chunk is None:
            return
        size += len(chunk)
        seconds_left -= clock() - began
        if size >= _PACE_BYTES:
            seconds_left = seconds
            size = 0
        yield chunk


async def _limited(chunks: AsyncIterator[bytes], limit: int, too_large: Refusal) -> AsyncIterator[bytes]:
    size = 0
    async for chunk in chunks:
        size += len(chunk)
        if size > limit:
            raise too_large
        yield chunk
