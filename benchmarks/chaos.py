"""Kill parts of a real service at random, fill its store and silence its queue: `python -m benchmarks.chaos`.

Every job must succeed, once, with the result and the policy table that an undisturbed service gives, to the bit.
The seed fixes the jobs, the victims and the pauses, though not what each process is doing when it is hit.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil
from redis import Redis

from benchmarks.machine import hardware
from benchmarks.workload import Order, orders
from tests.service import harness
from tests.service.filling import QUITE_FULL, leaving
from tests.service.harness import Json, Service, eventually, figures, serve
from tests.service.relay import Relay, relay
from worker.store.connection import connect
from worker.store.maintenance import Maintenance
from worker.store.room import shrink_cache

VICTIMS = ("task process", "worker", "API", "store", "cache", "everything")
URL = "/v1/valuations"
UNFINISHED = ("queued", "running")
BACKLOG = 8
JOBS_PER_HINDRANCE = 8
RECONNECT_SECONDS = 60


@dataclass
class ChaosReport:
    kills: Counter[str] = field(default_factory=Counter)
    kills_during_work: int = 0
    engines: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)

    def compare(self, order: Order, got: Json, wanted: Json) -> None:
        if "error" in got:
            self.faults.append(f"{order.name} failed: {got['error']}")
        elif differing := [name for name in got if repr(got[name]) != repr(wanted.get(name))]:
            self.faults.append(f"{order.name} differs in {', '.join(differing)}")
        else:
            self.engines[got["engine"]] += 1


class Client:
    """Does as docs/api.md advises: repeats a call after a 503 or a broken connection, under one Idempotency-Key."""

    def __init__(self, service: Service, seconds: float) -> None:
        self.service = service
        self.deadline = time.monotonic() + seconds

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        while time.monotonic() < self.deadline:
            with suppress(httpx.TransportError):
                response = self.service.client.request(method, path, timeout=30, **options)
                if response.status_code != 503:
                    return response.raise_for_status()
            time.sleep(0.2)
        raise TimeoutError(f"out of time at {method} {path}")

    def submit(self, order: Order) -> str:
        request = order.request
        if order.file:
            file = self.call("POST", "/v1/files", content=order.file).json()["id"]
            request = request | {"policies": {"file": file}}
        return self.call("POST", URL, json=request, headers={"Idempotency-Key": order.name}).headers["Location"]

    def outcome(self, path: str) -> Json:
        while not (job := self.call("GET", path, params={"wait": 5}).json())["ended_at"]:
            pass
        if job["status"] != "succeeded":
            return {"error": job["error"]}
        table = self.call("GET", f"{path}/policies.csv").text
        engine = job["result"]["provenance"]["engine"]
        return figures(job["result"]) | {"table": table, "engine": engine}

    def statuses(self) -> list[str]:
        statuses = []
        page = f"{URL}?limit=500"
        while page:
            listing = self.call("GET", page).json()
            statuses += [job["status"] for job in listing["valuations"]]
            page = listing["next"]
        return statuses


def undisturbed(service: Service, work: list[Order], seconds: float) -> list[Json]:
    client = Client(service, seconds)
    return [client.outcome(path) for path in [client.submit(order) for order in work]]


def disturbed(
    folder: Path, work: list[Order], expected: list[Json], kills: int, seed: int, seconds: float, **settings: Any
) -> ChaosReport:
    """Submit the work a little at a time, with a kill after each portion, and compare what comes of it."""
    generator = random.Random(seed)
    report = ChaosReport()
    victims = [VICTIMS[number % len(VICTIMS)] for number in range(kills)]
    generator.shuffle(victims)
    with ThreadPoolExecutor(4) as pool, ExitStack() as running:

        def start() -> Service:
            return running.enter_context(serve(folder / "data", 2, folder / "log", **settings))

        service = start()
        submissions = []
        client = Client(service, seconds)
        for number, victim in enumerate(victims):
            with suppress(TimeoutError):  # keep to the workers' pace, so that kills meet jobs at every stage
                eventually(lambda: sum(status in UNFINISHED for status in client.statuses()) <= BACKLOG, seconds=30)
            portion = work[number * len(work) // kills : (number + 1) * len(work) // kills]
            submissions += [pool.submit(client.submit, order) for order in portion]
            if generator.random() < 0.75:  # the other kills fall on submissions, and on whatever is still starting
                _await_work(client, service)
            time.sleep(generator.uniform(0, 0.5))
            report.kills_during_work += "running" in client.statuses()
            _kill(service, victim, generator)
            report.kills[victim] += 1
            if victim == "everything":
                service = start()
                client.service = service
        for order, submission, wanted in zip(work, submissions, expected, strict=True):
            report.compare(order, client.outcome(submission.result()), wanted)
        if (stored := len(client.statuses())) != len(work):
            report.faults.append(f"{len(work)} submissions made {stored} jobs")
    return report


def hindered(folder: Path, work: list[Order], expected: list[Json], seconds: float) -> ChaosReport:
    """Value the work once under each fault that kills nothing. The worker reaches the store through a relay."""
    report = ChaosReport()
    log = folder / "log"
    (folder / "hindered").mkdir()
    with (
        harness.store(folder / "hindered") as store,
        connect(store.url) as redis,
        relay(store.url) as link,
        harness.api(log, redis_url=store.url) as service,
        harness.worker(2, log, redis_url=link.url),
    ):
        client = Client(service, seconds)

        def submit() -> list[str]:
            return [client.submit(order) for order in work]

        for hinder in (
            partial(_silence_queue, link, submit),
            partial(_fill_store, service, redis, link, submit, free=100_000),
            partial(_fill_store, service, redis, link, submit, free=QUITE_FULL),
        ):
            service.await_workers()
            for order, path, wanted in zip(work, hinder(), expected, strict=True):
                report.compare(order, client.outcome(path), wanted)
                client.call("DELETE", path)  # which frees its Idempotency-Key
    return report


def _silence_queue(link: Relay, submit: Callable[[], list[str]]) -> list[str]:
    """The connection on which the worker waits for work stays silent. The worker must make another by itself."""
    eventually(link.silence)
    started = time.monotonic()
    paths = submit()
    eventually(link.waiting, seconds=RECONNECT_SECONDS - (time.monotonic() - started))
    print(f"Silenced connection: the worker was back within {time.monotonic() - started:.0f} s", flush=True)
    return paths


def _fill_store(service: Service, redis: Redis, link: Relay, submit: Callable[[], list[str]], free: int) -> list[str]:
    """Leave the store `free` bytes until a part waits for room. It must say that it is full, and take a delete."""
    file = service.client.post("/v1/files", content=b"to be deleted").raise_for_status().headers["Location"]
    link.silence(later_ones_too=True)  # so that no job ends before the store is full
    paths = submit()
    shrink_cache(redis, sys.maxsize)  # or it would give the jobs room
    with leaving(redis, free):
        link.lift()
        eventually(lambda: Maintenance(redis).store_counts().parts["waiting"], seconds=120)
        refusals = [service.client.get("/readyz"), service.client.post("/v1/files", content=bytes(2**22))]
        if (codes := [refusal.json().get("code") for refusal in refusals]) != ["store_full", "store_full"]:
            raise AssertionError(f"a full store answered /readyz and an upload with {codes}")
        service.client.delete(file).raise_for_status()
    print(f"{'Quite' if free == QUITE_FULL else 'Nearly'} full store: it said so, and took a delete", flush=True)
    return paths


def _await_work(client: Client, service: Service) -> None:
    """Wait until a task process is computing, unless the jobs run out first."""

    def computing() -> bool:
        with suppress(psutil.NoSuchProcess):
            tasks = _processes(service, "task process")
            return any(task.status() == psutil.STATUS_RUNNING and task.nice() > normal_niceness for task in tasks)
        return False

    # A task process lowers its priority when it takes its first part.
    normal_niceness = psutil.Process().nice()
    with suppress(TimeoutError):
        eventually(lambda: computing() and "running" in client.statuses(), seconds=10)


def _kill(service: Service, victim: str, generator: random.Random) -> None:
    found = eventually(lambda: _processes(service, victim))
    for process in found if victim == "everything" else [generator.choice(found)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _processes(service: Service, role: str) -> list[psutil.Process]:
    """Only ever the launcher that this run started, and the processes below it."""
    launcher = psutil.Process(service.process.pid)
    if role == "everything":
        return [launcher, *launcher.children(recursive=True)]
    command_words = {"API": "app.http.server", "store": "store.sock", "cache": "cache.sock"}
    for child in launcher.children():
        with suppress(psutil.NoSuchProcess):
            if command_words.get(role, "-m app worker") in " ".join(child.cmdline()):
                return child.children() if role == "task process" else [child]
    return []


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=120)
    parser.add_argument("--kills", type=int, default=42)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=1200, help="the limit on each of the three runs")
    arguments = parser.parse_args()
    work = orders(arguments.jobs, arguments.seed)
    folder = Path(tempfile.mkdtemp(prefix="withprofit-chaos-"))
    print(f"{len(work)} jobs, {arguments.kills} kills, seed {arguments.seed}\n{hardware()}")
    with (
        tempfile.TemporaryDirectory() as undisturbed_folder,
        serve(Path(undisturbed_folder), log_level="warning") as service,
    ):
        started = time.monotonic()
        expected = undisturbed(service, work, arguments.seconds)
        print(f"Undisturbed: {time.monotonic() - started:.0f} s", flush=True)
    print(f"The log and the data folder are in {folder}, and stay there if the run fails.", flush=True)
    started = time.monotonic()
    report = disturbed(folder, work, expected, arguments.kills, arguments.seed, arguments.seconds)
    print(f"Disturbed: {time.monotonic() - started:.0f} s")
    print(f"Kills: {dict(report.kills)}; {report.kills_during_work} of them while a job was running")
    print(f"Equal to the bit: {report.engines.total()} of {len(work)} jobs, by engine {dict(report.engines)}")
    some = slice(JOBS_PER_HINDRANCE)
    hindrance = hindered(folder, work[some], expected[some], arguments.seconds)
    print(f"Equal to the bit after those three faults: {hindrance.engines.total()} of {3 * len(work[some])} jobs")
    if faults := report.faults + hindrance.faults:
        print(*faults, sep="\n")
        return 1
    print("None lost, none failed, none made twice.")
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
