"""What the reserves alone take, beside the valuation of the same portfolio: `python -m benchmarks.reserves`.

Both jobs run through the real service, as in `benchmarks.portfolio`. The reserves must equal the valuation's row by
row, and take at most half its time. They are reconciled with a column that has ten planted differences.
"""

import json
from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from benchmarks.contracts import with_duration, with_instalments
from benchmarks.machine import hardware, timed
from benchmarks.portfolio import WORKERS, Json, fresh_service, size_options
from examples import portfolio
from tests.service.harness import Service

VALUATIONS, RESERVE_JOBS = "/v1/valuations", "/v1/reserves/jobs"
VARIANTS: dict[str, Callable[[Json], Json]] = {
    "continuous": dict,
    "instalments": with_instalments,
    "duration": with_duration,
}
MOST_TIME = 0.5
ROUNDING = 1e-9
"""As a share of a policy's reserve, or of the mean one if that is larger: a reserve is a difference, and may be 0."""
PLANTED = 10


def run_job(service: Service, route: str, request: Json) -> tuple[Json, pl.DataFrame, float]:
    """The job, its policies, and the seconds from the submission's first byte to the result."""
    body = json.dumps(request).encode()
    job, seconds = timed(lambda: service.client.post(f"{route}?wait=3600", content=body).json())
    assert job["status"] == "succeeded", job
    return job, pl.read_csv(service.client.get(job["links"]["policies_csv"]).content), seconds


def compare(service: Service, request: Json) -> float:
    """Print and check both jobs. Returns the ratio of their times."""
    _, valued, valuation_seconds = run_job(service, VALUATIONS, request)
    expected = valued["technical_reserve"].to_numpy()
    planted = np.random.default_rng(0).choice(len(expected), PLANTED, replace=False)
    system = expected.round(2)
    system[planted] += 1
    policies = [row | {"system": reserve} for row, reserve in zip(request["policies"], system.tolist(), strict=True)]
    job, rows, seconds = run_job(
        service, RESERVE_JOBS, request | {"policies": policies, "reconcile": {"column": "system"}}
    )

    error = np.abs(rows["technical_reserve"].to_numpy() - expected) / np.maximum(abs(expected), abs(expected).mean())
    ratio = seconds / valuation_seconds
    print(f"  valuation {valuation_seconds:.1f} s, reserves {seconds:.1f} s: {ratio:.2f} of its time")
    print(f"  the largest relative difference in a row is {error.max():.1e}")
    assert rows["id"].equals(valued["id"])
    assert error.max() < ROUNDING
    assert {row["id"] for row in job["reserves"]["reconciliation"]["worst"]} == set(rows["id"].gather(planted))
    for name, link in (("page", "report"), ("workbook", "result_xlsx")):
        response, its_seconds = timed(partial(service.client.get, job["links"][link]))
        response.raise_for_status()
        print(f"  the {name}: {its_seconds:.1f} s, {len(response.content) / 1e6:.2f} MB", flush=True)
    return ratio


def main() -> None:
    parser = size_options(__doc__)
    parser.add_argument("--contracts", choices=VARIANTS, default="continuous", help="as in benchmarks.contracts")
    arguments = parser.parse_args()
    variant = VARIANTS[arguments.contracts]
    print(f"{arguments.policies:,} policies, {arguments.scenarios:,} scenarios, {arguments.contracts}\n{hardware()}\n")
    with fresh_service(WORKERS) as service:
        for route in (VALUATIONS, RESERVE_JOBS):  # compiles what it needs
            run_job(service, route, variant(portfolio.request(50, seed=98, scenarios=10)))
        ratio = compare(service, variant(portfolio.request(arguments.policies, scenarios=arguments.scenarios)))
    assert ratio <= MOST_TIME, f"the reserves took {ratio:.2f} of the valuation's time"


if __name__ == "__main__":
    main()
