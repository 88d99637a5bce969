"""What breakdowns cost on the benchmark portfolio: `python -m benchmarks.breakdowns`.

Each job runs through the real service, as in `benchmarks.portfolio`, and is compared with the plain one of this run.
"""

import numpy as np

from benchmarks.machine import hardware
from benchmarks.portfolio import WORKERS, Json, fresh_service, run, size_options
from examples import portfolio

REGIONS, BROKERS = 12, 500
BREAKDOWNS = {"payments": True, "columns": ["region", "broker", ["product", "sex", "state"], "retirement_age"]}


def with_breakdowns(request: Json) -> Json:
    """By payment, and by four sets of columns that make some 530 groups. Two of the columns are text."""
    random = np.random.default_rng(0)
    labels = random.integers([REGIONS, BROKERS], size=(len(request["policies"]), 2)).tolist()
    policies = [
        policy | {"region": f"Region {region}", "broker": f"Broker {broker}"}
        for policy, (region, broker) in zip(request["policies"], labels, strict=True)
    ]
    return request | {"policies": policies, "breakdowns": BREAKDOWNS}


def main() -> None:
    arguments = size_options(__doc__).parse_args()
    print(f"{arguments.policies:,} policies, {arguments.scenarios:,} scenarios\n{hardware()}\n")
    request = portfolio.request(arguments.policies, scenarios=arguments.scenarios)
    runs = []
    for name, variant in (("no breakdowns", request), ("with breakdowns", with_breakdowns(request))):
        with fresh_service(WORKERS) as service:  # so that no job finds another's kernels in the cache
            runs.append(run(service, name, variant))
    plain, broken_down = runs
    assert broken_down.result["values"] == plain.result["values"]
    breakdowns = broken_down.result["breakdowns"]
    for rows in (breakdowns["payments"], *(breakdown["groups"] for breakdown in breakdowns["columns"])):
        assert abs(sum(row["total"] for row in rows) / plain.result["values"]["total"] - 1) < 1e-9
    print(f"Breakdowns add {broken_down.seconds / plain.seconds - 1:.1%}.")


if __name__ == "__main__":
    main()
