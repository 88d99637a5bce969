"""Starts real services on loopback, for tests and benchmarks. Settings are keywords: `lease_seconds=1`."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import httpx

from app.launcher.embedded import EmbeddedStore, socket_folder

ROOT = Path(__file__).parents[2]
COMMAND = str(Path(sys.executable).with_name("withprofit"))

T = TypeVar("T")
Json = dict[str, Any]


def small_request(**run: object) -> Json:
    """The paper's example, valued in a fraction of a second."""
    request: Json = json.loads((ROOT / "examples" / "paper.json").read_bytes())
    return request | {"run": {"scenarios": 20, "step": 0.5, "seed": 1, **run}}


def endless_request() -> Json:
    """Many parts, and far more work than a test waits for."""
    return small_request(scenarios=80_000, step=0.01, report_step=10)


def figures(result: Json) -> Json:
    """All of a result that must be reproducible. A file's name is not: each upload of it has another id."""
    reproducible = {name: part for name, part in result.items() if name != "provenance"}
    if "files_read" in result:
        reproducible["files_read"] = [read | {"file": None} for read in result["files_read"]]
    return reproducible


def eventually(condition: Callable[[], T | None], seconds: float = 60) -> T:
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still not true after {seconds} s")
        time.sleep(0.05)
    return value


def environment(**settings: object) -> dict[str, str]:
    """This process's environment, with no WITHPROFIT_* variables but these."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("WITHPROFIT_")}
    return inherited | {f"WITHPROFIT_{name.upper()}": str(value) for name, value in settings.items()}


def descendants(pid: int) -> dict[int, int]:
    """The living processes below `pid`, each with its parent."""
    parents, found = processes(), dict[int, int]()
    while more := {child: up for child, up in parents.items() if (up == pid or up in found) and child not in found}:
        found |= more
    return found


def processes() -> dict[int, int]:
    """Every living process, with its parent."""
    listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True)
    rows = (line.split() for line in listing.stdout.splitlines())
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


@contextmanager
def paused(pids: Collection[int]) -> Iterator[None]:
    """Hold these processes still."""
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            os.kill(pid, signal.SIGCONT)


@dataclass
class Service:
    """A running API."""

    url: str
    client: httpx.Client
    process: subprocess.Popen[str]

    def await_workers(self) -> None:
        def ready() -> bool:
            try:
                return self.client.get("/readyz").status_code == 200
            except httpx.TransportError:  # the API is restarting
                return False

        eventually(ready, seconds=300)  # they may have to compile

    def submit(self, request: Json) -> str:
        """The new job's path."""
        response = self.client.post("/v1/valuations", json=request)
        assert response.status_code == 202, response.text
        return response.headers["Location"]

    def job(self, path: str, wait: float | None = None) -> Json:
        job: Json = self.client.get(path, params={} if wait is None else {"wait": wait}).raise_for_status().json()
        return job

    def result(self, path: str, wait: float = 120) -> Json:
        job = self.job(path, wait)
        assert job["status"] == "succeeded", job
        result: Json = job["result"]
        return result

    def value(self, request: Json, wait: float = 120) -> Json:
        return self.result(self.submit(request), wait)

    def await_projection(self, path: str) -> Json:
        """The job, once its scenarios are being projected."""
        return eventually(lambda: job if (job := self.job(path))["progress"]["stage"] == "project" else None)


@contextmanager
def serve(data_dir: Path, workers: int = 2, log: Path | None = None, **settings: object) -> Iterator[Service]:
    """`withprofit serve`, with its workers ready."""
    arguments = ["serve", "--port", "0", "--data-dir", str(data_dir), "--workers", str(workers)]
    with _command(arguments, log, settings) as process, _connect(process) as service:
        service.await_workers()
        yield service


@contextmanager
def api(log: Path | None = None, **settings: object) -> Iterator[Service]:
    """`withprofit api`. Give `redis_url`."""
    with _command(["api", "--port", "0"], log, settings) as process, _connect(process) as service:
        yield service


@contextmanager
def worker(workers: int = 1, log: Path | None = None, **settings: object) -> Iterator[subprocess.Popen[str]]:
    """`withprofit worker`. Give `redis_url`."""
    with _command(["worker", "--workers", str(workers)], log, settings) as process:
        yield process


@contextmanager
def store(folder: Path) -> Iterator[EmbeddedStore]:
    """A persistent store on its own."""
    with socket_folder(folder) as sockets:
        embedded = EmbeddedStore("store", sockets, folder)
        embedded.child.start()
        try:
            eventually(embedded.answers)
            yield embedded
        finally:
            embedded.child.await_stop(deadline=0)


@contextmanager
def _command(arguments: list[str], log: Path | None, settings: Json) -> Iterator[subprocess.Popen[str]]:
    with (
        log.open("a") if log else nullcontext() as stderr,
        subprocess.Popen(
            [COMMAND, *arguments], env=environment(**settings), stdout=subprocess.PIPE, stderr=stderr, text=True
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


@contextmanager
def _connect(process: subprocess.Popen[str]) -> Iterator[Service]:
    assert process.stdout is not None
    announcement = process.stdout.readline()
    assert announcement, "the service did not start"
    url = announcement.split()[-1]
    limits = httpx.Limits(max_connections=None, keepalive_expiry=2)
    with httpx.Client(base_url=url, timeout=3700, limits=limits, trust_env=False) as client:
        yield Service(url, client, process)
