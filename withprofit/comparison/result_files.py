"""Reads a saved result, and says what a file is if it is none."""

from typing import Any

from pydantic import ValidationError

from withprofit.errors import InvalidRequest
from withprofit.schema.parse import load_json, pointer, refuse
from withprofit.schema.result import Result

_REMEDY = "Save a result with `withprofit value REQUEST.json --json`, or from a job's /result."
_RESERVES = f"It holds only reserves, and a comparison needs two valuations. {_REMEDY}"


def read_result(document: bytes) -> Result:
    """From a result's JSON, or from that of a job with its result inside. Raises `InvalidRequest`."""
    if not document.strip():
        raise refuse("", f"It is empty. {_REMEDY}")
    try:
        data = load_json(document)
    except InvalidRequest as error:
        fault = error.problems[0].message.replace("The request", "It").replace("send it", "save it")
        raise refuse("", f"{fault} {_REMEDY}") from None
    if isinstance(data, dict) and isinstance(data.get("result"), dict):
        data = data["result"]
    if other := _what_else(data):
        raise refuse("", other)
    try:
        return Result.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        raise refuse(pointer(*first["loc"]), f"{first['msg']}. {_REMEDY}") from None


def _what_else(data: Any) -> str | None:
    """What the JSON is, if it is plainly no valuation's result."""
    match data:
        case {"values": _}:
            return None
        case {"technical_bases": _}:
            return f"It is a request. {_REMEDY} Give the requests with --requests."
        case {"kind": "reserves"} | {"reconciliation": _} | {"policies": [{"reserves": _}, *_]}:
            return _RESERVES
        case {"status": "succeeded", "links": _}:
            return "It is a job without its result. Save the job's /result, or give its id with --server."
        case {"status": str(status), "links": _}:
            return f"It is a job that has not succeeded: its status is {status!r:.40}."
        case {"code": _, "detail": str(detail)}:
            return f"It is an error from the service: {detail:.300}"
    return f"It has no `values`. {_REMEDY}"
