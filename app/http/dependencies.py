"""What routes take from a request: the backend, the prefix, the caller, their jobs and files, and a job's id."""

import re
from typing import Annotated

from fastapi import Depends, Path, Request

from app.http.services.backend import Backend
from app.http.services.jobs import Jobs
from app.http.services.uploads import Uploads


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(_backend)]


async def _root_path(backend: TheBackend) -> str:
    return backend.settings.root_path


RootPath = Annotated[str, Depends(_root_path)]
"""The proxy's prefix, or nothing. Every path in a reply starts with it."""


async def _owner(request: Request) -> str:
    owner: str | None = request.state.owner
    assert owner, "a public path has no caller"
    return owner


Owner = Annotated[str, Depends(_owner)]


async def _jobs(request: Request, backend: TheBackend, owner: Owner) -> Jobs:
    if re.fullmatch("[0-9a-f]{32}", job := request.path_params.get("id", "")):
        request.state.job = job  # for the log
    return Jobs(backend, owner)


async def _uploads(backend: TheBackend, owner: Owner) -> Uploads:
    return Uploads(backend, owner)


CallersJobs = Annotated[Jobs, Depends(_jobs)]
CallersUploads = Annotated[Uploads, Depends(_uploads)]
JobId = Annotated[str, Path(description="The job's id.")]
