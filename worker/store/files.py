"""The uploaded files in the job store. The rules are in worker/store/lua/files.lua.

Invariant: a job pins the files that it names until it ends, and a pinned file's bytes stay even if it is deleted.

Every method raises `RedisError` when the store is down. `Upload.append` raises `StoreFull` when it is full.
"""

import hashlib
import secrets

from redis import Redis, RedisError

from worker.store import blobs
from worker.store.connection import Script
from worker.store.records import FileRecord, OverQuota, Quotas


class UnknownFile(LookupError):
    """The name is not the id of a file that this owner or job may read."""


class Upload:
    """A file on its way into the store. It expires unless `FileStore.add` adopts it."""

    def __init__(self, redis: Redis) -> None:
        self.writer = blobs.Writer(redis)
        self.sha256 = hashlib.sha256()
        self.size = 0

    def append(self, data: bytes) -> None:
        self.writer.append(data)
        self.sha256.update(data)
        self.size += len(data)


class FileStore:
    """A file exists only for its owner, and for the unfinished jobs that pin it. It never changes."""

    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._run = Script(redis, "files")

    def require_room(self, owner: str, size: int, quotas: Quotas) -> None:
        """Raise `OverQuota` if `add` would now, for a file of this size."""
        if quota := self._run("file_quota", owner=owner, size=size, quotas=quotas):
            raise OverQuota(quota, quotas)

    def add(self, owner: str, upload: Upload, quotas: Quotas | None = None) -> FileRecord:
        stored = self._run(
            "add_file",
            id=secrets.token_hex(16),
            owner=owner,
            blob=upload.writer.blob,
            size=str(upload.size),
            sha256=upload.sha256.hexdigest(),
            quotas=quotas,
        )
        if not stored:
            raise RedisError("the store lost the file while it was being written")
        if "over_quota" in stored:
            raise OverQuota(stored["over_quota"], quotas)
        return FileRecord.parse(stored)

    def get(self, owner: str, file: str) -> FileRecord | None:
        return self._record("get_file", owner=owner, id=file)

    def delete(self, owner: str, file: str) -> FileRecord | None:
        """Take the file from its owner. Its bytes stay until the last job that pins it ends."""
        return self._record("delete_file", owner=owner, id=file)

    def read(self, owner: str, file: str) -> bytes:
        return self._bytes(self.get(owner, file))

    def read_pinned(self, job: str, file: str) -> bytes:
        """A file that the job names, even if its owner has deleted it since."""
        return self._bytes(self._record("pinned_file", job=job, id=file))

    def _bytes(self, record: FileRecord | None) -> bytes:
        if record is None:
            raise UnknownFile
        return blobs.read(self._redis, record.blob)

    def _record(self, operation: str, **arguments: object) -> FileRecord | None:
        stored = self._run(operation, **arguments)
        return FileRecord.parse(stored) if stored else None
