"""Settings for every test."""

from collections.abc import Iterator

import numpy  # noqa: F401  (loads BLAS, so that threadpoolctl finds it)
import pytest
from threadpoolctl import threadpool_limits

pytest.register_assert_rewrite("tests.support")
pytest_plugins = ["tests.service.fixtures"]

FIRST = ("tests/liabilities/test_durations.py", "tests/service/", "tests/worker/", "tests/app/", "tests/report/")
"""The order in which to hand files to the test processes, before all others.

The first compiles the kernels for durations, so that no two processes do. The rest start services, and are long and
often wait. The short files that only compute come last, so that the processes end together.
"""


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    def place(item: pytest.Item) -> int:
        return next((index for index, start in enumerate(FIRST) if item.nodeid.startswith(start)), len(FIRST))

    items.sort(key=place)


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread() -> Iterator[None]:
    """The matrices are small, and more threads only compete with the tests' other processes."""
    with threadpool_limits(1):
        yield
