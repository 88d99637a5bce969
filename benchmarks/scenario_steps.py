"""How far the bonus on a coarse scenario file is from that on the same scenarios, monthly: the table of
docs/validation.md. `python -m benchmarks.scenario_steps`."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

import withprofit
from withprofit.arrays import Floats
from withprofit.pipeline.export_scenarios import write_scenarios

Json = dict[str, Any]
FUND: Json = json.loads(Path(__file__).with_name("savings_fund.json").read_bytes())
SEEDS, STEPS, MONTH = (1, 2, 3), (0.25, 1, 5), 1 / 12
EQUITY: Json = {"investment": {"rule": "mix", "equity": 0.8}}
REACTING = "min(0.8, max(0, 4 * (1 - guaranteed_value / max(assets, 1))))"
RULES: dict[str, Json] = {
    "25% equity, 50% bonds": {},
    "80% equity": EQUITY,
    "15-year bonds": {"investment": {"rule": "mix", "bonds": 1, "bond_term": 15}},
    "Bank": {"investment": {"rule": "mix"}},
    "Hedge, half of the surplus in equity": {"investment": {"rule": "hedge", "surplus_equity": 0.5}},
    "Equity in proportion to the surplus": {"investment": {"rule": "mix", "equity": REACTING}},
    "`excess_share` for `participation`": {"dividends": {"rule": "excess_share", "kappa": 0.3}},
}


def heston(random: np.random.Generator, months: int, scenarios: int) -> Floats:
    """Monthly log returns of deflated equity (month, scenario), whose variance reverts to 0.03 with volatility 0.5."""
    variance, moves = np.full(scenarios, 0.03), []
    for own, other in random.standard_normal((months, 2, scenarios)):
        monthly = np.maximum(variance, 0) * MONTH
        moves.append(np.sqrt(monthly) * own - monthly / 2)
        variance = variance + 0.03 * MONTH - monthly + 0.5 * np.sqrt(monthly) * (-0.7 * own + np.sqrt(0.51) * other)
    return np.array(moves)


def merton(random: np.random.Generator, months: int, scenarios: int) -> Floats:
    """The same for a volatility of 8%, and a log return of −0.5 once in ten years."""
    moves = random.normal(-(0.08**2) * MONTH / 2, 0.08 * np.sqrt(MONTH), (months, scenarios))
    return np.asarray(moves - 0.5 * random.poisson(0.1 * MONTH, moves.shape) - 0.1 * MONTH * np.expm1(-0.5))


FAT_TAILS: dict[str, Callable[[np.random.Generator, int, int], Floats]] = {
    "80% equity, with stochastic volatility": heston,
    "80% equity, with crashes": merton,
}


def errors(folder: Path, monthly: pl.DataFrame, rules: Json, seed: int) -> list[float]:
    """The relative error in the bonus for each of `STEPS`. Every run must pass its leakage and martingale tests."""
    bonus = []
    for step in (MONTH, *STEPS):
        months = (pl.col("time") / MONTH).round()
        monthly.filter(months % round(step / MONTH) == 0).write_parquet(path := folder / "coarse.parquet")
        changes = {"economy": {"model": "file", "file": path}, "run": {"seed": seed}}
        result = withprofit.value(FUND | changes | {"management": FUND["management"] | rules})
        if not (result.checks.leakage_passed and all(test.passed for test in result.checks.martingale)):
            print(f"A test fails at step {step:g} and seed {seed} with {rules}")
        bonus.append(result.values.bonus)
    return [value / bonus[0] - 1 for value in bonus[1:]]


def main() -> None:
    """Print the mean error over the seeds, and the largest for yearly rows."""
    found: dict[str, list[list[float]]] = {name: [] for name in (*RULES, *FAT_TAILS)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed in SEEDS:
            (folder / "request.json").write_text(json.dumps(FUND | {"run": FUND["run"] | {"seed": seed}}))
            write_scenarios(folder / "request.json", folder / "monthly.parquet")
            monthly, scenarios = pl.read_parquet(folder / "monthly.parquet"), FUND["run"]["scenarios"]
            for label, rules in RULES.items():
                found[label].append(errors(folder, monthly, rules, seed))
            for label, model in FAT_TAILS.items():
                moves = model(np.random.default_rng(seed), monthly.height // scenarios - 1, scenarios)
                deflated = np.exp(np.vstack([np.zeros(scenarios), moves.cumsum(axis=0)])).T.ravel()
                edited = monthly.with_columns(equity=pl.Series(deflated) / pl.col("deflator"))
                found[label].append(errors(folder, edited, EQUITY, seed))
    for label, rows in found.items():
        worst = max((row[STEPS.index(1)] for row in rows), key=abs)
        print(f"| {label} |", *(f"{error:+.1%} |" for error in (*np.mean(rows, axis=0), worst)))


if __name__ == "__main__":
    main()
