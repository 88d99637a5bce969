from collections.abc import Iterator

import pytest

from tests.service import harness
from tests.service.harness import Service


@pytest.fixture(scope="session")
def site(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Service]:
    """One `withprofit serve` for the pages."""
    with harness.serve(tmp_path_factory.mktemp("site"), workers=1) as running:
        yield running
