"""The service's limits, each just past it. Every test has a caller of its own."""

import json
import os
import select
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest

from app.http.auth import ANONYMOUS
from app.http.bodies import LARGE_BYTES
from tests.app.http.test_problems import problem
from tests.service import harness
from tests.service.callers import KEYS, begin, calling, connection
from tests.service.harness import Json, Service, eventually, small_request
from withprofit.workspace import Stage
from worker.store.connection import connect
from worker.store.jobs import JobStore

URL, CHECK = "/v1/valuations", "/v1/valuations?validate_only=true"
BYTES = 3_000_000


@pytest.fixture(scope="module")
def store(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Json]:
    """No worker takes its jobs, so they stay queued."""
    with harness.store(tmp_path_factory.mktemp("quotas")) as running:
        yield {"redis_url": running.url, "api_keys": ",".join(KEYS.values())}


@pytest.fixture(scope="module")
def small_quotas(store: Json) -> Iterator[Service]:
    quotas = {"max_queued_jobs": 3, "max_stored_jobs": 4, "max_stored_files": 2, "max_stored_bytes": BYTES}
    with harness.api(**store, **quotas, max_check_bytes=500_000_000, max_stall_seconds=2) as api:
        yield api


@pytest.fixture(scope="module")
def short_time_limit(store: Json) -> Iterator[Service]:
    with harness.api(**store, max_check_seconds=2, max_open_requests=5, max_stall_seconds=600) as api:
        yield api


def refused(response: httpx.Response, status: int, code: str, limit: str) -> None:
    document = problem(response, status)
    assert document["code"] == code and limit in document["detail"]
    assert status in (409, 422) or int(response.headers["Retry-After"]) > 0


def costly_request() -> Json:
    """Under 1 MiB and within every limit, yet very slow to check: each product reads all the long formulas."""
    request = small_request()
    terms = "+".join(["(" + "+".join(["(age<9)"] * 15) + ")"] * 15)
    transitions = [{"from": "active", "to": "dead", "rate": f"{n}+{terms}"} for n in range(200)]
    request["technical_bases"]["first_order"]["transitions"] = transitions
    request["products"] = {f"p{n}": request["products"]["pension"] for n in range(500)}
    request["policies"] = [request["policies"][0] | {"id": name, "product": name} for name in request["products"]]
    assert len(json.dumps(request)) < LARGE_BYTES
    return request


def test_racing_calls_cannot_pass_the_queue_and_stored_jobs_have_a_limit(small_quotas: Service) -> None:
    def submit(key: int) -> httpx.Response:
        return ann.client.post(URL, json=small_request(), headers={"Idempotency-Key": str(key)})

    ann = calling(small_quotas, "ann")
    with ThreadPoolExecutor(12) as pool:
        responses = list(pool.map(submit, range(12)))
    accepted = {key: reply.headers["Location"] for key, reply in enumerate(responses) if reply.status_code == 202}
    assert len(accepted) == 3
    for key in set(range(12)) - accepted.keys():
        refused(responses[key], 429, "queue_full", "WITHPROFIT_MAX_QUEUED_JOBS")
    assert {key: submit(key).headers["Location"] for key in accepted} == accepted
    calling(small_quotas, "bob").submit(small_request())

    for path in accepted.values():
        ann.client.post(f"{path}/cancel")
    assert submit(20).status_code == 202
    refused(submit(21), 429, "storage_full", "WITHPROFIT_MAX_STORED_JOBS")
    ann.client.delete(path)
    assert submit(21).status_code == 202


def test_racing_uploads_cannot_pass_the_stored_files(small_quotas: Service) -> None:
    cat = calling(small_quotas, "cat")
    with ThreadPoolExecutor(8) as pool:
        responses = list(pool.map(lambda _: cat.client.post("/v1/files", content=b"x"), range(8)))
    assert sum(response.status_code == 201 for response in responses) == 2
    refused(cat.client.post("/v1/files", content=b"x"), 429, "storage_full", "WITHPROFIT_MAX_STORED_FILES")


