"""Stores that this and earlier releases wrote still open, and a backup of a running one is whole."""

import io
import json
import re
import subprocess
import tarfile
import threading
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from redis import ResponseError

from tests.service import harness
from tests.service.harness import ROOT, Json, Service, eventually
from worker.store.connection import connect
from worker.store.jobs import JobStore

STORES = Path(__file__).with_name("stores")
Opened = tuple[Service, Json]


@pytest.fixture(scope="module", params=["format-1"])
def opened(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Opened]:
    kept, folder = json.loads((STORES / f"{request.param}.json").read_bytes()), tmp_path_factory.mktemp("kept")
    with tarfile.open(STORES / f"{request.param}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    with harness.serve(folder, workers=1, api_keys=kept["key"], retention_days=0) as service:
        service.client.headers["Authorization"] = f"Bearer {kept['key']}"
        yield service, kept


def within(now: object, then: object) -> object:
    """`now`, without the fields that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {name: within(now[name], then[name]) for name in then if name in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(within, now, then))
    return now


def test_every_reply_is_what_it_was(opened: Opened) -> None:
    service, kept = opened
    for path, then in kept["replies"].items():
        assert within(service.client.get(path).raise_for_status().json(), then) == then, path
    listed = service.client.get("/v1/valuations").json()["valuations"]
    assert [job["links"]["self"] for job in listed] == list(kept["jobs"].values())[::-1]
    assert {job["name"] for job in listed} == {None}
    assert service.client.get("/v1/valuations?name=a").json() == {"valuations": [], "next": None}
    assert all(f"{path}/report" in service.client.get("/").text for path in kept["jobs"].values())


def test_the_result_is_shown_to_people(opened: Opened) -> None:
    service, kept = opened
    path = kept["jobs"]["succeeded"]
    (policy,) = kept["replies"][f"{path}/policies"]["policies"]
    for tail in ("policies.csv", "report"):
        assert policy["product"] in service.client.get(f"{path}/{tail}").raise_for_status().text
    with zipfile.ZipFile(io.BytesIO(service.client.get(f"{path}/result.xlsx").raise_for_status().content)) as workbook:
        assert any(policy["id"].encode() in workbook.read(name) for name in workbook.namelist())


def test_a_policy_is_opened_from_the_request_of_a_job_that_kept_no_inputs(opened: Opened) -> None:
    service, kept = opened
    path = kept["jobs"]["succeeded"]
    (row,) = kept["replies"][f"{path}/policies"]["policies"]
    policy = service.client.get(f"{path}/explanation", params={"policy": row["id"]}).raise_for_status().json()
    assert policy["valuation"] == row
    assert policy["market"]["predetermined"] == pytest.approx(row["predetermined"], rel=1e-8)


def test_the_idempotency_key_still_names_its_job(opened: Opened) -> None:
    service, kept = opened
    path, headers = kept["jobs"]["succeeded"], {"Idempotency-Key": kept["idempotency_key"]}
    document = service.client.get(f"{path}/request").content
    assert service.client.post("/v1/valuations", content=document, headers=headers).headers["Location"] == path
    assert service.client.post("/v1/valuations", content=document + b" ", headers=headers).status_code == 422


def test_the_queued_job_runs_on_its_file(opened: Opened) -> None:
    service, kept = opened
    then = kept["replies"][kept["jobs"]["succeeded"] + "/result"]["values"]  # of the same policy, given inline
    now = service.result(kept["jobs"]["queued"])["values"]
    assert now["guaranteed"] == pytest.approx(then["guaranteed"], rel=1e-2)  # the numerics may have been refined


def test_its_jobs_compare_with_each_other_and_with_a_new_one(opened: Opened) -> None:
    service, kept = opened
    ids = {status: path.rpartition("/")[2] for status, path in kept["jobs"].items()}
    old = kept["jobs"]["succeeded"]
    then, request = kept["replies"][f"{old}/result"]["values"], service.client.get(f"{old}/request").json()

    def compared(b: str) -> Json:
        pair = {"a": ids["succeeded"], "b": b}
        assert "Future bonus" in service.client.get("/v1/comparison/report", params=pair).raise_for_status().text
        return service.client.get("/v1/comparison", params=pair).json()

    itself = compared(ids["succeeded"])
    assert (itself["request"], {row["verdict"] for row in itself["values"].values()}) == ([], {"unchanged"})
    service.result(kept["jobs"]["queued"])
    with_file = compared(ids["queued"])
    assert [(pair["pointer"], pair["a"]) for pair in with_file["files"]] == [("/policies", None)]
    assert with_file["policies"]["fields_known"]

    assets = request["management"]["initial_assets"]
    request["management"]["initial_assets"] += 1000
    new = service.submit(request)
    now, comparison = service.result(new)["values"], compared(new.rpartition("/")[2])
    service.client.delete(new)
    assert [found["pointer"] for found in comparison["request"]] == ["/management/initial_assets"]
    assert comparison["values"]["bonus"]["change"] == now["bonus"] - then["bonus"]
    assert comparison["values"]["own_funds"]["a"] == assets - then["total"]
    assert comparison["values"]["total"]["noise"] == comparison["values"]["bonus"]["noise"] > 0
    for status in ("failed", "cancelled"):
        refused = service.client.get("/v1/comparison", params={"a": ids["succeeded"], "b": ids[status]})
        assert (refused.status_code, refused.json()["code"]) == (409, f"job_{status}")


def test_a_store_with_a_job_for_reserves_answers_as_it_did(tmp_path: Path) -> None:
    kept = json.loads((STORES / "format-2.json").read_bytes())
    with tarfile.open(STORES / "format-2.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    with (
        harness.store(tmp_path / "store") as store,
        harness.api(redis_url=store.url, api_keys=kept["key"], retention_days=0) as api,
    ):
        api.client.headers["Authorization"] = f"Bearer {kept['key']}"
        for path, then in kept["replies"].items():
            assert within(api.client.get(path).raise_for_status().json(), then) == then, path
        [(path, rows)] = kept["texts"].items()
        assert api.client.get(path).text == rows
        [job] = api.client.get("/v1/valuations?name=kept").json()["valuations"]
        assert job["kind"] == "reserves"


def test_the_documented_backup_of_a_busy_store_holds_every_job_accepted_before_it(tmp_path: Path) -> None:
    (script,) = re.findall(r"### Backup.*?```sh\n(.*?)```", (ROOT / "docs" / "operations.md").read_text(), re.DOTALL)
    (live := tmp_path / "data" / "store").mkdir(parents=True)
    accepted: list[str] = []
    enough = threading.Event()
    with harness.store(live) as store, connect(store.url) as redis, ThreadPoolExecutor(1) as pool:

        def write() -> None:
            while not enough.wait(0.01):
                accepted.append(JobStore(redis).create("ann", b"request")[0].id)
                if len(accepted) in (5, 10, 20, 21):
                    with suppress(ResponseError):  # one is under way
                        redis.bgrewriteaof()

        writing = pool.submit(write)
        try:
            before = eventually(lambda: accepted[:] if len(accepted) >= 20 else None)
            subprocess.run(["sh", "-ec", script], cwd=tmp_path, check=True, timeout=60)
        finally:
            enough.set()
        writing.result()
    with harness.store(tmp_path / "backup" / "store") as restored, connect(restored.url) as redis:
        assert {JobStore(redis).read(job, "request") for job in before} == {b"request"}
