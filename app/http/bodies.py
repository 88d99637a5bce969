"""A request's body as it arrives, within limits on size, pace and number: whole, or the one file in a form.

The one file in a multipart form, as it arrives.
"""

import asyncio
import io
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.http.concurrency import Lane
from app.http.problems import Refusal
from withprofit.schema.parse import refuse
from worker.settings import Settings

FORM_BYTES = 2**16
"""What a form may hold besides its file: boundaries, headers and other fields."""

logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # the client is told of its malformed form


async def file_field(chunks: AsyncIterator[bytes], boundary: bytes) -> AsyncIterator[bytes]:
    if not boundary:
        raise refuse("/header/Content-Type", "A multipart form needs a `boundary`. Let your client set this header.")
    try:
        form = _Form(boundary)
        rest = 0
        async for chunk in chunks:
            for start in range(0, len(chunk), FORM_BYTES):
                piece = chunk[start : start + FORM_BYTES]
                content = form.feed(piece)
                if (rest := rest + len(piece) - len(content)) > FORM_BYTES:  # which is parsed byte by byte
                    raise refuse("", f"Besides its file, the form is past the limit of {FORM_BYTES:,} bytes.")
                yield content
                await asyncio.sleep(0)  # content that resembles the boundary is slow to parse
    except FormParserError:
        raise refuse("", "This is not a valid multipart form. Mend it, or send the file's bytes as the body.") from None
    if not form.ended:
        raise refuse("", "The multipart form ends before its last boundary. Send it again.")
    if not form.has_file:
        raise refuse("/file", "The form has no field `file`. Send the file under that name.")


class _Form:
    """Picks the field `file` out of a form. Starlette's parser would first spool all of it to disk."""

    def __init__(self, boundary: bytes) -> None:
        self.has_file = self.ended = self._in_file = False
        self._header, self._value = bytearray(), bytearray()
        self._found: list[bytes] = []
        self._parser = MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: self._header.extend(data[start:end]),
                "on_header_value": lambda data, start, end: self._value.extend(data[start:end]),
                "on_header_end": self._end_header,
                "on_part_data": self._take,
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )

    def feed(self, chunk: bytes) -> bytes:
        """The file's bytes that this chunk of the form brings."""
        self._found = []
        self._parser.write(chunk)
        return b"".join(self._found)

    def _end_header(self) -> None:
        is_disposition = self._header.lower() == b"content-disposition"
        if is_disposition and parse_options_header(bytes(self._value))[1].get(b"name") == b"file":
            if self.has_file:
                raise refuse("/file", "The form has more than one field `file`. Upload one file at a time.")
            self.has_file = self._in_file = True
        self._header.clear()
        self._value.clear()

    def _take(self, data: bytes, start: int, end: int) -> None:
        if self._in_file:
            self._found.append(data[start:end])

    def _end_part(self) -> None:
        self._in_file = False

    def _end(self) -> None:
        self.ended = True


LARGE_BYTES = 2**20
"""No more of a body is read until it has its turn."""

_PACE_BYTES = 2**18
"""So much must come in each WITHPROFIT_MAX_STALL_SECONDS."""


class Bodies:
    """A large body keeps its turn until the block that reads it ends, so let go of the bytes by then."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._large = Lane("bodies over 1 MiB", 4, settings.max_check_seconds)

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
        async with self._chunks(request, owner, limit + is_form * FORM_BYTES, too_large) as chunks:
            yield _limited(file_field(chunks, options.get(b"boundary", b"")), limit, too_large) if is_form else chunks

    @asynccontextmanager
    async def _chunks(
        self, request: Request, owner: str, limit: int, too_large: Refusal
    ) -> AsyncIterator[AsyncIterator[bytes]]:
        if int(request.headers.get("content-length", 0)) > limit:
            raise too_large

        async def in_turn() -> AsyncIterator[bytes]:
            size = 0
            async for chunk in _limited(_paced(request.stream(), self._settings.max_stall_seconds), limit, too_large):
                if size <= LARGE_BYTES < (size := size + len(chunk)):
                    await turn.enter_async_context(self._large.turn(owner))
                yield chunk

        async with AsyncExitStack() as turn:
            yield in_turn()


async def _paced(chunks: AsyncIterator[bytes], seconds: float) -> AsyncIterator[bytes]:
    """Only the time spent waiting for the client counts."""
    clock, left, size = asyncio.get_running_loop().time, seconds, 0
    while True:
        began = clock()
        try:
            async with asyncio.timeout(left):
                chunk = await anext(chunks, None)
        except TimeoutError:
            detail = (
                f"Less than {_PACE_BYTES:,} bytes of the body came in {seconds:g} s (WITHPROFIT_MAX_STALL_SECONDS)."
            )
            raise Refusal(408, "body_too_slow", detail, headers={"Connection": "close"}) from None
        if chunk is None:
            return
        size += len(chunk)
        left, size = (seconds, 0) if size >= _PACE_BYTES else (left - (clock() - began), size)
        yield chunk


async def _limited(chunks: AsyncIterator[bytes], limit: int, too_large: Refusal) -> AsyncIterator[bytes]:
    async for chunk in chunks:
        limit -= len(chunk)
        if limit < 0:
            raise too_large
        yield chunk
