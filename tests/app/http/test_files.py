"""Requests that name files, over HTTP and from the command line."""

import json
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import polars as pl
import pytest

import withprofit
from app.http.bodies import LARGE_BYTES
from tests.app.http.test_problems import problem
from tests.service import harness
from tests.service.harness import COMMAND, Json, Service, environment, figures, small_request
from worker.queue.broker import Broker
from worker.store.connection import connect
from worker.store.jobs import JobStore

BAD_SCENARIOS = b"scenario,time,deflator,zcb_1\n1,0,1,0.99\n1,100,oops,0.99\n"


def on_file(name: str) -> Json:
    return small_request() | {"economy": {"model": "file", "file": name}}


def run(folder: Path, command: str, request: Json, *more: str, **settings: object) -> subprocess.CompletedProcess[str]:
    (folder / "request.json").write_text(json.dumps(request))
    arguments = [COMMAND, command, str(folder / "request.json"), *more]
    return subprocess.run(arguments, env=environment(**settings), capture_output=True, text=True, timeout=600)


def upload(service: Service, content: bytes) -> str:
    return str(service.client.post("/v1/files", content=content).raise_for_status().json()["id"])


def place(error: Json) -> tuple[object, ...]:
    return error["pointer"], error["file"], error["row"], error["column"]


@pytest.fixture(scope="module")
def exported(tmp_path_factory: pytest.TempPathFactory) -> Path:
    out = tmp_path_factory.mktemp("export") / "scenarios.parquet"
    ended = run(out.parent, "scenarios", small_request(), str(out), "--step", "1")
    assert (ended.returncode, ended.stderr) == (0, "")
    return out


@pytest.fixture(scope="module")
def expected(exported: Path) -> Json:
    return withprofit.value(on_file(str(exported))).model_dump(mode="json")


def test_the_export_has_the_step_that_was_asked_for(exported: Path) -> None:
    table = pl.read_parquet(exported)
    assert (table["scenario"].n_unique(), table["time"].head(3).to_list()) == (20, [0, 1, 2])


def test_a_multipart_upload_is_checked_and_valued(service: Service, exported: Path, expected: Json) -> None:
    file = service.client.post("/v1/files", files={"file": exported.read_bytes()}).json()["id"]
    checked = service.client.post("/v1/valuations?validate_only=true", json=on_file(file)).json()
    assert (checked["files"], checked["request_hash"]) == ([file], expected["provenance"]["request_hash"])
    assert figures(service.value(on_file(file))) == figures(expected)


def test_an_accepted_job_keeps_its_deleted_file(idle: tuple[Service, str], exported: Path, expected: Json) -> None:
    api, store = idle
    with connect(store) as redis:
        file, bad = upload(api, exported.read_bytes()), upload(api, BAD_SCENARIOS)
        path = api.submit(on_file(file))
        assert api.client.delete(f"/v1/files/{file}").status_code == 204
        problem(api.client.post("/v1/valuations", json=on_file(file)), 422)
        unchecked, part_ids = JobStore(redis).create("anonymous", json.dumps(on_file(bad)).encode(), files=[bad])
        Broker(store).publish(part_ids)
        with harness.worker(redis_url=store):
            assert figures(api.result(path, wait=300)) == figures(expected)
            (error,) = api.job(f"/v1/valuations/{unchecked.id}", wait=60)["error"]["errors"]
        assert place(error) == ("/economy/file", bad, 3, "deflator")
        assert not redis.exists(f"withprofit:file:{file}")


@pytest.mark.parametrize("route", ["/v1/valuations", "/v1/valuations?validate_only=true", "/v1/reserves"])
def test_a_file_is_only_ever_an_uploads_id(service: Service, exported: Path, route: str) -> None:
    for name in ("0" * 32, str(exported), exported.as_uri(), "examples/paper.json", f"{service.url}/healthz", "\0é"):
        (error,) = problem(service.client.post(route, json=on_file(name)), 422)["errors"]
        assert error["pointer"] == "/economy/file" and "/v1/files" in error["message"]


def test_a_large_request_cannot_name_a_path_either(service: Service, exported: Path) -> None:
    body = json.dumps(on_file(str(exported))) + " " * LARGE_BYTES
    (error,) = problem(service.client.post("/v1/valuations", content=body), 422)["errors"]
    assert error["pointer"] == "/economy/file" and "/v1/files" in error["message"]


def test_a_fault_in_a_file_is_refused_with_its_place(service: Service) -> None:
    file = upload(service, BAD_SCENARIOS)
    (error,) = problem(service.client.post("/v1/valuations", json=on_file(file)), 422)["errors"]
    assert place(error) == ("/economy/file", file, 3, "deflator")


def test_reserves_take_files(service: Service) -> None:
    request = small_request()
    table = pl.DataFrame(request["policies"]).write_csv().encode()
    response = service.client.post("/v1/reserves", json=request | {"policies": {"file": upload(service, table)}})
    assert response.json() == withprofit.reserves(request).model_dump(mode="json")


def test_the_command_uploads_the_files_beside_the_request(service: Service, exported: Path, expected: Json) -> None:
    ended = run(exported.parent, "value", on_file(exported.name), "--server", service.url, "--json")
    assert (ended.returncode, ended.stderr) == (0, "")
    assert figures(json.loads(ended.stdout)) == figures(expected)
    job = service.client.get("/v1/valuations").json()["valuations"][0]
    file = service.client.get(job["links"]["request"]).json()["economy"]["file"]
    assert file != exported.name and service.client.get(f"/v1/files/{file}").status_code == 404


@pytest.mark.parametrize(
    ("content", "complaint"), [(BAD_SCENARIOS, "(bad.csv, row 3, column 'deflator')"), (None, "Cannot read")]
)
def test_the_command_names_the_file_at_fault(
    service: Service, tmp_path: Path, content: bytes | None, complaint: str
) -> None:
    if content:
        (tmp_path / "bad.csv").write_bytes(content)
    ended = run(tmp_path, "value", on_file("bad.csv"), "--server", service.url)
    assert ended.returncode == 2 and "/economy/file" in ended.stderr and complaint in ended.stderr


def test_the_command_sends_its_key(tmp_path: Path) -> None:
    seen = []

    class Refuser(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            seen.append((self.path, self.headers["Authorization"]))
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(401)

    (tmp_path / "a.csv").write_text("a")
    with HTTPServer(("127.0.0.1", 0), Refuser) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        ended = run(tmp_path, "value", on_file("a.csv"), "--server", f"127.0.0.1:{server.server_port}", api_key="k1")
    assert (ended.returncode, seen) == (3, [("/v1/files", "Bearer k1")])


def test_scenarios_that_cannot_be_written(tmp_path: Path) -> None:
    ended = run(tmp_path, "scenarios", small_request(), str(tmp_path / "missing" / "out.csv"))
    assert ended.returncode == 1 and ended.stderr.startswith("Error: Cannot write")
