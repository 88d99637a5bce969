"""Every route with no key, a wrong key and another caller's key; and what guards a service that has no keys."""

import json
import logging
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from fastapi.routing import iter_route_contexts
from prometheus_client.parser import text_string_to_metric_families
from pydantic import SecretStr

from app.http.application import create_app
from app.http.services.backend import Backend
from tests.app.http.test_problems import problem
from tests.service import harness
from tests.service.callers import KEYS, Guarded, bearer, calling
from tests.service.harness import Service, eventually, small_request
from worker.logs import Formatter
from worker.settings import Settings

OPEN = {"/healthz", "/readyz", "/readyz/api", "/docs", "/openapi.json", "/static-offline-docs/favicon.png"}
POLICIES = b"id,product,age,sex,retirement_age,premium,disability_annuity,life_annuity\na,pension,40,male,65,1,1,1\n"
WRONG = [
    None,
    "Bearer",
    "Bearer wrong",
    f"Bearer {KEYS['ann'][:-1]}",
    f"Bearer {KEYS['ann']},{KEYS['bob']}",
    f"Token {KEYS['ann']}",
    "Basic YW5uOg==",
    "Basic not base64",
]


def routes() -> list[tuple[str, str]]:
    """From the application itself, so that a new route is tested as soon as it exists. No store is contacted."""
    app = create_app(Backend(Settings(redis_url=SecretStr("unix:///absent"))))
    return [
        (method, route.path if route.methods else f"{route.path}/favicon.png")
        for route in iter_route_contexts(app.routes)
        for method in sorted(route.methods or ["GET"])
    ]


ROUTES = routes()


@pytest.fixture(scope="module")
def anns(guarded: Guarded) -> dict[str, str]:
    """The ids of Ann's jobs and file."""
    ann = calling(guarded.service, "ann")
    job = ann.client.post("/v1/valuations?wait=120", json=small_request(), headers={"Idempotency-Key": "k"}).json()
    assert job["status"] == "succeeded"
    reserves = ann.client.post("/v1/reserves/jobs?wait=120", json=small_request()).json()
    file = ann.client.post("/v1/files", content=POLICIES).json()
    return {"valuations": job["id"], "reserves": reserves["id"], "files": file["id"]}


def filled(route: str, ids: dict[str, str]) -> str:
    route = route.replace("{id}/reserves", f"{ids.get('reserves')}/reserves")
    path = re.sub(r"(\w+)/\{id\}", lambda found: f"{found[1]}/{ids[found[1]]}", route).replace("{name}", "none")
    assert "{" not in path, "say what this route's parameter is"
    return f"{path}?policy={small_request()['policies'][0]['id']}" if "/explanation" in route else path


def test_the_routes_are_found() -> None:
    assert {path for _, path in ROUTES} >= OPEN | {"/", "/metrics", "/v1/valuations/{id}/report", "/v1/files/{id}"}


@pytest.mark.parametrize(("method", "route"), ROUTES)
def test_no_key_and_a_wrong_key(guarded: Guarded, anns: dict[str, str], method: str, route: str) -> None:
    for wrong in WRONG:
        headers = {"Authorization": wrong} if wrong else {}
        response = guarded.service.client.request(method, filled(route, anns), headers=headers)
        if route in OPEN:
            assert response.status_code == 200
        else:
            assert problem(response, 401)["code"] == "unauthorized"
            assert response.headers["WWW-Authenticate"].startswith("Bearer ")


@pytest.mark.parametrize(("method", "route"), ROUTES)
def test_another_callers_key(guarded: Guarded, anns: dict[str, str], method: str, route: str) -> None:
    client, path = guarded.service.client, filled(route, anns)
    response = client.request(method, path, headers=bearer("bob"))
    assert response.status_code in (200, 404, 422) and not any(id in response.text for id in anns.values())
    if "{id}" in route:
        unknown = client.request(method, filled(route, dict.fromkeys(anns, "0" * 32)), headers=bearer("bob"))
        assert problem(response, 404) == problem(unknown, 404)
        as_owner = client.get(path if method != "POST" else path.rpartition("/")[0], headers=bearer("ann"))
        assert (as_owner.status_code, as_owner.headers["Cache-Control"]) == (200, "no-store")


@pytest.mark.parametrize("route", ["/v1/valuations", "/v1/reserves", "/v1/reserves/jobs"])
def test_a_request_cannot_name_another_callers_file(guarded: Guarded, anns: dict[str, str], route: str) -> None:
    request = small_request() | {"policies": {"file": anns["files"]}}
    for padding in ("", " " * 2**20):
        response = guarded.service.client.post(route, content=json.dumps(request) + padding, headers=bearer("bob"))
        assert "There is no file" in problem(response, 422)["detail"]
    assert guarded.service.client.post(route, json=request, headers=bearer("ann")).is_success


def test_neither_the_cache_nor_an_idempotency_key_is_shared(guarded: Guarded, anns: dict[str, str]) -> None:
    cat = calling(guarded.service, "cat")
    job = cat.client.post("/v1/valuations?wait=120", json=small_request(), headers={"Idempotency-Key": "k"}).json()
    assert job["id"] != anns["valuations"] and job["result"]["provenance"]["cache"]["hits"] == 0
    assert cat.value(small_request())["provenance"]["cache"]["misses"] == 0


def test_a_browser_signs_in_with_the_key_as_its_password(guarded: Guarded, anns: dict[str, str]) -> None:
    client = guarded.service.client
    assert client.get("/", headers={"Accept": "text/html,*/*"}).headers["WWW-Authenticate"].startswith("Basic ")
    pages = {name: client.get("/", auth=("anybody", KEYS[name])).raise_for_status().text for name in ("ann", "bob")}
    assert anns["valuations"] in pages["ann"] and anns["valuations"] not in pages["bob"]


