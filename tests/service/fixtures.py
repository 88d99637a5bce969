from collections.abc import Iterator

import pytest
from redis import Redis

from tests.service import harness
from tests.service.callers import KEYS, Guarded
from tests.service.harness import Service
from worker.store.connection import connect


@pytest.fixture(scope="session")
def service(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Service]:
    """One `withprofit serve` with two workers, shared by every test that does it no harm."""
    folder = tmp_path_factory.mktemp("a b#")  # the store's URL must quote it
    with harness.serve(folder, workers=2, max_body_bytes=4_000_000, max_file_bytes=5_000_000) as running:
        yield running


@pytest.fixture(scope="session")
def finished(service: Service) -> str:
    """The path of a job that has succeeded."""
    path = service.submit(harness.small_request())
    service.result(path)
    return path


@pytest.fixture
def endless(service: Service) -> Iterator[str]:
    """The path of a job that keeps both workers busy for as long as the test lasts."""
    path = service.submit(harness.endless_request())
    yield path
    service.client.delete(path)


@pytest.fixture(scope="session")
def idle(tmp_path_factory: pytest.TempPathFactory) -> Iterator[tuple[Service, str]]:
    """An API with no worker, and the URL of its store."""
    with harness.store(tmp_path_factory.mktemp("idle")) as store, harness.api(redis_url=store.url) as api:
        yield api, store.url


@pytest.fixture(scope="session")
def _bare_store_url(tmp_path_factory: pytest.TempPathFactory) -> Iterator[str]:
    with harness.store(tmp_path_factory.mktemp("store")) as store:
        yield store.url


@pytest.fixture
def redis(_bare_store_url: str) -> Iterator[Redis]:
    """An empty store that no API or worker uses."""
    with connect(_bare_store_url) as client:
        client.flushall()
        yield client


@pytest.fixture(scope="session")
def guarded(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Guarded]:
    """A service with keys and a debug log, whose checks have a cap on time and memory."""
    folder = tmp_path_factory.mktemp("guarded")
    settings = {"api_keys": " , ".join(KEYS.values()), "log_level": "debug"}
    settings |= {"max_check_seconds": "60", "max_check_bytes": str(2**30)}
    with harness.serve(folder, 1, folder / "log", **settings) as running:
        yield Guarded(running, folder)
