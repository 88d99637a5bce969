"""Values a request on a running service, with the same errors as the library call."""

import json
import os
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import httpx
import polars as pl

from app.errors import ServerError
from withprofit.errors import InvalidRequest, Problem, UnknownPolicy, ValuationError
from withprofit.readers.source import file_references
from withprofit.schema.parse import load_json, refuse
from withprofit.schema.result.comparison import ResultComparison
from withprofit.schema.result.portfolio_reserves import PortfolioReserves

_PAGE_ROWS = 10_000
_OUTAGE_SECONDS = 60.0
"""An accepted job outlives a restart of the service, so polling does too."""


T = TypeVar("T")


@dataclass(frozen=True)
class _Route:
    """Where a kind of job is submitted, and the job's field with its result."""

    path: str
    result: str
    unread: tuple[str, ...] = ()
    """The pointers under which it reads no file."""


_VALUATION = _Route("/v1/valuations", "result")
_RESERVES = _Route("/v1/reserves/jobs", "reserves", unread=("/economy",))
_NULLABLE_TYPES: dict[str, type[pl.DataType]] = {
    **dict.fromkeys(("surrender_value", "free_policy_factor", "system_reserve", "difference"), pl.Float64),
    "within_tolerance": pl.Boolean,
}


@dataclass(frozen=True)
class Valued:
    """A request that has been valued, on a service or in this process."""

    result: dict[str, Any]
    """The result's JSON."""
    fetch_policies: Callable[[], pl.DataFrame]
    """Gives every policy's values. Only a report needs them, and from a service they take many calls."""


def value_on_server(document: bytes, folder: Path, server: str, progress: Callable[[str, float], None]) -> Valued:
    """Submit the request and wait for its result. Its files are relative to `folder`. Ctrl-C cancels the job."""
    result, policies = _run_job(_VALUATION, document, folder, server, progress)
    return Valued(result=result, fetch_policies=partial(_fetch_policies, server, policies))


def reserves_on_server(
    document: bytes, folder: Path, server: str, progress: Callable[[str, float], None]
) -> tuple[PortfolioReserves, Callable[[], pl.DataFrame]]:
    """As `value_on_server`, for a job for reserves. The function gives every policy's row."""
    result, policies = _run_job(_RESERVES, document, folder, server, progress)
    return PortfolioReserves.model_validate(result), partial(_fetch_policies, server, policies, _NULLABLE_TYPES)


def _run_job(
    route: _Route, document: bytes, folder: Path, server: str, progress: Callable[[str, float], None]
) -> tuple[dict[str, Any], str]:
    """The job's result, and the path of its policies."""
    with _session(server) as client:
        uploader = _Uploader(client, folder, progress, route.unread)
        try:
            job = _submit_and_wait(client, route.path, uploader, document, progress)
        except InvalidRequest as error:
            problems = uploader.with_paths([problem.model_dump(mode="json") for problem in error.problems])
            raise InvalidRequest(Problem(**problem) for problem in problems) from None
        except ValuationError as error:
            raise ValuationError(uploader.with_paths(error.message), error.policy) from None
    result = job[route.result]
    for part in result.keys() & {"warnings", "files_read"}:  # an older server sends no `files_read`
        result[part] = uploader.with_paths(result[part])
    return result, job["links"]["policies"]


def explanation_on_server(server: str, job: str, policy: str) -> dict[str, Any]:
    """The JSON of one policy of a job."""
    with _session(server) as client:
        response = client.get(f"/v1/valuations/{job}/explanation", params={"policy": policy})
    with suppress(ValueError):
        match response.json():
            case {"code": "unknown_policy", "detail": detail}:
                raise UnknownPolicy(detail)
    return _expect(response, "id", "reserves")


def newest_jobs(server: str, name: str | None, limit: int) -> list[dict[str, Any]]:
    """The caller's newest jobs, from as many pages as it takes. With `name`, those whose name holds it."""
    jobs: list[dict[str, Any]] = []
    following = f"/v1/valuations?{httpx.QueryParams({'name': name} if name else {})}"
    with _session(server) as client:
        while following and len(jobs) < limit:
            page = _expect(client.get(_route(following)), "valuations", "next")
            jobs += page["valuations"]
            following = page["next"]
    return jobs[:limit]


def comparison_on_server(server: str, a: str, b: str) -> ResultComparison:
    """Of two jobs, by their ids."""
    with _session(server) as client:
        response = client.get("/v1/comparison", params={"a": a, "b": b})
    return ResultComparison.model_validate(_expect(response, "values", "random_numbers"))


def _fetch_policies(server: str, path: str, types: dict[str, type[pl.DataType]] | None = None) -> pl.DataFrame:
    """`types` are those of the columns that may be null in a whole page."""
    pages = []
    following = f"{path}?limit={_PAGE_ROWS}"
    with _session(server) as client:
        while following:
            page = _expect(client.get(_route(following)), "policies", "next")
            pages.append(pl.DataFrame(page["policies"], schema_overrides=types))
            following = page["next"]
    return pl.concat(pages)


@contextmanager
def _session(server: str) -> Iterator[httpx.Client]:
    try:
        with _connect(server) as client:
            yield client
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise ServerError(f"Cannot reach the server: {error}. Is `withprofit serve` running there?") from None


