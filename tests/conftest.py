"""Settings for every test."""

from collections.abc import Iterator

import numpy  # noqa: F401  (loads BLAS, so that threadpoolctl finds it)
import pytest
from threadpoolctl import threadpool_limits

pytest.register_assert_rewrite("tests.support")
pytest_plugins = ["tests.service.fixtures"]


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread() -> Iterator[None]:
    """The matrices are small, and more threads only compete with the tests' other processes."""
    with threadpool_limits(1):
        yield
