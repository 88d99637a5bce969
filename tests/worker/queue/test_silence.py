"""A worker whose wait for work goes silent, or whose store is full, while its other connections are sound."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.service import harness
from tests.service.harness import Service, eventually, figures, small_request
from tests.service.relay import Relay, relay
from worker.queue.broker import Broker
from worker.queue.reconciler import Reconciler
from worker.settings import Settings
from worker.store.connection import PREFIX, connect
from worker.store.jobs import QUEUE, JobStore


@dataclass
class Relayed:
    """An API, and a worker of two processes that reaches the store through the relay."""

    api: Service
    relay: Relay
    store_url: str
    pid: int
    heartbeat: Path
    log: Path

    def is_ready(self) -> bool:
        return self.api.client.get("/readyz").status_code == 200

    def running_parts(self) -> int:
        with connect(self.store_url) as redis:
            return redis.zcard(f"{PREFIX}leases")


@pytest.fixture(scope="module")
def relayed(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Relayed]:
    folder = tmp_path_factory.mktemp("silence")
    heartbeat, log = folder / "heartbeat", folder / "log"
    with (
        harness.store(folder) as store,
        relay(store.url) as between,
        harness.worker(2, log, redis_url=between.url, heartbeat_file=heartbeat, max_attempts=1) as worker,
        harness.api(redis_url=store.url) as api,
    ):
        api.await_workers()
        yield Relayed(api, between, store.url, worker.pid, heartbeat, log)


def test_a_silenced_worker_is_unhealthy_until_it_has_reconnected_and_keeps_its_running_part(relayed: Relayed) -> None:
    api, request = relayed.api, small_request()
    usual = figures(api.value(request))
    long = api.submit(small_request(scenarios=2500, step=0.02, report_step=10))  # one part, for one process
    processes = harness.descendants(relayed.pid)
    api.await_projection(long)
    eventually(relayed.running_parts)
    with harness.paused(processes):  # so that the part lasts, however fast the machine
        assert relayed.running_parts() == 1
        assert relayed.relay.silence(later_ones_too=True) == 1
        eventually(lambda: not relayed.is_ready())
        relayed.heartbeat.unlink()
    waiting = api.submit(request)
    assert api.job(waiting, wait=2)["status"] == "queued"
    assert not relayed.is_ready() and not relayed.heartbeat.exists()

    relayed.relay.silence()  # what is silent stays so, but a new connection is sound
    assert figures(api.result(waiting, wait=60)) == usual
    api.result(long)  # with a single attempt
    assert processes.keys() <= harness.descendants(relayed.pid).keys()
    eventually(lambda: relayed.is_ready() and relayed.heartbeat.exists())
    assert "gets no answer from the queue" in relayed.log.read_text()

    relayed.relay.lift()  # what the old connections held arrives late, and does no harm
    assert figures(api.value(request)) == usual


def test_a_busy_worker_is_healthy_and_a_full_store_does_not_make_it_reconnect(relayed: Relayed) -> None:
    eventually(relayed.is_ready)
    earlier = len(relayed.log.read_text())
    with connect(relayed.store_url) as redis, harness.paused(harness.descendants(relayed.pid)):
        Broker(relayed.store_url).publish([f"{'0' * 32}:0:{part}" for part in range(3)])
        eventually(lambda: redis.llen(QUEUE) == 1)  # both processes are taken
        until = time.monotonic() + 8  # longer than a silence may last
        while time.monotonic() < until:
            assert relayed.is_ready()
            time.sleep(0.2)
        redis.config_set("maxmemory", 1)
    with connect(relayed.store_url) as redis:
        try:
            eventually(lambda: redis.llen(QUEUE) == 0)
        finally:
            redis.config_set("maxmemory", 0)
    relayed.api.value(small_request())
    assert "Connection to broker lost" not in relayed.log.read_text()[earlier:]


def test_the_reconciler_says_that_the_store_is_full_and_goes_on(
    tmp_path: Path, caplog: pytest.LogCaptureFixture, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr("worker.queue.reconciler._LOST_AFTER_SECONDS_IF_IDLE", 0)
    with harness.store(tmp_path) as store, connect(store.url) as redis:
        broker = Broker(store.url)
        broker.health.confirm()
        reconciler = Reconciler(Settings(redis_url=store.url, workers=1, heartbeat_file=tmp_path / "beat"), broker)
        JobStore(redis).create("ann", b"request")
        redis.config_set("maxmemory", 1)
        reconciler.run_once()
        assert "the store is full" in caplog.text and "unavailable" not in caplog.text
        assert (tmp_path / "beat").exists()
        redis.config_set("maxmemory", 0)
        eventually(lambda: reconciler.run_once() or redis.llen(QUEUE))
