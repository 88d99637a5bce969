"""Time the paper's example in withprofit and by the paper's own procedure: `python -m benchmarks.paper`.

Both run in this process with one BLAS thread: state-dependent, step 0.01. The plain procedure would take many minutes
on 10,000 scenarios, so it is timed on fewer and scaled. Only its cost per scenario is scaled: a run on two scenarios
measures the fixed cost, which is counted once.
"""

import argparse
import json
import statistics

from threadpoolctl import threadpool_limits

import withprofit
from benchmarks import plain
from benchmarks.machine import hardware, peak_megabytes, timed
from benchmarks.plain_example import EXAMPLE

FEWEST = 2


def compare(plain_scenarios: int, repeats: int) -> None:
    request = json.loads(EXAMPLE.read_text(encoding="utf-8"))
    scenarios, step = request["run"]["scenarios"], request["run"]["step"]
    print(f"The paper's example with fitted mortality: {scenarios:,} scenarios, step {step}, state-dependent")
    print(f"{hardware()}; one BLAS thread\n")

    # withprofit goes first, so that the process's peak memory is its own.
    _, first = timed(lambda: withprofit.value(request))
    runs = [timed(lambda: withprofit.value(request)) for _ in range(repeats)]
    result, warm = runs[0][0], statistics.median(seconds for _, seconds in runs)
    cache = result.provenance.cache
    print("withprofit.value")
    print(
        f"  seconds      {warm:.2f} warm (median of {repeats}; {cache.hits} cache hits), {first:.2f} on the first call"
    )
    print(f"  peak memory  {peak_megabytes():,.0f} MB")
    print(f"  V^b(0)       {result.values.bonus:,.2f}, standard error {result.values.bonus_standard_error:.3f}\n")

    fixed = min(timed(lambda: plain.value(step=step, scenarios=FEWEST))[1] for _ in range(2))
    sample, measured = timed(lambda: plain.value(step=step, scenarios=plain_scenarios))
    each = (measured - fixed) / (plain_scenarios - FEWEST)
    scaled = fixed + each * (scenarios - FEWEST)
    error = sample.bonus_standard_error
    print(f"The plain procedure, timed on {plain_scenarios:,} scenarios and scaled to {scenarios:,}")
    print(
        f"  seconds      {scaled:,.0f} scaled, from {measured:.1f} measured ({fixed:.1f} fixed, {each:.4f} a scenario)"
    )
    print(f"  peak memory  {peak_megabytes():,.0f} MB for the whole process")
    print(f"  V^b(0)       {sample.bonus:,.0f}, standard error {error:,.0f}", end=" ")
    print(f"({error * (plain_scenarios / scenarios) ** 0.5:,.0f} scaled)\n")
    print(f"withprofit is {scaled / warm:,.0f} times as fast.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plain-scenarios", type=int, default=100, help="at least 20 (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=3, help="warm runs of withprofit (default: %(default)s)")
    arguments = parser.parse_args()
    if arguments.plain_scenarios < 20 or arguments.repeats < 1:
        parser.error("a timing needs at least 20 plain scenarios and 1 repeat")
    with threadpool_limits(1):
        compare(arguments.plain_scenarios, arguments.repeats)


if __name__ == "__main__":
    main()
