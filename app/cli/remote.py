"""Values a request on a running service, with the same errors as the library call."""

import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import httpx

from app.errors import ServerError
from withprofit.errors import InvalidRequest, Problem, ValuationError

_OUTAGE_SECONDS = 60.0
"""An accepted job outlives a restart of the service, so polling does too."""


def value(document: bytes, server: str, progress: Callable[[str, float], None]) -> dict[str, Any]:
    """The result's JSON. Ctrl-C cancels the job."""
    try:
        url = httpx.URL(server if "://" in server else f"http://{server}")
        local = url.host in ("localhost", "127.0.0.1", "::1")  # which no proxy could reach
        with httpx.Client(base_url=url, timeout=httpx.Timeout(300, connect=10), trust_env=not local) as client:
            headers = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())}
            job = _job(client.post("/v1/valuations", content=document, headers=headers))
            try:
                return _follow(client, job, progress)
            except KeyboardInterrupt:
                with suppress(httpx.HTTPError):
                    client.post(job["links"]["cancel"], timeout=5)
                raise
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise ServerError(f"Cannot reach the server: {error}. Is `withprofit serve` running there?") from None


def _follow(client: httpx.Client, job: dict[str, Any], progress: Callable[[str, float], None]) -> dict[str, Any]:
    while job["status"] in ("queued", "running"):
        progress(job["progress"]["stage"] or "queued", job["progress"]["fraction"])
        job = _poll(client, job["links"]["self"])
    if job["status"] == "succeeded":
        result: dict[str, Any] = job["result"]
        return result
    if job["status"] == "cancelled":
        raise ValuationError(f"Job {job['id']} was cancelled.")
    if job["error"]["errors"]:
        raise InvalidRequest(Problem(**problem) for problem in job["error"]["errors"])
    raise ValuationError(job["error"]["message"], job["error"]["policy"])


def _poll(client: httpx.Client, path: str) -> dict[str, Any]:
    deadline = time.monotonic() + _OUTAGE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            response = client.get(path, params={"wait": 0.3}, timeout=30)
            if response.status_code not in (502, 503, 504):
                return _job(response)
        time.sleep(1)
    raise ServerError(f"The server has stopped answering. The job may still end: look at {path} later.")


def _job(response: httpx.Response) -> dict[str, Any]:
    try:
        body = response.json()
    except ValueError:
        body = None
    match body:
        case {"id": _, "status": _, "links": _} if response.is_success:
            return dict(body)
        case {"errors": [*problems]} if response.status_code == 422:
            raise InvalidRequest(Problem(**problem) for problem in problems)
        case {"code": _, "detail": detail}:
            raise ServerError(f"The server answered {response.status_code}: {detail}")
    raise ServerError(f"The server answered {response.status_code}, and not as withprofit does. Check --server.")
