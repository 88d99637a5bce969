"""What instalments and a duration cost on the benchmark portfolio: `python -m benchmarks.contracts`.

Each job runs through the real service, as in `benchmarks.portfolio`, and is compared with the plain one of this run.
"""

import copy
from collections.abc import Callable

from benchmarks.machine import hardware
from benchmarks.portfolio import WORKERS, Json, fresh_service, run, size_options
from examples import portfolio

FALLING_RECOVERY = "0.1 + 1.7 * exp(-1.5 * time_in_state)"
WAITING_PERIOD = "disability_annuity * (time_in_state >= 0.25)"


def with_instalments(request: Json) -> Json:
    """Every premium and annuity paid monthly in advance, on the days of the month of each policy's birthday."""
    request = copy.deepcopy(request)
    for product in request["products"].values():
        for payment in product["payments"]:
            if "in" in payment and "at_age" not in payment and payment["type"] != "expense":
                payment["frequency"] = 12
    return request


def with_duration(request: Json) -> Json:
    """Five years in the disabled state: market recovery falls with them, and the annuity has a waiting period."""
    request = copy.deepcopy(request)
    pension = request["products"]["pension"]
    pension["durations"] = {"disabled": 5}
    for payment in pension["payments"]:
        if payment["name"] == "disability_annuity":
            payment["amount"] = WAITING_PERIOD
    for transition in request["market_bases"]["disability"]["transitions"]:
        if transition["to"] == "active":
            transition["rate"] = FALLING_RECOVERY
    return request


def main() -> None:
    arguments = size_options(__doc__).parse_args()
    print(f"{arguments.policies:,} policies, {arguments.scenarios:,} scenarios\n{hardware()}\n")
    variants: dict[str, Callable[[Json], Json]] = {
        "continuous": copy.deepcopy,
        "monthly instalments": with_instalments,
        "a duration": with_duration,
    }
    seconds = {}
    for name, variant in variants.items():
        with fresh_service(WORKERS) as service:  # so that no job finds another's kernels in the cache
            service.value(variant(portfolio.request(50, seed=98, scenarios=10)))  # compiles what it needs
            request = variant(portfolio.request(arguments.policies, scenarios=arguments.scenarios))
            seconds[name] = run(service, name, request).seconds
        print(f"  {seconds[name] / seconds['continuous']:.2f} times as long as continuous payments")


if __name__ == "__main__":
    main()
