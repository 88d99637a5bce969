"""What the cache saves, and that neither it nor the number of workers changes a figure."""

import json
from pathlib import Path

import pytest

import withprofit
from tests.service import harness
from tests.service.harness import ROOT, Json, Service, figures, small_request


def unseen_request(premium: float) -> Json:
    """No other test has put this policy's grids in the cache."""
    request = small_request()
    request["policies"][0]["premium"] = premium
    return request


def test_other_management_seed_or_economy_recomputes_no_grid(service: Service) -> None:
    request = unseen_request(46_001)
    first = service.value(request)
    assert first["provenance"]["cache"]["misses"] > 0
    for part, change in [
        ("management", {"dividends": {"rule": "excess_share", "kappa": 0.1}}),
        ("management", {"dividends": {"rule": "fixed_rate", "rate": 0.03}, "initial_assets": 1000}),
        ("run", {"seed": 2}),
        ("economy", {"r0": 0.02, "sigma": 0.01}),
    ]:
        result = service.value(request | {part: request[part] | change})
        assert result["provenance"]["cache"]["misses"] == 0, change
        assert result["provenance"]["cache"]["hits"] > 0
        assert result["shape"] != first["shape"]


@pytest.mark.parametrize(("bases", "name"), [("technical_bases", "first_order"), ("market_bases", "best_estimate")])
def test_another_basis_recomputes(service: Service, bases: str, name: str) -> None:
    request = unseen_request(46_002)
    first = service.value(request)
    request[bases][name]["transitions"][0]["rate"] = 0.002
    second = service.value(request)
    assert second["provenance"]["cache"]["misses"] > 0
    assert second["values"]["predetermined"] != first["values"]["predetermined"]


def test_the_same_bits_with_one_worker_or_two_cached_or_not(service: Service, tmp_path: Path) -> None:
    request = json.loads((ROOT / "tests" / "cases" / "portfolio_deterministic.json").read_bytes())
    request |= {part: small_request()[part] for part in ("economy", "management")}
    request["run"] |= {"scenarios": 7000, "step": 1, "paths": 2}  # three blocks of scenarios
    cold, warm = service.value(request), service.value(request)
    with harness.serve(tmp_path, workers=1, cache_bytes=0) as alone:
        alone.value(request)
        uncached = alone.value(request)
    assert [result["provenance"]["cache"]["misses"] > 0 for result in (cold, warm, uncached)] == [True, False, True]

    library = withprofit.value(request).model_dump(mode="json")
    assert figures(cold) == figures(warm) == figures(uncached) == figures(library)
