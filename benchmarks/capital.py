"""What the capital requirement costs on the benchmark portfolio: `python -m benchmarks.capital`.

Both jobs run through the real service, as in `benchmarks.portfolio`. The fund holds equity, so that it has every run.
"""

from benchmarks.machine import hardware
from benchmarks.portfolio import WORKERS, Json, fresh_service, run, size_options
from examples import portfolio

CAPITAL = {
    "deaths": [{"to": "dead"}],
    "disablements": [{"to": "disabled"}],
    "recoveries": [{"from": "disabled", "to": "active"}],
}


def with_equity(request: Json) -> Json:
    """The surplus is half in equity."""
    economy = request["economy"] | {"equity": {"volatility": 0.18, "correlation": -0.2}}
    management = request["management"] | {"investment": {"rule": "hedge", "surplus_equity": 0.5}}
    return request | {"economy": economy, "management": management}


def main() -> None:
    arguments = size_options(__doc__).parse_args()
    print(f"{arguments.policies:,} policies, {arguments.scenarios:,} scenarios\n{hardware()}\n")
    base = with_equity(portfolio.request(arguments.policies, scenarios=arguments.scenarios))
    seconds, estimates = [], []
    for name, request in {"base": base, "with capital": base | {"capital": CAPITAL}}.items():
        with fresh_service(WORKERS) as service:  # so that no job finds another's kernels in the cache
            service.value(request | {"policies": request["policies"][:50], "run": {"scenarios": 10}})  # compiles
            checked = service.client.post("/v1/valuations?validate_only=true", json=request).raise_for_status().json()
            estimates.append(checked["estimated_seconds"])
            seconds.append(run(service, name, request).seconds)
    print(f"\nWith the requirement, the job takes {seconds[1] / seconds[0]:.2f} times as long.")
    print(f"`estimated_seconds`, which is for one core, is {estimates[0]:,.0f} and {estimates[1]:,.0f}.")


if __name__ == "__main__":
    main()
