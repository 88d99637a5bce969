"""How often noise alone stands out in a comparison, and how the stated noise compares with the true one.

One request is valued with many seeds. Its products differ as much as they can: in their guarantee and in their term.
"""

import argparse
import json
from itertools import combinations
from typing import Any

import numpy as np

import withprofit
from withprofit.comparison.compare import compare_runs
from withprofit.comparison.noise import STANDARD_ERRORS
from withprofit.comparison.runs import KnownRun
from withprofit.readers.source import no_files
from withprofit.schema.result.comparison import FigureChange

_PRODUCTS = {"low": (0.0, 40), "high": (0.045, 40), "short": (0.02, 62)}
"""Each product's technical rate, and the age of its policy. All are paid at 65."""
RULES = {
    "formula": {"rule": "formula", "rate": "0.02 + 0.2 * (assets / max(technical_reserve, guaranteed_value, 1) - 1.1)"},
    "excess_share": {"rule": "excess_share", "kappa": 0.2},
}


def fund(seed: int, scenarios: int, rule: str = "formula", assets: float = 2100) -> dict[str, Any]:
    """Three pure endowments of 1,000."""
    deaths = [{"from": "alive", "to": "dead", "rate": 0.005}]
    payments = [{"name": "sum", "type": "benefit", "in": "alive", "at_age": 65, "amount": 1000, "bonus": True}]
    product = {"states": ["alive", "dead"], "market_basis": "market", "max_age": 65, "payments": payments}
    economy = {"model": "vasicek", "r0": 0.02, "alpha": 0.15, "beta": 0.003, "sigma": 0.01}
    return {
        "technical_bases": {name: {"interest": rate, "transitions": deaths} for name, (rate, _) in _PRODUCTS.items()},
        "market_bases": {"market": {"transitions": deaths}},
        "products": {name: product | {"technical_basis": name} for name in _PRODUCTS},
        "policies": [{"id": name, "product": name, "age": age} for name, (_, age) in _PRODUCTS.items()],
        "economy": economy | {"equity": {"volatility": 0.16}},
        "management": {
            "initial_assets": assets,
            "dividends": RULES[rule],
            "investment": {"rule": "mix", "equity": 0.25},
        },
        "run": {"scenarios": scenarios, "step": 1, "seed": seed},
    }


def valued(request: dict[str, Any]) -> KnownRun:
    return KnownRun.of("run", withprofit.value(request)).with_request(json.dumps(request).encode(), no_files)


def bonus_changes(runs: list[KnownRun]) -> dict[str, list[FigureChange]]:
    """The change in future bonus between each two runs: of the fund, and of each product."""
    comparisons = [compare_runs(a, b) for a, b in combinations(runs, 2)]
    by_product = {name: [each.products[name]["bonus"] for each in comparisons] for name in _PRODUCTS}
    return {"fund": [each.values["bonus"] for each in comparisons], **by_product}


def stated_over_true(changes: list[FigureChange]) -> float:
    """The mean stated noise, over three times the root mean square of changes that are noise alone."""
    true = STANDARD_ERRORS * np.sqrt(np.mean([change.change**2 for change in changes]))
    return float(np.mean([change.noise or 0.0 for change in changes]) / true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds = range(parser.parse_args().seeds)
    print("rule, assets, scenarios: for each figure, the share that stands out and the stated noise over the true")
    for rule, assets in (("formula", 2100), ("formula", 1500), ("excess_share", 2100)):
        for scenarios in (40, 400, 2000):
            changes = bonus_changes([valued(fund(seed, scenarios, rule, assets)) for seed in seeds])
            cells = (
                f"{name} {np.mean([row.verdict == 'stands_out' for row in rows]):.1%} {stated_over_true(rows):.2f}"
                for name, rows in changes.items()
                if any(row.change for row in rows)
            )
            print(f"{rule}, {assets}, {scenarios}: {'; '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
