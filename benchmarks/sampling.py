"""The sampled engine against the exact value: `python -m benchmarks.sampling`.

Each portfolio has dynamic surrender, and is valued once on the statewise engine. The sampled engine then values it
many times on the same scenarios, which come from a file, so that `run.seed` changes only the samples. It fails if any
of those values is too far from the exact one, or if twice the stated error covers the exact one too seldom.
"""

import argparse
import copy
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import withprofit
from benchmarks.fund import with_dynamic_surrender
from benchmarks.machine import hardware, timed
from benchmarks.portfolio import Json
from examples import portfolio
from withprofit.pipeline.export_scenarios import write_scenarios

LIMITS = {"total": 0.0005, "bonus": 0.003}
"""How far a sampled value may be from the exact one, as a share of it."""
LEAST_COVERED = 0.9


def skewed(request: Json) -> Json:
    """Counts of which the largest hundredth holds a quarter, endowments on four technical rates, and customers who
    react less the older they are."""
    request = copy.deepcopy(request)
    random = np.random.default_rng(1)
    policies = request["policies"]
    counts = random.lognormal(0, 1.6, len(policies))
    for policy, count in zip(policies, (counts / counts.mean()).tolist(), strict=True):
        policy["count"] = count
        if policy["product"] == "endowment":
            policy["guarantee"] = float(random.choice([0.0025, 0.0125, 0.0225, 0.0325]))
    request["technical_bases"]["endowment"]["interest"] = "guarantee"
    for basis in request["market_bases"].values():
        for entry in basis["dynamic_surrender"]:
            entry["rate"] = f"({entry['rate']}) * (90 - age) / 45"
    return request


PORTFOLIOS: dict[str, Callable[[Json], Json]] = {"even": copy.deepcopy, "skewed": skewed}


def on_its_own_scenarios(request: Json, folder: Path) -> Json:
    """The request with its scenarios in a file. That has every step, so the seed draws nothing of them."""
    (folder / "request.json").write_text(json.dumps(request))
    write_scenarios(folder / "request.json", folder / "scenarios.parquet", request["run"]["step"])
    return request | {"economy": {"model": "file", "file": folder / "scenarios.parquet"}}


def compare(request: Json, seeds: int) -> bool:
    """Print how far the sampled values are from the exact ones, and return whether they meet the limits."""

    def value(**run: object) -> withprofit.Result:
        return withprofit.value(request | {"run": request["run"] | run})

    exact, seconds = timed(lambda: value(engine="statewise").values)
    print(f"  statewise, {seconds:.0f} s: total {exact.total:,.0f}, bonus {exact.bonus:,.0f},", end=" ")
    print(f"behaviour {exact.behaviour:,.0f}", flush=True)
    sampled, seconds = timed(lambda: [value(engine="sampled", seed=seed).values for seed in range(seeds)])
    errors = np.array([values.sampling_error for values in sampled])
    print(
        f"  sampled, {seconds / seeds:.0f} s: the mean stated error is {errors.mean() / exact.bonus:.4%} of the bonus"
    )
    is_met = True
    for name, limit in LIMITS.items():
        misses = np.array([getattr(values, name) - getattr(exact, name) for values in sampled])
        shares = misses / getattr(exact, name)
        covered = np.count_nonzero(np.abs(misses) <= 2 * errors)
        print(
            f"  {name}: off by {shares.mean():+.4%} on average, {np.sqrt(np.mean(shares**2)):.4%} in the mean square "
            f"and {np.abs(shares).max():.4%} at most, against {limit:.2%}; covered {covered} times in {seeds}",
            flush=True,
        )
        is_met &= bool(np.abs(shares).max() <= limit and covered >= LEAST_COVERED * seeds)
    return is_met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, default=2_000)
    parser.add_argument("--scenarios", type=int, default=100)
    parser.add_argument("--step", type=float, default=1.0)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--portfolio", choices=PORTFOLIOS, action="append", help="by default, each in turn")
    arguments = parser.parse_args()
    print(f"{arguments.policies:,} policies, {arguments.scenarios:,} scenarios, step {arguments.step:g}\n{hardware()}")
    request = with_dynamic_surrender(
        portfolio.request(arguments.policies, scenarios=arguments.scenarios, step=arguments.step)
    )
    missed = []
    for name in arguments.portfolio or PORTFOLIOS:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            if not compare(on_its_own_scenarios(PORTFOLIOS[name](request), Path(folder)), arguments.seeds):
                missed.append(name)
    if missed:
        sys.exit(f"Past a limit: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
