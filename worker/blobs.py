"""Byte strings of any size in Redis, cut into pieces so that no command holds the store up.

A blob is a hash of piece number → bytes under a key of its own, and never changes. It is written with an expiry,
which the script that adopts it lifts: what a dead process leaves half written goes away by itself.
"""

import io
import secrets
from collections.abc import Iterator
from typing import NamedTuple, cast

from redis import Redis

from worker.store import PREFIX

PIECE_BYTES = 2**20
_UNADOPTED_SECONDS = 900


class MissingBlob(LookupError):
    """The blob is not in the store, or was deleted while it was being read."""


class Blob(NamedTuple):
    key: str
    pieces: int


class Writer:
    """Writes a blob whose bytes come bit by bit. Each piece renews its expiry."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self.blob = Blob(f"{PREFIX}blob:{secrets.token_hex(16)}", 0)

    def append(self, data: bytes) -> None:
        view = memoryview(data)
        for start in range(0, max(len(data), 1), PIECE_BYTES):
            key, number = self.blob
            with self._redis.pipeline() as transaction:
                transaction.hset(key, mapping={number: view[start : start + PIECE_BYTES]})
                transaction.expire(key, _UNADOPTED_SECONDS)
                transaction.execute()
            self.blob = Blob(key, number + 1)

    def discard(self) -> None:
        """Free the memory now. Only for a blob that no script has been asked to adopt."""
        self._redis.unlink(self.blob.key)


def write(redis: Redis, data: bytes) -> Blob:
    writer = Writer(redis)
    writer.append(data)
    return writer.blob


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
