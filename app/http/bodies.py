"""A request's body as it arrives, within a limit: whole, or the one file in a multipart form."""

import logging
from collections.abc import AsyncIterator

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.http.problems import Refusal
from withprofit.spec.parse import refuse

_FORM_BYTES = 2**16
"""What a form may hold besides its file: boundaries, headers and other fields."""

logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # the client is told of its malformed form


def json_chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    too_large = Refusal(413, "body_too_large", f"The body is over {limit:,} bytes (WITHPROFIT_MAX_BODY_BYTES).")
    return _body(request, limit, too_large)


def file_chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The field `file` of a multipart form, or else the whole body."""
    too_large = Refusal(413, "body_too_large", f"The file is over {limit:,} bytes (WITHPROFIT_MAX_FILE_BYTES).")
    media_type, options = parse_options_header(request.headers.get("content-type"))
    if media_type.lower() != b"multipart/form-data":
        return _body(request, limit, too_large)
    form = _body(request, limit + _FORM_BYTES, too_large)
    return _limited(_file_field(form, options.get(b"boundary", b"")), limit, too_large)


def _body(request: Request, limit: int, too_large: Refusal) -> AsyncIterator[bytes]:
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    return _limited(request.stream(), limit, too_large)


async def _limited(chunks: AsyncIterator[bytes], limit: int, too_large: Refusal) -> AsyncIterator[bytes]:
    async for chunk in chunks:
        limit -= len(chunk)
        if limit < 0:
            raise too_large
        yield chunk


async def _file_field(chunks: AsyncIterator[bytes], boundary: bytes) -> AsyncIterator[bytes]:
    if not boundary:
        raise refuse("/header/Content-Type", "A multipart form needs a `boundary`. Let your client set this header.")
    try:
        form = _Form(boundary)
        async for chunk in chunks:
            yield form.feed(chunk)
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
