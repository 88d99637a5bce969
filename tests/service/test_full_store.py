"""`withprofit api` and `withprofit worker` against a store that is full."""

import os
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.service import harness
from tests.service.filling import QUITE_FULL, leaving
from tests.service.harness import Service, eventually, figures, small_request
from worker.store.connection import connect

MIB = 2**20


def metric(api: Service, name: str) -> float:
    families = text_string_to_metric_families(api.client.get("/metrics").text)
    return next(sample.value for family in families for sample in family.samples if sample.name == f"withprofit_{name}")


def upload(api: Service, size: int) -> str:
    return api.client.post("/v1/files", content=os.urandom(size)).raise_for_status().headers["Location"]


def assert_refused_as_full(response) -> None:
    assert (response.status_code, response.json()["code"]) == (503, "store_full")
    assert "is full" in response.json()["detail"] and response.headers["Retry-After"]


def test_the_probe_of_the_api_needs_no_worker(idle) -> None:
    api, _ = idle
    assert api.client.get("/readyz").json()["code"] == "no_workers"
    assert api.client.get("/readyz/api").raise_for_status().json() == {"status": "ok"}


def test_a_full_store_says_so_and_work_goes_on_when_there_is_room(service: Service, tmp_path: Path) -> None:
    request, log = small_request(scenarios=400, step=0.25), tmp_path / "log"
    usual = figures(service.value(request))
    with harness.store(tmp_path) as store, connect(store.url) as redis, harness.api(log, redis_url=store.url) as api:
        queued, cancelled, deleted = (api.submit(request) for _ in range(3))
        large_file, small_file = upload(api, 10 * MIB), upload(api, 10)
        with leaving(redis, QUITE_FULL):
            assert_refused_as_full(api.client.post("/v1/valuations", json=request))
            assert_refused_as_full(api.client.post("/v1/files", content=b"policies"))
            assert_refused_as_full(api.client.get("/readyz"))
            assert api.client.get("/readyz/api").status_code == 200
            assert (metric(api, "store_full"), metric(api, "store_refusals_total")) == (1, 2)
            assert "the store is full" in log.read_text()
            assert api.job(queued)["waiting"]["code"] == "store_full"
            assert "The store is full" in api.client.get(f"{queued}/report").text
            assert api.client.get(f"{queued}/request").json() == request
            assert api.client.post(f"{cancelled}/cancel").json()["status"] == "cancelled"
            assert [api.client.delete(path).status_code for path in (deleted, small_file)] == [204, 204]

        with harness.worker(log=log, redis_url=store.url, cache_bytes=0):
            with leaving(redis, QUITE_FULL):  # before the worker has loaded its compiled functions
                eventually(lambda: "the store is full, and jobs wait" in log.read_text(), seconds=300)
                assert metric(api, "workers") == 1 and api.job(queued)["status"] == "queued"
            assert figures(api.result(queued)) == usual

            # There is room for this request, but not for all that its job stores.
            larger = small_request(scenarios=400, step=0.02)
            with leaving(redis, MIB):
                path = api.submit(larger)
                job = api.job(path)["id"]
                eventually(lambda: f"job {job}: the store is full" in log.read_text())
                assert_refused_as_full(api.client.get("/readyz"))
                assert metric(api, "store_full") == 1
                assert api.job(path, wait=2)["status"] == "running"
                assert "is full" in api.job(path)["waiting"]["message"]
                assert log.read_text().count(f"job {job}: the store is full") == 1  # it is not computed again

                assert api.client.delete(large_file).status_code == 204
                assert figures(api.result(path)) == figures(service.value(larger))
                assert api.client.get("/readyz").status_code == 200 and metric(api, "store_full") == 0
