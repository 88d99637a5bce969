"""Time a whole portfolio through the real service: `python -m benchmarks.portfolio`.

Monthly, state-dependent, with every policy's own values. Times run from the submission's first byte to the result.
The plain procedure and the statewise engine would take days and hours, so they are timed on a sample and scaled.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import withprofit
from benchmarks import plain
from benchmarks.floors import floors
from benchmarks.machine import hardware, peak_megabytes_of, timed
from benchmarks.plain_example import Policy
from examples import portfolio
from tests.service.harness import Service, descendants, serve

Json = dict[str, Any]
WORKERS = 2
SHOCKS: dict[str, Json] = {
    **{f"rates {shift:+.1%}": {"curve_shift": shift} for shift in (-0.01, -0.005, 0.005, 0.01)},
    "twist": {"curve_shift": {"terms": [1, 20], "shifts": [0.01, -0.005]}},
    "more dividends": {"management": {"dividends": {"rule": "excess_share", "kappa": 0.2}}},
    "fixed rate": {"management": {"dividends": {"rule": "fixed_rate", "rate": 0.03}}},
    "market rate": {"management": {"dividends": {"rule": "formula", "rate": "0.9 * short_rate"}}},
    "bonds": {"management": {"investment": {"rule": "mix", "bonds": 0.8}}},
    "bonds, rates down": {"management": {"investment": {"rule": "mix", "bonds": 0.8}}, "curve_shift": -0.01},
}
SENSITIVITIES = [{"name": name, **shock} for name, shock in SHOCKS.items()]


@dataclass(frozen=True)
class Run:
    seconds: float
    stages: dict[str, float]
    megabytes: float
    result: Json


def size_options(description: str | None) -> argparse.ArgumentParser:
    """The command line of a benchmark on this portfolio."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--policies", type=int, default=100_000)
    parser.add_argument("--scenarios", type=int, default=10_000)
    return parser


@contextmanager
def fresh_service(workers: int) -> Iterator[Service]:
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder), workers, log_level="warning") as service:
        service.value(portfolio.request(500, seed=99))
        yield service


def run(service: Service, label: str, request: Json) -> Run:
    body = json.dumps(request).encode()
    job, seconds = timed(lambda: service.client.post("/v1/valuations?wait=3600", content=body).json())
    assert job["status"] == "succeeded", job
    result, lines = job["result"], service.client.get(job["links"]["policies_csv"]).text.splitlines()
    bonus = np.loadtxt(lines[1:], delimiter=",", usecols=lines[0].split(",").index("bonus"))
    assert len(bonus) == len(request["policies"])
    assert abs(bonus.sum() / result["values"]["bonus"] - 1) < 1e-9
    megabytes = max(map(peak_megabytes_of, descendants(service.process.pid)))
    stages = result["provenance"]["seconds"]
    by_stage = ", ".join(f"{name} {time:.1f}" for name, time in stages.items())
    print(f"{label}: {seconds:.1f} s ({by_stage}); largest process {megabytes:,.0f} MB", flush=True)
    return Run(seconds, stages, megabytes, result)


def plain_seconds(request: Json, scenarios: int) -> float:
    """The paper's procedure knows one product, so only the pensions are counted: half of the portfolio."""
    rows = [row for row in request["policies"] if row["product"] == "pension"]
    sample, few, many = rows[:12], 2, 300

    def seconds(size: int) -> float:
        policies = [Policy(age=round(row["age"]), retirement_age=row["retirement_age"]) for row in sample]
        return timed(lambda: [plain.value(policy, step=1 / 12, scenarios=size) for policy in policies])[1]

    fixed = seconds(few)
    return (fixed + (seconds(many) - fixed) * (scenarios - few) / (many - few)) * len(rows) / len(sample)


def statewise_seconds(request: Json, scenarios: int) -> float:
    """Only the projection's cost for each further policy is scaled."""
    few, many, block = 20, 320, 2_500

    def seconds(size: int) -> float:
        sample = {"policies": request["policies"][:size], "run": {"scenarios": block, "engine": "statewise"}}
        return withprofit.value(request | sample).provenance.seconds["project"]

    seconds(few)
    return (seconds(many) - seconds(few)) / (many - few) * len(request["policies"]) * scenarios / block


def main() -> None:
    parser = size_options(__doc__)
    parser.add_argument("--once", action="store_true", help="one run, with no comparisons")
    arguments = parser.parse_args()
    size, scenarios = arguments.policies, arguments.scenarios
    request = portfolio.request(size, scenarios=scenarios)
    print(f"{size:,} policies, {scenarios:,} scenarios, monthly, state-dependent\n{hardware()}\n")
    with fresh_service(WORKERS) as service:
        whole = run(service, f"{WORKERS} workers", request)
        if arguments.once:
            return
        run(service, "the same with another seed", request | {"run": request["run"] | {"seed": 1}})
        tenth = run(service, "a tenth of the policies", portfolio.request(size // 10, 1, scenarios=scenarios))
    with fresh_service(1) as service:
        alone = run(service, "1 worker", request)
    with fresh_service(WORKERS) as service:
        shocked = run(service, f"with {len(SENSITIVITIES)} sensitivities", request | {"sensitivities": SENSITIVITIES})
    assert alone.result["values"] == whole.result["values"]
    print(f"\nTen times the policies takes {whole.seconds / tenth.seconds:.1f} times as long,", end=" ")
    print(f"and {whole.stages['project'] / tenth.stages['project']:.2f} times as long to project.")
    print(f"{WORKERS} workers are {alone.seconds / whole.seconds:.2f} times as fast as one.")
    print(f"With its sensitivities, the job takes {shocked.seconds / whole.seconds:.2f} times as long.\n")
    with threadpool_limits(1):
        for name, scale in (("The plain procedure", plain_seconds), ("The statewise engine", statewise_seconds)):
            seconds = scale(request, scenarios)
            print(f"{name}, timed on a sample and scaled: {seconds:,.0f} s on one core,", end=" ")
            print(f"{seconds / alone.seconds:,.0f} times the service with one worker.")
        print()
        for stage, (what, seconds) in floors(request, scenarios).items():
            print(f"{stage}: {alone.stages[stage]:.1f} s on one core, {alone.stages[stage] / seconds:.1f} times {what}")


if __name__ == "__main__":
    main()
