"""A worker of one process, which is crashed, hung and kept busy."""

import json
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

from examples import portfolio
from tests.service import harness
from tests.service.harness import Service, eventually, figures, small_request
from worker.execution import watchdog
from worker.execution.slots import Slots
from worker.queue.broker import Broker
from worker.settings import Settings
from worker.store.connection import connect
from worker.store.jobs import JobStore


class Rig(NamedTuple):
    api: Service
    job_store: JobStore
    worker: psutil.Process

    def tasks(self) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            return [child for child in self.worker.children() if child.cmdline() == self.worker.cmdline()]
        return []

    def holder(self, path: str, after: psutil.Process | None = None) -> psutil.Process:
        """The task process, other than `after`, once it is at work on the job's projection."""
        (task,) = eventually(lambda: [task for task in self.tasks() if task != after])
        self.api.await_projection(path)
        leases = eventually(lambda: self.job_store.redis.zrange("withprofit:leases", 0, -1))
        assert path.rsplit("/", 1)[1] in str(leases)
        return task


@pytest.fixture(scope="module")
def log(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return tmp_path_factory.mktemp("watchdog") / "log"


@pytest.fixture(scope="module")
def rig(log: Path) -> Iterator[Rig]:
    """The lease is so long that no test here can pass by waiting for its end."""
    with (
        harness.store(log.parent) as store,
        connect(store.url) as redis,
        harness.worker(log=log, redis_url=store.url, lease_seconds=3600, max_attempts=1, hang_seconds=6) as worker,
        harness.api(redis_url=store.url) as api,
    ):
        api.await_workers()
        yield Rig(api, JobStore(redis), psutil.Process(worker.pid))


@pytest.fixture
def large(rig: Rig) -> Iterator[str]:
    """A job whose parts take minutes."""
    request = portfolio.request(30, scenarios=5000, step=0.05, engine="statewise")
    slow = " + ".join(f"exp(-abs(short_rate * reserve + {number}))" for number in range(20))
    request["management"]["dividends"] = {"rule": "affine", "delta0": f"1e-9 * ({slow})"}
    path = rig.api.submit(request)
    yield path
    rig.api.client.delete(path)


@pytest.fixture
def endless(rig: Rig) -> Iterator[str]:
    path = rig.api.submit(harness.endless_request())
    yield path
    rig.api.client.delete(path)


def test_kills_from_outside_do_not_fail_a_job_but_a_crash_does(rig: Rig, endless: str) -> None:
    first = rig.holder(endless)
    first.kill()
    second = rig.holder(endless, after=first)
    resumed = rig.api.job(endless)["progress"]["fraction"]
    eventually(lambda: rig.api.job(endless)["progress"]["fraction"] > resumed)

    if sys.platform == "linux":
        second.rlimit(psutil.RLIMIT_CORE, (0, 0))
    stop_within_a_part(rig, second)
    second.send_signal(signal.SIGSEGV)
    second.resume()
    error = rig.api.job(endless, wait=60)["error"]
    assert error["code"] == "worker_lost" and "'project'" in error["message"] and "signal 11" in error["message"]


def stop_within_a_part(rig: Rig, task: psutil.Process) -> None:
    """Freeze the process at a moment when it is computing, not between two parts."""

    def caught() -> bool:
        task.suspend()
        eventually(lambda: task.status() == psutil.STATUS_STOPPED)
        for part_id in rig.job_store.redis.zrange("withprofit:leases", 0, -1):
            job, _, part = part_id.decode().split(":")
            record = rig.job_store.redis.hget(f"withprofit:parts:{job}", part)
            if record and 0 < json.loads(record)["fraction"] < 0.8:
                return True
        task.resume()
        return False

    eventually(caught)


def test_a_part_that_hangs_is_ended_and_its_process_replaced(rig: Rig, endless: str) -> None:
    task = rig.holder(endless)
    stop_within_a_part(rig, task)
    error = rig.api.job(endless, wait=60)["error"]
    assert error["code"] == "worker_lost" and "no progress for 6 s" in error["message"]
    eventually(lambda: not task.is_running())


def test_a_cancel_ends_a_part_that_does_not_listen(rig: Rig, endless: str, log: Path) -> None:
    task = rig.holder(endless)
    stop_within_a_part(rig, task)
    job = rig.api.client.post(f"{endless}/cancel").json()["id"]
    eventually(lambda: not task.is_running())
    assert f"job {job}: killing a process that did not stop" in log.read_text()


def test_a_small_job_does_not_wait_for_a_long_part_and_a_cancel_frees_its_process(
    rig: Rig, large: str, service: Service
) -> None:
    task = rig.holder(large)
    held = rig.job_store.redis.zrange("withprofit:leases", 0, -1)
    assert figures(rig.api.value(small_request())) == figures(service.value(small_request()))
    assert rig.job_store.redis.zrange("withprofit:leases", 0, -1) == held

    rig.api.client.post(f"{large}/cancel").raise_for_status()
    eventually(lambda: not task.is_running() or task.cpu_percent(0.3) == 0, seconds=20)


SPIN = """
import sys
from worker.execution.slots import Slots
from worker.store.records import Claim
with Slots(0).all[0].hold(Claim(sys.argv[1], int(sys.argv[2]))):
    while True:
        pass
"""


def test_a_part_that_computes_for_ever_without_reporting_is_ended(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(watchdog, "_SILENT_WORK_FACTOR", 0.001)
    with harness.store(tmp_path) as store, connect(store.url) as redis:
        job_store, slots = JobStore(redis), Slots.create(1)
        record, (part_id,) = job_store.create("ann", b"request")
        claim = job_store.claim(part_id, 1, 3600)
        assert claim
        settings = Settings(redis_url=store.url, max_attempts=1, hang_seconds=1000)
        watching = watchdog.Watchdog(settings, Broker(store.url), slots)
        with subprocess.Popen([sys.executable, "-c", SPIN, *map(str, claim)], stdin=slots.descriptor) as spinner:
            try:
                eventually(lambda: watching.run_once() or spinner.poll())
            finally:
                spinner.kill()
        failed = job_store.get("ann", record.id)
        assert failed and failed.error and "no progress for 1 s" in failed.error.message