def test_files_and_jobs_share_the_stored_bytes(small_quotas: Service) -> None:
    dan, request = calling(small_quotas, "dan"), json.dumps(small_request())
    job = dan.client.post(URL, content=request).headers["Location"]
    room = BYTES - len(request)
    refused(dan.client.post("/v1/files", content=bytes(room + 1)), 429, "storage_full", "WITHPROFIT_MAX_STORED_BYTES")
    file = dan.client.post("/v1/files", content=bytes(room)).headers["Location"]
    refused(dan.client.post(URL, content=request), 429, "storage_full", "WITHPROFIT_MAX_STORED_BYTES")
    for path in (job, file):
        dan.client.delete(path)
    assert dan.client.post("/v1/files", content=bytes(BYTES)).status_code == 201


@pytest.mark.skipif(sys.platform != "linux", reason="memory is measured on Linux only")
def test_a_check_is_stopped_at_its_memory(small_quotas: Service) -> None:
    eve = calling(small_quotas, "eve")
    refused(eve.client.post(CHECK, content=b"[" + b"[]," * 10**7 + b"0]"), 422, "too_costly", "MAX_CHECK_BYTES")
    assert eve.client.post(CHECK, json=small_request()).status_code == 200


def test_the_death_of_a_check_is_a_503(small_quotas: Service) -> None:
    eve = calling(small_quotas, "eve")
    with ThreadPoolExecutor() as pool:
        call = pool.submit(eve.client.post, CHECK, json=costly_request())

        def kill() -> bool:
            for pid in harness.descendants(small_quotas.process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            return call.done()

        eventually(kill)
    refused(call.result(), 503, "check_failed", "died")
    eventually(lambda: eve.client.post(CHECK, json=small_request()).status_code == 200)


def test_slow_headers_and_slow_bodies_are_cut_off(small_quotas: Service) -> None:
    with ExitStack() as stack:
        silent, dripping = (stack.enter_context(connection(small_quotas)) for _ in range(2))
        bodies = [stack.enter_context(begin(small_quotas, "fay", path, 100_000)) for path in (URL, "/v1/files")]
        dripping.sendall(b"GET /healthz HTTP/1.1\r\nPadding: ")
        waiting = {dripping, *bodies}
        for _ in range(300):  # a byte now and then is not enough
            waiting -= set(select.select(waiting, [], [], 0.2)[0])
            for opened in waiting:
                with suppress(ConnectionError):
                    opened.sendall(b" ")
            if not waiting:
                break
        assert not waiting and silent.recv(100) == b""
        for body in bodies:
            with body.makefile("rb") as reply:
                assert reply.readline().startswith(b"HTTP/1.1 408")


def test_a_wait_may_be_longer_than_the_limit_on_stalls(small_quotas: Service) -> None:
    gus = calling(small_quotas, "gus")
    assert gus.client.post(f"{URL}?wait=2.5", json=small_request()).json()["status"] == "queued"


@pytest.mark.parametrize("route", [URL, "/v1/reserves"])
def test_a_costly_small_body_is_stopped_at_its_time(short_time_limit: Service, route: str) -> None:
    request = costly_request()
    if route != URL:
        request["policies"] = request["policies"][:100]
    refused(
        calling(short_time_limit, "eve").client.post(route, json=request),
        422,
        "too_costly",
        "WITHPROFIT_MAX_CHECK_SECONDS",
    )


def test_one_callers_large_bodies_hold_up_only_their_next(short_time_limit: Service) -> None:
    def upload(name: str, size: int) -> httpx.Response:
        return calling(short_time_limit, name).client.post("/v1/files", content=bytes(size))

    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(begin(short_time_limit, "fay", URL, 2 * LARGE_BYTES)).sendall(bytes(LARGE_BYTES + 1))
        waited = eventually(lambda: reply if (reply := upload("fay", LARGE_BYTES + 1)).is_error else None)
        refused(waited, 429, "too_many_requests", "limit of 4 bodies over 1 MiB")
        assert upload("fay", LARGE_BYTES).status_code == upload("gus", LARGE_BYTES + 1).status_code == 201
    assert upload("fay", LARGE_BYTES + 1).status_code == 201


def test_one_callers_open_requests_have_a_limit(short_time_limit: Service) -> None:
    bob = calling(short_time_limit, "bob")
    with ExitStack() as stack:
        for _ in range(5):
            stack.enter_context(begin(short_time_limit, "bob", URL, 10))
        reply = eventually(lambda: reply if (reply := bob.client.get(URL)).is_error else None)
        refused(reply, 429, "too_many_requests", "WITHPROFIT_MAX_OPEN_REQUESTS")
        assert calling(short_time_limit, "gus").client.get(URL).is_success and bob.client.get("/healthz").is_success
    eventually(lambda: bob.client.get(URL).is_success)


def test_a_form_of_endless_fields_is_refused(short_time_limit: Service) -> None:
    form = b'--e\r\nContent-Disposition: form-data; name="x"\r\n\r\n\r\n' * 2000
    headers = {"Content-Type": "multipart/form-data; boundary=e"}
    response = calling(short_time_limit, "gus").client.post("/v1/files", content=form, headers=headers)
    refused(response, 422, "invalid_request", "limit of 65,536 bytes")


def test_what_has_ended_or_lies_unused_expires(store: Json) -> None:
    with harness.api(redis_url=f"{store['redis_url']}?db=1", retention_days=1 / 86_400) as api:
        queued, ended = api.submit(small_request()), api.submit(small_request())
        file = api.client.post("/v1/files", content=b"x").headers["Location"]
        api.client.post(f"{ended}/cancel")
        eventually(lambda: api.client.get(ended).status_code == api.client.get(file).status_code == 404)
        assert api.job(queued)["status"] == "queued"


def job_with_slow_result(store_url: str) -> str:
    """The id of a job that has succeeded, with a result that takes long to parse."""
    with connect(store_url) as redis:
        job_store = JobStore(redis)
        job, (part_id,) = job_store.create(ANONYMOUS, b"{}")
        claim = job_store.claim(part_id, 1, 600)
        assert claim
        slow_to_parse = b'{"padding":[' + b"[]," * 10**7 + b"0]}"
        job_store.commit(claim, {"result": slow_to_parse, "policies": b""}, [Stage("plan", 1, 1.0)])
    return job.id


def test_a_workbook_is_stopped_at_its_time_and_metrics_outlive_the_store(tmp_path: Path) -> None:
    with (
        harness.store(tmp_path) as running,
        harness.api(redis_url=running.url, max_check_seconds=0.01, allow_anonymous=True) as api,
    ):
        api.client.headers["Host"] = "any.example"
        job = job_with_slow_result(running.url)
        refused(api.client.get(f"{URL}/{job}/result.xlsx"), 409, "report_too_costly", "MAX_CHECK_SECONDS")
        running.child.await_stop(deadline=0)
        assert "\nwithprofit_store_up 0.0" in api.client.get("/metrics").text


@pytest.mark.long
def test_a_workbook_whose_process_dies_is_a_503_and_leaves_no_file(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    with harness.store(tmp_path) as running:
        monkeypatch.setenv("TMPDIR", str(temporary))
        with harness.api(redis_url=running.url) as api, ThreadPoolExecutor() as pool:
            call = pool.submit(api.client.get, f"{URL}/{job_with_slow_result(running.url)}/result.xlsx")
            eventually(lambda: list(temporary.glob("withprofit-*/report")))
            for pid in harness.descendants(api.process.pid):
                os.kill(pid, signal.SIGKILL)
            refused(call.result(), 503, "report_failed", "workbook died")
            assert not list(temporary.glob("withprofit-*"))
            assert api.client.post(CHECK, json=small_request()).status_code == 200
