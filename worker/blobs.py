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


def write(redis: Redis, data: bytes) -> Blob:
    key, view = f"{PREFIX}blob:{secrets.token_hex(16)}", memoryview(data)
    starts = range(0, max(len(data), 1), PIECE_BYTES)
    for number, start in enumerate(starts):
        with redis.pipeline() as transaction:
            transaction.hset(key, mapping={number: view[start : start + PIECE_BYTES]})
            transaction.expire(key, _UNADOPTED_SECONDS)
            transaction.execute()
    return Blob(key, len(starts))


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
