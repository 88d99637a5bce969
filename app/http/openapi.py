"""The OpenAPI document. Routes take raw bytes, so their bodies' schemas and examples are added here."""

import json
from importlib.resources import files
from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.openapi.utils import get_openapi

from app.http.auth import is_public
from app.http.problems import OR_AS_PAGE, PROBLEM_MEDIA_TYPE, documented
from app.http.schemas import FILES, RESERVE_JOBS, VALUATIONS
from withprofit.schema.request import Request, ReservesRequest

DESCRIPTION = """
Market values of multi-state with-profit life insurance: the guaranteed payments, and the future bonus.

To try it, open **POST /v1/valuations** and press **Execute**. The example is that of Ahmad, Buchardt and Furrer,
*Computation of bonus in multi-state life insurance*, with a fitted curve for the market mortality.

Time is in years from the valuation date. Rates and intensities are continuous. In results, benefits are positive
and premiums negative. Errors are RFC 9457 problem documents. If the service uses keys, press **Authorize** first.
"""

_BYTES = {"type": "string", "format": "binary", "description": "The file's bytes."}
_UPLOAD = {
    "required": True,
    "content": {
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BYTES}, "required": ["file"]}},
        "application/octet-stream": {"schema": _BYTES},
    },
}

_KEY = {"type": "http", "scheme": "bearer", "description": "One of the service's WITHPROFIT_API_KEYS, if it has any."}
_PROBLEM = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
_RETRY = {"Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}}

# Never served. FastAPI names the bodies' schemas together with the replies', so that no two names clash.
_bodies = APIRouter()


@_bodies.post("/valuation")
def _valuation_body(body: Request) -> None: ...


@_bodies.post("/reserves")
def _reserves_body(body: ReservesRequest) -> None: ...


def describe(app: FastAPI, root_path: str) -> dict[str, Any]:
    document = get_openapi(
        title=app.title, version=app.version, description=DESCRIPTION, routes=[*app.routes, *_bodies.routes]
    )
    if root_path:
        document["servers"] = [{"url": root_path}]
    _describe_bodies(document["paths"])
    document["components"]["securitySchemes"] = {"key": _KEY}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if not is_public(path):
                _describe_admission(operation)
            _describe_errors(operation["responses"])
    for unused in ("HTTPValidationError", "ValidationError"):
        document["components"]["schemas"].pop(unused, None)
    return document


def _describe_bodies(paths: dict[str, Any]) -> None:
    """Move the bodies' schemas from the routes that are never served to the real ones, and add the examples."""
    example = json.loads((files("app.http") / "example.json").read_bytes())
    valuation = paths.pop("/valuation")["post"]["requestBody"]
    reserves = paths.pop("/reserves")["post"]["requestBody"]

    of_either_kind = [body["content"]["application/json"]["schema"] for body in (valuation, reserves)]
    paths[f"{VALUATIONS}/{{id}}/request"]["get"]["responses"]["200"]["content"] = {
        "application/json": {"schema": {"anyOf": of_either_kind}}
    }
    valuation["content"]["application/json"]["example"] = example
    reserves["content"]["application/json"]["example"] = _technical_part(example)
    paths[VALUATIONS]["post"]["requestBody"] = valuation
    paths["/v1/reserves"]["post"]["requestBody"] = reserves
    paths[RESERVE_JOBS]["post"]["requestBody"] = reserves
    paths[FILES]["post"]["requestBody"] = _UPLOAD
    for parameter in (*paths[VALUATIONS]["post"]["parameters"], *paths[RESERVE_JOBS]["post"]["parameters"]):
        if parameter["name"] == "wait":
            parameter["example"] = 120


def _technical_part(request: dict[str, Any]) -> dict[str, Any]:
    products = {
        name: {field: value for field, value in product.items() if field != "market_basis"}
        for name, product in request["products"].items()
    }
    return {"technical_bases": request["technical_bases"], "products": products, "policies": request["policies"]}


def _describe_admission(operation: dict[str, Any]) -> None:
    """The key is optional, so that one document describes a service with keys and one without."""
    operation["security"] = [{"key": []}, {}]
    for status, response in documented(401, 403, 429).items():
        operation["responses"][str(status)] = {"description": response["description"], "content": _PROBLEM}
    operation["responses"] = dict(sorted(operation["responses"].items()))


def _describe_errors(responses: dict[str, Any]) -> None:
    """Give errors their media type, and drop the 422 that FastAPI assumes of any route with a parameter."""
    for status in [status for status in responses if int(status) >= 400]:
        (content,) = responses[status]["content"].values()
        if content["schema"]["$ref"].endswith("/HTTPValidationError"):
            del responses[status]
        else:
            responses[status]["content"] = {PROBLEM_MEDIA_TYPE: content}
            if responses[status].pop(OR_AS_PAGE, False):
                responses[status]["content"]["text/html"] = {"schema": {"type": "string"}}
            if status in ("429", "503"):
                responses[status]["headers"] = _RETRY
