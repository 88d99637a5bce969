"""Every error as an RFC 9457 problem document."""

import logging
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from withprofit.errors import InvalidRequest, Problem, ValuationError
from worker.store.blobs import MissingBlob
from worker.store.records import OverQuota, UnknownFormat
from worker.store.room import REMEDY, StoreFull

OR_AS_PAGE = "x-or-as-page"
"""Marks a documented error until `openapi` has given it its media types."""
PROBLEM_MEDIA_TYPE = "application/problem+json"

_MEANINGS = {
    401: "Keys are in use, and the call has no valid one.",
    403: "The call comes from another site's page, or under a host name that a service without keys does not take.",
    404: "There is no such job or file.",
    408: "The body came too slowly.",
    409: "The job is not in a state that allows this.",
    413: "The body is too large.",
    422: "The request cannot be accepted. `errors` says where, and how to mend it.",
    429: "The caller is at a limit, which `detail` names. Try again after `Retry-After` seconds.",
    503: "The service cannot answer now. Try again after `Retry-After` seconds.",
}

log = logging.getLogger(__name__)


class ProblemDocument(BaseModel):
    """An error, as RFC 9457 describes it."""

    type: str = Field(description="Always `about:blank`; `code` tells the errors of one status apart.")
    title: str = Field(description="The name of the HTTP status.")
    status: int = Field(description="The HTTP status.")
    code: str = Field(description="The kind of error, for programs: `invalid_request`, `not_found` and so on.")
    detail: str = Field(description="What went wrong, for people.")
    errors: list[Problem] = Field(
        default=[], description="With 422: each fault. A parameter's pointer is `/query/NAME` or `/header/NAME`."
    )
    policy: str | None = Field(default=None, description="With `valuation_error`: the id of the policy at fault.")


class Refusal(Exception):
    """Raise it in a route to answer with a problem document."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        errors: Iterable[Problem] = (),
        policy: str | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        self._headers = {**({"Retry-After": "2"} if status in (429, 503) else {}), **(headers or {})}
        self.document = ProblemDocument(
            type="about:blank",
            title=HTTPStatus(status).phrase,
            status=status,
            code=code,
            detail=detail,
            errors=list(errors),
            policy=policy,
        )

    def response(self) -> Response:
        content = self.document.model_dump_json(exclude_defaults=True)
        return Response(content, self.document.status, self._headers, PROBLEM_MEDIA_TYPE)


def documented(*statuses: int, or_as_page: bool = False) -> dict[int | str, dict[str, Any]]:
    """A route's errors, for its `responses`. With `or_as_page`, it may answer them with a page instead."""
    mark = {OR_AS_PAGE: True} if or_as_page else {}
    return {status: {"model": ProblemDocument, "description": _MEANINGS[status], **mark} for status in statuses}


def install_error_handlers(app: FastAPI) -> None:
    expected = (Refusal, InvalidRequest, ValuationError, RequestValidationError, HTTPException, ClientDisconnect)
    for kind in (*expected, OverQuota, RedisError, MissingBlob, UnknownFormat, Exception):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException) and error.status_code == 405:
        allowed = ", ".join(_allowed_methods(request))
        detail = f"This path does not take {request.method}. It takes {allowed}."
        return Refusal(405, "method_not_allowed", detail, headers={"Allow": allowed}).response()
    return _refusal(error, request.app.state.backend.settings.root_path).response()


def _refusal(error: Exception, root_path: str) -> Refusal:
    """The one place where an exception, from a route or from a subprocess, gets its status and code."""
    match error:
        case Refusal():
            return error
        case InvalidRequest():
            return _invalid(error.problems)
        case RequestValidationError():
            return _invalid([_parameter_problem(details, root_path) for details in error.errors()])
        case ValuationError():
            problem = Problem(pointer="" if error.policy is None else "/policies", message=error.message)
            return Refusal(422, "valuation_error", error.message, [problem], error.policy)
        case HTTPException(status_code=404):
            return Refusal(404, "not_found", f"There is no such path. {root_path}/docs lists the routes.")
        case HTTPException():
            return Refusal(error.status_code, HTTPStatus(error.status_code).name.lower(), error.detail)
        case ClientDisconnect():
            return Refusal(400, "bad_request", "The connection closed before the body was complete.")
        case OverQuota():
            return _over_quota(error)
        case MissingBlob():
            return Refusal(404, "not_found", "The job has been deleted.")
        case UnknownFormat():
            return Refusal(503, "unknown_format", str(error))
        case StoreFull():
            log.warning("the store is full, and refused a request or a file. %s", REMEDY)
            return store_full("Nothing was stored.")
        case RedisError():
            log.warning("the store is unavailable: %s", error)
            return Refusal(503, "store_unavailable", "The job store does not answer. Try again shortly.")
    return Refusal(500, "internal_error", "withprofit failed. The server's log has the details.")


def store_full(consequence: str) -> Refusal:
    return Refusal(503, "store_full", f"The job store is full. {consequence} {REMEDY}", headers={"Retry-After": "10"})


def _over_quota(error: OverQuota) -> Refusal:
    limit = f"{error.limit:,} {error.quota.replace('_', ' ')} (WITHPROFIT_MAX_{error.quota.upper()})"
    if error.quota == "queued_jobs":
        detail = f"You are at the limit of {limit}, running ones included. Wait for one to end, or cancel one."
        return Refusal(429, "queue_full", detail, headers={"Retry-After": "5"})
    detail = f"This would pass your limit of {limit}. Delete jobs or files that you no longer need."
    return Refusal(429, "storage_full", detail, headers={"Retry-After": "60"})


def _invalid(problems: list[Problem]) -> Refusal:
    more = f" (and {len(problems) - 1} more; see errors)" if len(problems) > 1 else ""
    return Refusal(422, "invalid_request", f"{problems[0]}{more}", problems)


def _parameter_problem(details: Mapping[str, Any], root_path: str) -> Problem:
    pointer = "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in details["loc"])
    unknown = f"Unknown parameter. {root_path}/docs lists this route's."
    return Problem(pointer=pointer, message=unknown if details["type"] == "extra_forbidden" else details["msg"])


def _allowed_methods(request: Request) -> list[str]:
    """Starlette names the methods of only the first route on a path."""
    return [
        method
        for method in ("GET", "POST", "DELETE")
        if any(route.matches({**request.scope, "method": method})[0] is Match.FULL for route in request.app.routes)
    ]
