"""Every error is a problem document."""

import httpx
import pytest

from tests.service.harness import Json, Service, small_request


def problem(response: httpx.Response, status: int) -> Json:
    assert (response.status_code, response.headers["Content-Type"]) == (status, "application/problem+json")
    document: Json = response.json()
    assert document["status"] == status and all(document[name] for name in ("type", "title", "code", "detail"))
    return document


@pytest.mark.parametrize("path", ["/nothing", "/v1/valuations/unknown", "/v1/valuations/%ff%00/result"])
def test_not_found(service: Service, path: str) -> None:
    assert problem(service.client.get(path), 404)["code"] == "not_found"


@pytest.mark.parametrize(("path", "allowed"), [("/v1/valuations", "GET, POST"), ("/v1/valuations/x", "GET, DELETE")])
def test_a_wrong_method_is_told_the_right_ones(service: Service, path: str, allowed: str) -> None:
    response = service.client.put(path)
    problem(response, 405)
    assert response.headers["Allow"] == allowed


@pytest.mark.parametrize(
    "path",
    ["?limit=0", "?cursor=x", "/x?wait=-1", "/x?wait=nan", "/x?wait=soon", "/x?wiat=5", "/x/policies?offset=-1"],
)
def test_a_bad_parameter_is_named(service: Service, path: str) -> None:
    errors = problem(service.client.get(f"/v1/valuations{path}"), 422)["errors"]
    assert [error["pointer"] for error in errors] == [f"/query/{path.split('?')[1].split('=')[0]}"]


@pytest.mark.parametrize("route", ["/v1/valuations", "/v1/reserves"])
@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"\xff\xfe\xfa"])
def test_a_body_that_is_no_request(service: Service, route: str, body: bytes) -> None:
    assert problem(service.client.post(route, content=body), 422)["errors"][0]["pointer"] == ""


def test_an_invalid_request_is_refused_at_submission(service: Service) -> None:
    (error,) = problem(service.client.post("/v1/valuations", json=small_request(senarios=5)), 422)["errors"]
    assert error["pointer"] == "/run/senarios" and "scenarios" in error["message"]


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_past_the_limit(service: Service, chunked: bool) -> None:
    body = b" " * 4_000_001
    response = service.client.post("/v1/valuations", content=iter([body]) if chunked else body)
    assert "WITHPROFIT_MAX_BODY_BYTES" in problem(response, 413)["detail"]
