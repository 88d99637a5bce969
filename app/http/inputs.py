"""What routes take from a request: the backend, the caller's jobs, a job's id and the raw body."""

import io
from typing import Annotated

from fastapi import Depends, Path, Request

from app.http.jobs import Backend, Jobs
from app.http.problems import Refusal

ANONYMOUS = "anonymous"
"""The owner of the jobs of callers who do not identify themselves."""


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(_backend)]


async def _jobs(backend: TheBackend) -> Jobs:
    return Jobs(backend, ANONYMOUS)


async def _body(request: Request, backend: TheBackend) -> bytes:
    limit = backend.settings.max_body_bytes
    too_large = Refusal(413, "body_too_large", f"The body is over {limit:,} bytes (WITHPROFIT_MAX_BODY_BYTES).")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    body = io.BytesIO()
    async for chunk in request.stream():
        if body.tell() + len(chunk) > limit:
            raise too_large
        body.write(chunk)
    return body.getvalue()


CallersJobs = Annotated[Jobs, Depends(_jobs)]
RawBody = Annotated[bytes, Depends(_body)]
JobId = Annotated[str, Path(description="The job's id.")]
