"""Byte strings of any size in Redis, cut into pieces so that no command holds the store up.

A blob is a Redis hash of piece number → bytes, under a random key. A Lua script *adopts* it when it records the blob as
a job's, a file's or the cache's.

Invariant: a blob has an expiry until it is adopted, and never changes afterwards. So what a dead process leaves half
written goes away by itself, and a reader gets either the whole blob or `MissingBlob`.
"""

import io
import secrets
from collections.abc import Iterator, Mapping
from typing import NamedTuple, cast

from redis import Redis, ResponseError

from worker.store import room
from worker.store.connection import PREFIX
from worker.store.room import StoreFull

PIECE_BYTES = 2**20
_UNADOPTED_SECONDS = 900


class MissingBlob(LookupError):
    """The blob is not in the store, or was deleted while it was being read."""


class Blob(NamedTuple):
    """Where a blob is: its Redis key and its number of pieces. Stored as the JSON list [key, pieces]."""

    key: str
    pieces: int


class Writer:
    """Writes a blob whose bytes come bit by bit. Each piece renews its expiry."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.blob = Blob(key=f"{PREFIX}blob:{secrets.token_hex(16)}", pieces=0)

    def append(self, data: bytes) -> None:
        """Raises `StoreFull`, and discards the whole blob, if the store has no room for it."""
        view = memoryview(data)
        for start in range(0, max(len(data), 1), PIECE_BYTES):
            while not self._add(view[start : start + PIECE_BYTES]):
                if not room.shrink_cache(self._redis, room.LEAST_FREE_BYTES):
                    self.discard()
                    raise StoreFull("the store is full")

    def _add(self, piece: memoryview) -> bool:
        """False if the store has no room for the piece."""
        key = self.blob.key
        number = self.blob.pieces
        try:
            with self._redis.pipeline() as transaction:
                transaction.hset(key, mapping={number: piece})
                transaction.expire(key, _UNADOPTED_SECONDS)
                transaction.execute()
        except ResponseError as error:
            if room.is_refusal(error):
                return False
            raise
        self.blob = Blob(key=key, pieces=number + 1)
        return True

    def discard(self) -> None:
        """Free the memory now. Only for a blob that no script has been asked to adopt."""
        self._redis.unlink(self.blob.key)


def write(redis: Redis, data: bytes) -> Blob:
    writer = Writer(redis)
    writer.append(data)
    return writer.blob


def write_all(redis: Redis, contents: Mapping[str, bytes]) -> dict[str, Blob]:
    """A blob for each name. After `StoreFull` none of them is left."""
    written: dict[str, Blob] = {}
    try:
        for name, data in contents.items():
            written[name] = write(redis, data)
    except StoreFull:
        for blob in written.values():
            redis.unlink(blob.key)
        raise
    return written


def room_for(size: int) -> int:
    """The free bytes that it takes to write so many.

    The store's allocator rounds a piece up by at most a quarter. It also holds the piece that is arriving, which is
    rounded likewise, and the buffers of its connections.
    """
    held = size + min(size, PIECE_BYTES)
    return held + held // 4 + 2**18


def pieces(redis: Redis, blob: Blob) -> Iterator[bytes]:
    for number in range(blob.pieces):
        piece = cast(bytes | None, redis.hget(blob.key, str(number)))
        if piece is None:
            raise MissingBlob(blob.key)
        yield piece


def read(redis: Redis, blob: Blob) -> bytes:
    buffer = io.BytesIO()  # unlike a join, it never holds the data twice
    buffer.writelines(pieces(redis, blob))
    return buffer.getvalue()
