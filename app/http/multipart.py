"""The one file in a multipart form, as it arrives."""

import asyncio
import logging
from collections.abc import AsyncIterator

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from withprofit.schema.parse import refuse

FORM_BYTES = 2**16
"""What a form may hold besides its file: boundaries, headers and other fields."""

logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # the client is told of its malformed form


async def file_field(chunks: AsyncIterator[bytes], boundary: bytes) -> AsyncIterator[bytes]:
    """The content of the form's field `file`. A form that is malformed, or has no such field, is refused."""
    if not boundary:
        raise refuse("/header/Content-Type", "A multipart form needs a `boundary`. Let your client set this header.")
    try:
        form = _Form(boundary)
        other_bytes = 0
        async for chunk in chunks:
            for start in range(0, len(chunk), FORM_BYTES):
                piece = chunk[start : start + FORM_BYTES]
                content = form.feed(piece)
                other_bytes += len(piece) - len(content)
                if other_bytes > FORM_BYTES:  # these are parsed one by one, which is slow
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
        self.has_file = False
        self.ended = False
        self._in_file = False
        self._header = bytearray()
        self._value = bytearray()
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
        if self._header_names_the_file():
            if self.has_file:
                raise refuse("/file", "The form has more than one field `file`. Upload one file at a time.")
            self.has_file = True
            self._in_file = True
        self._header.clear()
        self._value.clear()

    def _header_names_the_file(self) -> bool:
        if self._header.lower() != b"content-disposition":
            return False
        _disposition, options = parse_options_header(bytes(self._value))
        return options.get(b"name") == b"file"

    def _take(self, data: bytes, start: int, end: int) -> None:
        if self._in_file:
            self._found.append(data[start:end])

    def _end_part(self) -> None:
        self._in_file = False

    def _end(self) -> None:
        self.ended = True
