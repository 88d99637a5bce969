"""What routes take from a request: the backend, the caller's jobs and files, a job's id and the raw body."""

import io
from typing import Annotated

from fastapi import Depends, Path, Request

from app.http.backend import Backend
from app.http.bodies import json_chunks
from app.http.jobs import Jobs
from app.http.uploads import Uploads

ANONYMOUS = "anonymous"
"""The owner of the jobs and files of callers who do not identify themselves."""


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(_backend)]


async def _owner() -> str:
    return ANONYMOUS


Owner = Annotated[str, Depends(_owner)]


async def _jobs(backend: TheBackend, owner: Owner) -> Jobs:
    return Jobs(backend, owner)


async def _uploads(backend: TheBackend, owner: Owner) -> Uploads:
    return Uploads(backend, owner)


async def _body(request: Request, backend: TheBackend) -> bytes:
    body = io.BytesIO()
    async for chunk in json_chunks(request, backend.settings.max_body_bytes):
        body.write(chunk)
    return body.getvalue()


CallersJobs = Annotated[Jobs, Depends(_jobs)]
CallersUploads = Annotated[Uploads, Depends(_uploads)]
RawBody = Annotated[bytes, Depends(_body)]
JobId = Annotated[str, Path(description="The job's id.")]