@pytest.mark.parametrize(("method", "route"), [pair for pair in ROUTES if pair[0] not in ("GET", "HEAD")])
def test_another_sites_page_changes_nothing(guarded: Guarded, service: Service, method: str, route: str) -> None:
    path = filled(route, dict.fromkeys(("valuations", "reserves", "files"), "none"))
    for target in (guarded.service, service):

        def call(target: Service = target, **headers: str) -> httpx.Response:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            return target.client.request(method, path, headers=named, auth=("", KEYS["ann"]))

        foreign = [call(origin=origin) for origin in ("https://other.example", "null", "http://127.0.0.1:1")]
        foreign += [call(sec_fetch_site=site) for site in ("cross-site", "same-site")]
        assert {problem(response, 403)["code"] for response in foreign} == {"cross_site"}
        assert {call(origin=target.url).status_code, call(sec_fetch_site="same-origin").status_code} <= {404, 422}


def test_without_keys_a_foreign_host_name_is_refused(service: Service, guarded: Guarded) -> None:
    for host in ("other.example", "localhost.other.example:8000", "127.0.0.1.other.example"):
        assert problem(service.client.get("/v1/valuations", headers={"Host": host}), 403)["code"] == "foreign_host"
        assert guarded.service.client.get("/v1/valuations", headers={"Host": host} | bearer("ann")).is_success
    for host in ("localhost", "LOCALHOST:8000", "[::1]:8000", "127.0.0.1"):
        assert service.client.get("/v1/valuations", headers={"Host": host}).is_success


@pytest.mark.parametrize(
    ("flags", "settings", "complaint"),
    [
        ([], {}, "WITHPROFIT_API_KEYS"),
        ([], {"api_keys": " , "}, "WITHPROFIT_API_KEYS"),
        ([], {"api_keys": "hush hush"}, "WITHPROFIT_API_KEYS"),
        ([], {"cache_url": "redis://:hush/hush@localhost"}, "percent-encode"),
        (["--allow-anonymous"], {}, "Cannot listen"),
        ([], {"api_keys": "hush"}, "Cannot listen"),
    ],
)
def test_an_open_address_needs_keys_or_consent(
    guarded: Guarded, tmp_path: Path, flags: list[str], settings: dict[str, str], complaint: str
) -> None:
    if sys.platform != "linux":
        pytest.skip("elsewhere a port that is busy on loopback can still be opened on every address")
    busy = guarded.service.url.rsplit(":", 1)[1]  # so that nothing is ever opened
    command = [harness.COMMAND, "serve", "--host", "0.0.0.0", "--port", busy, "--data-dir", str(tmp_path), *flags]
    ended = subprocess.run(command, env=harness.environment(**settings), capture_output=True, text=True, timeout=60)
    assert ended.returncode == 1 and complaint in ended.stderr and "hush" not in ended.stderr


def test_the_log_names_the_job_and_neither_it_nor_the_store_holds_a_key(guarded: Guarded, anns: dict[str, str]) -> None:
    job = anns["valuations"]
    guarded.service.client.get(f"/{KEYS['ann']}?key={KEYS['ann']}", headers={"Authorization": "Bearer mistyped"})
    calling(guarded.service, "ann").job(f"/v1/valuations/{job}")
    eventually(lambda: any(line.get("job") == job and line.get("status") == 200 for line in guarded.log()))
    lines = [line for line in guarded.log() if line.get("job") == job]
    assert {f"job {job} accepted", f"job {job} succeeded"} <= {line["message"] for line in lines}
    written = b"".join(path.read_bytes() for path in guarded.folder.rglob("*") if path.is_file())
    assert POLICIES in written
    assert [secret for secret in (*KEYS.values(), "mistyped") if secret.encode() in written] == []


@pytest.mark.parametrize("as_json", [True, False])
def test_a_secret_that_a_library_logs_is_hidden(as_json: bool) -> None:
    settings = Settings(redis_url=SecretStr("redis://:hu%2Fsh@store"), api_keys=SecretStr('se"cret'))
    error = OSError('redis://:hu%2Fsh@store refused hu/sh and se"cret')
    record = logging.makeLogRecord({"msg": "%s", "args": (error,), "exc_info": (OSError, error, None)})
    assert Formatter(settings.secrets, as_json).format(record).count("@store refused [hidden] and [hidden]") == 2


def test_metrics_count_jobs_and_take_no_label_from_a_caller(guarded: Guarded) -> None:
    def scrape() -> dict[tuple[str, ...], float]:
        families = text_string_to_metric_families(dan.client.get("/metrics").text)
        return {(item.name, *item.labels.values()): item.value for family in families for item in family.samples}

    dan = calling(guarded.service, "dan")
    eventually(lambda: (now := scrape())["withprofit_jobs", "queued"] + now["withprofit_jobs", "running"] == 0)
    before, path = scrape(), dan.submit(small_request())
    dan.result(path)
    dan.client.request("PECULIAR", "/peculiar")
    after = scrape()
    for name in (
        ("withprofit_jobs", "succeeded"),
        ("withprofit_jobs_ended_total", "succeeded"),
        ("withprofit_http_requests_total", "GET", "/v1/valuations/{id}", "200"),
    ):
        assert after[name] - before.get(name, 0) == 1
    assert after["withprofit_workers",] == after["withprofit_store_up",] == 1
    assert "peculiar" not in str(after).lower() and path not in str(after)
