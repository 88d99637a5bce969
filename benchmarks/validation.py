"""The paper's figures beside those of its Euler scheme and of withprofit: `python -m benchmarks.validation`.

The paper's market mortality is the Danish FSA's 2012 benchmark, which this project does not ship. Name a request that
holds it as its only table to use it; otherwise the mortality is the fit of examples/paper.json.
"""

import argparse
import copy
import datetime
import json
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table

import withprofit
from benchmarks import plain
from benchmarks.plain_example import EXAMPLE, table_mortality
from benchmarks.plain_inputs import precompute, predetermined_value

PAPER = {"premium": "46,409.96", "predetermined": "−72,582", "state_dependent": "72,661", "state_independent": "72,663"}
SHRINKING_STEPS = (0.04, 0.02, 0.01)
RETIREMENT = 25


def plain_policy(request: dict[str, Any]) -> plain.Policy:
    """The paper's policy with the request's mortality. A table is read from 1 January of the valuation year."""
    if not request.get("tables"):
        return plain.Policy()
    [table] = request["tables"].values()
    return plain.Policy(mortality=table_mortality(table, datetime.date.fromisoformat(request["valuation_date"]).year))


def equivalence_premium(request: dict[str, Any]) -> float:
    policy = request["policies"][0] | {"premium": 1, "solve_premium": True}
    return withprofit.reserves(request | {"policies": [policy]}).policies[0].premium_factor


def side_by_side(request: dict[str, Any], scenarios: int) -> Table:
    policy = plain_policy(request)
    mortality = "the request's table" if request.get("tables") else "the fit, where the paper has the benchmark table"
    table = _table(f"Mortality: {mortality}", "Figure", "Paper", "Euler, step 0.01", "withprofit, step 0.01")
    table.caption = f"± is one standard error. Euler: {scenarios:,} scenarios."
    inputs = precompute(policy, 0.01)
    ours = {model: withprofit.value(request | {"run": request["run"] | {"model": model}}) for model in plain.MODELS}
    premiums = inputs.equivalence_premium, equivalence_premium(request)
    table.add_row("Equivalence premium", PAPER["premium"], *(f"{premium:,.3f}" for premium in premiums))
    values = predetermined_value(inputs, plain.Vasicek()), ours["state_dependent"].values.predetermined
    table.add_row("V°(0)", PAPER["predetermined"], *(f"{value:,.1f}" for value in values))
    for model, result in ours.items():
        euler = plain.value(policy, model=model, scenarios=scenarios)
        table.add_row(
            f"V^b(0), {model.replace('_', '-')}",
            PAPER[model],
            f"{euler.bonus:,.0f} ± {euler.bonus_standard_error:,.0f}",
            f"{result.values.bonus:,.2f} ± {result.values.bonus_standard_error:.2f}",
        )
    return table


def convergence(request: dict[str, Any]) -> Table:
    """Without volatility there is no noise, and Euler's first-order error stands alone."""
    request = copy.deepcopy(request)
    request["economy"]["sigma"] = 0
    request["run"]["scenarios"] = 2
    table = _table("State-dependent, sigma = 0", "Method", "Premium", "V°(0)", "V^b(0)", f"V̄*({RETIREMENT})")
    rows: list[list[float]] = []
    for step in SHRINKING_STEPS:
        euler = plain.value(plain_policy(request), plain.Vasicek(sigma=0), step=step, scenarios=1)
        reserve = euler.technical_reserve[round(RETIREMENT / step)]
        rows.append([euler.equivalence_premium, euler.predetermined, euler.bonus, reserve])
    rows.append([2 * fine - coarse for coarse, fine in zip(*rows[-2:], strict=True)])
    ours = withprofit.value(request)
    reserve = ours.shape.technical_reserve.mean[RETIREMENT]
    rows.append([equivalence_premium(request), ours.values.predetermined, ours.values.bonus, reserve])
    methods = [*(f"Euler, step {step}" for step in SHRINKING_STEPS), "Euler, extrapolated", "withprofit, step 0.01"]
    for method, row in zip(methods, rows, strict=True):
        table.add_row(method, *(f"{figure:,.2f}" for figure in row))
    return table


def _table(title: str, label: str, *figures: str) -> Table:
    table = Table(label, title=title)
    for figure in figures:
        table.add_column(figure, justify="right")
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("request", nargs="?", type=Path, default=EXAMPLE, help="the paper's example, as a request")
    parser.add_argument("--scenarios", type=int, default=200, help="for the Euler scheme (default: %(default)s)")
    arguments = parser.parse_args()
    request = json.loads(arguments.request.read_text(encoding="utf-8"))
    console = Console()
    console.print(side_by_side(request, arguments.scenarios))
    console.print(convergence(request))


if __name__ == "__main__":
    main()
