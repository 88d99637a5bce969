"""How quickly the API answers polls under load: `python -m benchmarks.latency`.

Clients poll one job, each on a connection of its own: first with the service idle, and then while both workers
project and requests of 100,000 policies are checked one after another.
"""

import argparse
import asyncio
import json
import random
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from benchmarks.machine import hardware, timed
from examples import portfolio
from tests.service.harness import Service, endless_request, serve, small_request

LIMIT = 10.0
"""The most that the load may multiply the 99th percentile by."""


@dataclass
class Polls:
    seconds: list[float] = field(default_factory=list)
    errors: int = 0

    def milliseconds(self, percentile: float) -> float:
        return 1000 * float(np.percentile(self.seconds, percentile))

    def __str__(self) -> str:
        median, high, longest = map(self.milliseconds, (50, 99, 100))
        times = f"median {median:.1f} ms, 99th percentile {high:.1f} ms, longest {longest:.0f} ms"
        return f"{len(self.seconds):,} polls, {self.errors} errors; {times}"


async def _client(url: str, polls: Polls, pause: float, deadline: float, generator: random.Random) -> None:
    """Speaks HTTP itself: a client library would take more of the shared cores than the API does."""
    address = urlsplit(url)
    stream = None
    message = f"GET {address.path} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode()
    while time.monotonic() < deadline:
        await asyncio.sleep(generator.uniform(0, 2 * pause))
        started = time.perf_counter()
        try:
            async with asyncio.timeout(10):
                if stream is None:
                    stream = await asyncio.open_connection(address.hostname, address.port)
                reader, writer = stream
                writer.write(message)
                head = (await reader.readuntil(b"\r\n\r\n")).lower()
                await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
            polls.errors += not head.startswith(b"http/1.1 200")
        except (OSError, EOFError):
            polls.errors += 1
            stream = None
        polls.seconds.append(time.perf_counter() - started)
    if stream:
        _, writer = stream
        writer.close()


async def poll(url: str, clients: int, pause: float, seconds: float) -> Polls:
    polls = Polls()
    deadline = time.monotonic() + seconds
    await asyncio.gather(*(_client(url, polls, pause, deadline, random.Random(seed)) for seed in range(clients)))
    return polls


@contextmanager
def load(service: Service, body: bytes) -> Iterator[list[float]]:
    """Yields the seconds that each check takes."""
    checks: list[float] = []
    enough = threading.Event()

    def check() -> None:
        while not enough.is_set():
            reply, seconds = timed(lambda: service.client.post("/v1/valuations?validate_only=true", content=body))
            reply.raise_for_status()
            checks.append(seconds)

    jobs = [service.submit(endless_request()) for _ in range(3)]
    service.await_projection(jobs[0])
    with ThreadPoolExecutor(1) as pool:
        checking = pool.submit(check)
        try:
            yield checks
            assert any(service.job(job)["status"] == "running" for job in jobs), "the workers ran out of work"
        finally:
            enough.set()
            for job in jobs:
                service.client.delete(job)
        checking.result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--pause", type=float, default=0.25, help="a client's mean seconds between polls")
    parser.add_argument("--seconds", type=float, default=20, help="the length of each phase")
    parser.add_argument("--policies", type=int, default=100_000)
    arguments = parser.parse_args()
    body = json.dumps(portfolio.request(arguments.policies)).encode()
    print(f"{arguments.clients} clients, pausing {arguments.pause:g} s on average\n{hardware()}")
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder), 2, log_level="warning") as service:
        path = service.submit(small_request())
        service.result(path)

        def phase(seconds: float) -> Polls:
            return asyncio.run(poll(service.url + path, arguments.clients, arguments.pause, seconds))

        phase(3)  # until the start has settled
        print(f"Idle: {(idle := phase(arguments.seconds))}", flush=True)
        with load(service, body) as checks:
            print(f"Busy: {(busy := phase(arguments.seconds))}")
    print(f"Checks of {arguments.policies:,} policies ({len(body) / 1e6:.0f} MB): {len(checks)},", end=" ")
    print(f"median {np.median(checks):.1f} s")
    ratio = busy.milliseconds(99) / idle.milliseconds(99)
    print(f"The 99th percentile is {ratio:.1f} times the idle one; the limit is {LIMIT:g}.")
    return 1 if idle.errors or busy.errors or ratio > LIMIT else 0


if __name__ == "__main__":
    sys.exit(main())
