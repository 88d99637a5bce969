"""What the fund's features cost on the benchmark portfolio: `python -m benchmarks.fund`.

Each job runs through the real service, as in `benchmarks.portfolio`, and is compared with the plain one of this run.
It fails if a job is past its limit on time or on memory.
"""

import copy
import sys
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.machine import hardware
from benchmarks.portfolio import WORKERS, Json, fresh_service, run, size_options
from examples import portfolio

MOST_MEGABYTES = 2_000
TARGET_RATE = "max(0.01, min(0.06, 0.025 + 0.1 * (assets / (technical_reserve + 0.001 * {assets}) - 1.05)))"
SHORTFALL = "(zero_rate(10) - second_order_rate)"
CORRIDOR = f"0.3 * min(1, max(0, {SHORTFALL} / 0.04)) - 0.05 * min(1, max(0, (-{SHORTFALL} - 0.01) / 0.02))"


def plain(request: Json) -> Json:
    """A fund that credits a rate by its funding, and holds equity and bonds. It has none of the features."""
    request = copy.deepcopy(request)
    management = request["management"]
    management["dividends"] = {"rule": "formula", "rate": TARGET_RATE.format(assets=management["initial_assets"])}
    management["investment"] = {"rule": "mix", "equity": 0.1, "bonds": 0.8, "bond_term": 10}
    request["economy"]["equity"] = {"volatility": 0.18, "correlation": 0.1}
    return request


def with_pooled_features(request: Json) -> Json:
    """A smoothed yearly rate, a final bonus, tax, and owners who take a share and a fee and support the fund."""
    request = plain(request)
    management = request["management"]
    rate = f"0.5 * previous_rate + 0.5 * {management['dividends']['rate']}"
    management["dividends"] |= {"rate": rate, "every": 1, "initial_rate": 0.02}
    management["final_bonus"] = "min(0.2, 0.3 * (assets / max(technical_reserve, guaranteed_value, 1) - 1.05))"
    management["tax"] = {"rate": 0.153}
    management["owners"] = {"share": 0.1, "fee": "0.002 * technical_reserve", "floor": "guaranteed_value"}
    return request


def with_dynamic_surrender(request: Json) -> Json:
    """Until they retire, more leave when the credited rate is below the ten-year rate, and fewer when it is above."""
    request = plain(request)
    for basis in request["market_bases"].values():
        basis["dynamic_surrender"] = [{"rate": CORRIDOR, **portfolio.WORKING}]
    return request


class Variant(NamedTuple):
    """A job, and the most that it may take as a multiple of the plain one."""

    name: str
    of: Callable[[Json], Json]
    limit: float


VARIANTS = (
    Variant("plain", plain, limit=1.0),
    Variant("the features that pool", with_pooled_features, limit=1.3),
    Variant("dynamic surrender", with_dynamic_surrender, limit=5.0),
)


def main() -> None:
    arguments = size_options(__doc__).parse_args()
    print(f"{arguments.policies:,} policies, {arguments.scenarios:,} scenarios\n{hardware()}\n")
    seconds, past_a_limit = {}, []
    for variant in VARIANTS:
        with fresh_service(WORKERS) as service:  # so that no job finds another's kernels in the cache
            service.value(variant.of(portfolio.request(50, seed=98, scenarios=10)))  # compiles what it needs
            request = variant.of(portfolio.request(arguments.policies, scenarios=arguments.scenarios))
            job = run(service, variant.name, request)
        seconds[variant.name] = job.seconds
        times = job.seconds / seconds["plain"]
        engine = job.result["provenance"]["engine"]
        print(f"  {times:.2f} times as long as the plain job, on the {engine} engine; the limit is {variant.limit:g}")
        if times > variant.limit or job.megabytes > MOST_MEGABYTES:
            past_a_limit.append(variant.name)
    if past_a_limit:
        sys.exit(f"Past the limit on time, or that of {MOST_MEGABYTES:,} MB a process: {', '.join(past_a_limit)}.")


if __name__ == "__main__":
    main()
