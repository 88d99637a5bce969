"""Uploaded files as the routes use them: from the event loop, on behalf of one owner, with HTTP's refusals."""

import logging
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import TypeVar

from redis import RedisError

from app.http.problems import Refusal
from app.http.services.backend import Backend
from app.http.subprocesses.inspections import InspectionOrder
from app.http.subprocesses.kinds import INSPECT_FILE
from withprofit.schema.inspection import InspectionOptions
from withprofit.schema.parse import refuse
from worker.store.blobs import PIECE_BYTES
from worker.store.files import Upload
from worker.store.records import FileRecord

log = logging.getLogger(__name__)

T = TypeVar("T")


class Uploads:
    """One owner's files."""

    def __init__(self, backend: Backend, owner: str) -> None:
        self.backend = backend
        self.owner = owner
        self._files = backend.job_store.files

    async def add(self, chunks: AsyncIterator[bytes]) -> FileRecord:
        """Store the bytes as they arrive, a piece at a time. The file is in the store when this returns.

        Invariant: the file has no id until its last piece is stored. The quotas are checked for each piece only to
        refuse early; the check that holds against racing uploads is the one in the store's atomic `add`.
        """
        upload = Upload(self.backend.job_store.redis)
        quotas = self.backend.settings.quotas
        try:
            async for piece in _pieces(chunks):
                await self.backend.call(self._files.require_room, self.owner, upload.size + len(piece), quotas)
                await self.backend.call(upload.append, piece)
        except Exception:
            with suppress(RedisError):  # if the store is down, the pieces expire by themselves
                await self.backend.call(upload.writer.discard)
            raise
        if not upload.size:
            raise refuse("", "The file is empty. Send its bytes as the body, or as the multipart field `file`.")
        record = await self.backend.call(self._files.add, self.owner, upload, quotas)
        log.info("file %s stored", record.id, extra={"fields": {"caller": self.owner}})
        return record

    async def get(self, file: str) -> FileRecord:
        return _found(await self.backend.call(self._files.get, self.owner, file))

    async def inspect(self, file: str, options: InspectionOptions) -> bytes:
        """The file's `Inspection`, as JSON."""
        record = await self.get(file)
        order = InspectionOrder(file=record.id, options=options)
        return _found(await self.backend.pool.run(INSPECT_FILE, self.owner, order.model_dump_json().encode()) or None)

    async def delete(self, file: str) -> None:
        record = _found(await self.backend.call(self._files.delete, self.owner, file))
        log.info("file %s deleted", record.id)


async def _pieces(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """The same bytes, cut to the size in which the store keeps them."""
    waiting = bytearray()
    async for chunk in chunks:
        waiting += chunk
        while len(waiting) >= PIECE_BYTES:
            yield bytes(waiting[:PIECE_BYTES])
            del waiting[:PIECE_BYTES]
    if waiting:
        yield bytes(waiting)


def _found(answer: T | None) -> T:
    if answer is None:
        raise Refusal(404, "not_found", "There is no file with this id.")
    return answer
