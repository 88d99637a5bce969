"""A service's reply as JSON, or as the error that the library call would raise."""

from typing import Any

import httpx

from app.errors import ServerError
from withprofit.errors import InvalidRequest, Problem


def expect(response: httpx.Response, *fields: str) -> dict[str, Any]:
    """The body of a success that has these fields."""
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
