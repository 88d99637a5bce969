"""`withprofit api` and `withprofit worker` against a store of their own, while things break."""

import os
import signal
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import cast

import pytest

from app.launcher.embedded import EmbeddedStore
from tests.service import harness
from tests.service.harness import Json, Service, eventually, figures, small_request
from tests.service.test_capital_jobs import capital_request, in_shocked_runs
from worker.store.connection import connect
from worker.store.jobs import QUEUE


@pytest.fixture(scope="module")
def store(tmp_path_factory: pytest.TempPathFactory) -> Iterator[EmbeddedStore]:
    with harness.store(tmp_path_factory.mktemp("faults")) as running:
        yield running


@pytest.fixture(scope="module")
def api(store: EmbeddedStore) -> Iterator[Service]:
    with harness.api(redis_url=f"{store.url}?db=3") as running:
        yield running


@contextmanager
def frozen(store: EmbeddedStore) -> Iterator[None]:
    with connect(store.url) as redis:
        pid = cast(Json, redis.info("server"))["process_id"]
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@contextmanager
def killed(store: EmbeddedStore) -> Iterator[None]:
    store.child.await_stop(deadline=0)
    try:
        yield
    finally:
        store.child.start()
        eventually(store.answers)


@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_without_the_store_the_answer_is_503(store: EmbeddedStore, api: Service, fault: str) -> None:
    earlier = api.submit(small_request())
    with {"frozen": frozen, "killed": killed}[fault](store), ThreadPoolExecutor(100) as pool:
        calls = [pool.submit(api.client.post, "/v1/valuations", json=small_request(), timeout=30)]
        calls += [pool.submit(api.client.get, path, timeout=30) for path in ["/readyz", "/readyz/api", *[earlier] * 97]]
        assert api.client.get("/healthz").status_code == 200
        responses = [call.result() for call in calls]
    assert {(response.status_code, response.json()["code"]) for response in responses} == {(503, "store_unavailable")}
    assert responses[0].headers["Retry-After"]
    eventually(lambda: api.client.get(earlier).status_code == 200)
    assert [job["links"]["self"] for job in api.client.get("/v1/valuations").json()["valuations"]] == [earlier]
    api.client.delete(earlier)


def test_a_job_outlives_its_message_its_process_and_its_store(
    store: EmbeddedStore, api: Service, service: Service
) -> None:
    request, url = small_request(scenarios=10_000, step=0.04), f"{store.url}?db=3"
    assert api.client.get("/readyz").json()["code"] == "no_workers"
    path = api.submit(request)
    with connect(url) as redis:
        assert redis.delete(QUEUE) == 1

    with harness.worker(redis_url=url, lease_seconds=1) as worker:
        api.await_workers()
        (process,) = harness.descendants(worker.pid)
        api.await_projection(path)
        os.kill(process, signal.SIGKILL)
        assert api.job(path)["status"] == "running"
        with killed(store):
            pass
        assert figures(api.result(path)) == figures(service.value(request))

        request = capital_request(scenarios=1_000, step=0.5)  # on the same worker, which takes seconds to start
        path = api.submit(request)
        in_shocked_runs(api, path)
        for process in harness.descendants(worker.pid):
            os.kill(process, signal.SIGKILL)
        assert api.job(path)["status"] == "running"
        assert figures(api.result(path)) == figures(service.value(request))
    assert worker.returncode == 0
    assert api.client.get("/readyz").json()["code"] == "no_workers"