def _connect(server: str) -> httpx.Client:
    url = httpx.URL(server if "://" in server else f"http://{server}")
    local = url.host in ("localhost", "127.0.0.1", "::1")  # which no proxy could reach
    key = os.environ.get("WITHPROFIT_API_KEY", "").strip()
    if not (key.isascii() and key.isprintable()):  # httpx's own error would quote the key
        raise ServerError("WITHPROFIT_API_KEY holds a character that a header cannot carry.")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    verify = httpx.create_ssl_context() if url.scheme == "https" else True  # SSL_CERT_FILE holds for a local one too
    timeout = httpx.Timeout(300, connect=10)
    return httpx.Client(base_url=url, headers=headers, timeout=timeout, verify=verify, trust_env=not local)


def _submit_and_wait(
    client: httpx.Client, path: str, uploader: "_Uploader", document: bytes, progress: Callable[[str, float], None]
) -> dict[str, Any]:
    job = None
    try:
        try:
            headers = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())}
            job = _job(client.post(path, content=uploader.upload(document), headers=headers))
        finally:
            uploader.delete()
        return _wait_for_result(client, job, progress)
    except KeyboardInterrupt:
        if job:
            with suppress(httpx.HTTPError):
                client.post(_route(job["links"]["cancel"]), timeout=5)
        raise


def _wait_for_result(
    client: httpx.Client, job: dict[str, Any], progress: Callable[[str, float], None]
) -> dict[str, Any]:
    last_printed = None
    while job["status"] in ("queued", "running"):
        if (waiting := job.get("waiting")) and waiting != last_printed:
            print(f"Job {job['id']} is waiting. {waiting['message']}", file=sys.stderr)
            last_printed = waiting
        progress(job["progress"]["stage"] or "queued", job["progress"]["fraction"])
        job = _poll(client, job["links"]["self"])
    if job["status"] == "succeeded":
        return job
    if job["status"] == "cancelled":
        raise ValuationError(f"Job {job['id']} was cancelled.")
    if job["error"]["code"] == "store_full":
        raise ServerError(job["error"]["message"])
    if job["error"]["errors"]:
        raise InvalidRequest(Problem(**problem) for problem in job["error"]["errors"])
    raise ValuationError(job["error"]["message"], job["error"]["policy"])


def _poll(client: httpx.Client, path: str) -> dict[str, Any]:
    deadline = time.monotonic() + _OUTAGE_SECONDS
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            response = client.get(_route(path), params={"wait": 0.3}, timeout=30)
            if response.status_code not in (502, 503, 504):
                return _job(response)
        time.sleep(1)
    raise ServerError(f"The server has stopped answering. The job may still end: look at {path} later.")


def _route(link: str) -> str:
    """The link without a proxy's prefix. The client adds that, from the server's address."""
    _prefix, _, rest = link.rpartition("/v1/valuations")
    return f"/v1/valuations{rest}"


def _job(response: httpx.Response) -> dict[str, Any]:
    return _expect(response, "id", "status", "links")


class _Uploader:
    """Keeps a request's files on the service for as long as it takes to submit it. Paths are relative to `folder`."""

    def __init__(
        self, client: httpx.Client, folder: Path, progress: Callable[[str, float], None], unread: tuple[str, ...] = ()
    ) -> None:
        self._unread = unread
        self._client = client
        self._folder = folder
        self._progress = progress
        self._ids: dict[str, str] = {}

    def upload(self, document: bytes) -> bytes:
        """The request, with ids in place of paths. A request that names no file keeps its bytes."""
        data = load_json(document)
        references = [(where, file) for where, file in file_references(data) if not where.startswith(self._unread)]
        for where, reference in references:
            name = reference["file"]
            if name not in self._ids:
                self._progress("uploading", 0.0)
                self._ids[name] = self._send(self._folder / name, f"{where}/file")
            reference["file"] = self._ids[name]
        return json.dumps(data, separators=(",", ":")).encode() if references else document

    def delete(self) -> None:
        """Remove the uploads. An accepted job keeps what it needs."""
        with suppress(httpx.HTTPError):
            for file in self._ids.values():
                self._client.delete(f"/v1/files/{file}", timeout=5)

    def with_paths(self, reply: T) -> T:
        """Some of the server's JSON, with the user's names in place of the ids."""
        text = json.dumps(reply)
        for name, file in self._ids.items():
            text = text.replace(file, json.dumps(name)[1:-1])
        renamed: T = json.loads(text)
        return renamed

    def _send(self, path: Path, where: str) -> str:
        try:
            with path.open("rb") as file:
                headers = {"Content-Type": "application/octet-stream"}
                response = self._client.post("/v1/files", content=file, headers=headers)
        except (OSError, ValueError) as error:
            raise refuse(where, f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
        try:
            return str(_expect(response, "id", "sha256")["id"])
        except InvalidRequest:  # the only content that an upload refuses
            raise refuse(where, f"{path} is empty.") from None
        except ServerError as error:
            raise ServerError(f"Cannot upload {path}. {error}") from None


def _expect(response: httpx.Response, *fields: str) -> dict[str, Any]:
    """The body of a success that has these fields. Any other reply raises the error that the library call would."""
    try:
        body = response.json()
    except ValueError:
        body = None
    match body:
        case dict() if response.is_success and body.keys() >= set(fields):
            return body
        case {"errors": [*problems]} if response.status_code == 422:
            raise InvalidRequest(Problem(**problem) for problem in problems)
        case {"code": _, "detail": detail}:
            raise ServerError(f"The server answered {response.status_code}: {detail}")
    raise ServerError(f"The server answered {response.status_code}, and not as withprofit does. Check --server.")
