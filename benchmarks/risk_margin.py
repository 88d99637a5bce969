"""The risk margin's run-off against a full revaluation at each later year: `python -m benchmarks.risk_margin`.

The fund has no volatility and a flat curve, so its state at any date is known: the policies in force, their bonus units
and the assets. Each year that state is valued as a request of its own, with all its shocks.
"""

import copy
import sys
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.integrate import solve_ivp

import withprofit
from examples import portfolio
from withprofit.arrays import Floats
from withprofit.schema.result import CapitalResult

Json = dict[str, Any]

RATE = 0.025
LARGEST_DIFFERENCE = 0.3
LARGEST_SAMPLING_DIFFERENCE = 0.03
MANAGEMENTS: dict[str, Json] = {
    "No dividends": {"dividends": {"rule": "none"}},
    "A fixed rate of 2.5%": {"dividends": {"rule": "fixed_rate", "rate": 0.025}},
    "5% of the excess a year": {"dividends": {"rule": "excess_share", "kappa": 0.05}},
    "20% of the excess a year, 90:10, tax": {
        "dividends": {"rule": "excess_share", "kappa": 0.2},
        "owners": {"share": 0.1},
        "tax": {"rate": 0.153},
    },
    "Steering to a buffer of 5%, 90:10": {
        "dividends": {"rule": "formula", "rate": "min(0.08, 0.025 + 0.1 * (assets / (technical_reserve + 1) - 1.05))"},
        "owners": {"share": 0.1},
    },
    "Only a final bonus": {
        "dividends": {"rule": "none"},
        "final_bonus": "min(2, 0.5 * (assets / (technical_reserve + 1) - 1))",
    },
}
_LIVE = ("active", "disabled")
_RETIREMENT = 65


def _mortality(age: Any) -> Any:
    return 0.0004 + np.exp(0.1 * age - 11)


def _disablement(age: Any) -> Any:
    return (age < _RETIREMENT) * np.exp(0.09 * age - 9.5)


def _surrender(age: Any) -> Any:
    return (age < _RETIREMENT) * 0.03


def fund(management: Json, ages: tuple[int, int, int] = (45, 40, 70), max_age: int = 100, step: float = 0.25) -> Json:
    """A pension with disability cover, an endowment with a large death sum, and an annuity in payment."""
    working, alive = {"until_age": _RETIREMENT}, {"in": list(_LIVE)}
    death = {"from": list(_LIVE), "to": "dead"}
    transitions = [
        death | {"rate": "0.0004 + exp(0.1*age - 11)"},
        {"from": "active", "to": "disabled", "rate": "exp(0.09*age - 9.5)"} | working,
    ]
    annuity = {"name": "annuity", "type": "benefit", "amount": 10, "from_age": _RETIREMENT, "bonus": True} | alive
    premium = {"name": "premium", "type": "premium", "in": "active", "amount": 3} | working
    expense = {"name": "administration", "type": "expense", "amount": 0.15} | alive
    payments = {
        "pension": [
            annuity,
            premium,
            {"name": "disability", "type": "benefit", "in": "disabled", "amount": 10} | working,
            expense,
        ],
        "endowment": [
            {"name": "maturity", "type": "benefit", "at_age": _RETIREMENT, "amount": 100, "bonus": True} | alive,
            {"name": "death", "type": "benefit", "amount": 300} | death | working,
            premium,
            expense | working,
        ],
        "annuity": [annuity, expense],
    }
    product = {"states": [*_LIVE, "dead"], "technical_basis": "basis", "market_basis": "basis", "max_age": max_age}
    request: Json = {
        "technical_bases": {"basis": {"interest": 0.015, "transitions": transitions}},
        "market_bases": {"basis": {"transitions": transitions, "surrender": [{"rate": 0.03} | working]}},
        "products": {name: product | {"payments": entries} for name, entries in payments.items()},
        "policies": [
            {"id": name, "product": name, "age": age, "count": 1000} for name, age in zip(payments, ages, strict=True)
        ],
        "economy": {
            "model": "hull_white",
            "alpha": 0.1,
            "sigma": 0,
            "curve": {"terms": [1], "rates": [RATE], "compounding": "continuous"},
        },
        "management": {"investment": {"rule": "mix"}} | management,
        "run": {"scenarios": 1, "step": step, "paths": 1, "engine": "statewise"},
    }
    request["management"]["initial_assets"] = 1.1 * withprofit.value(request).values.technical_reserve
    return request | {"capital": {"deaths": [{"to": "dead"}], "disablements": [{"to": "disabled"}]}}


def _in_force(age: float, years: int) -> Floats:
    """The probabilities of being active and disabled after so many years, by Kolmogorov's equation."""

    def slope(t: float, p: Floats) -> list[float]:
        now = age + t
        leaving = _mortality(now) + _disablement(now) + _surrender(now)
        return [-leaving * p[0], _disablement(now) * p[0] - _mortality(now) * p[1]]

    return np.asarray(solve_ivp(slope, (0, years), [1.0, 0.0], rtol=1e-9, atol=1e-12).y[:, -1])


def moved_on(request: Json, today: withprofit.Result, years: int) -> Json:
    """The request that the fund would make after so many years."""
    later = copy.deepcopy(request)
    by_product = today.paths[0].products
    assert by_product is not None
    later["policies"] = []
    for policy in request["policies"]:
        for state, probability in zip(_LIVE, _in_force(policy["age"], years), strict=True):
            count, age = policy["count"] * probability, policy["age"] + years
            end = _RETIREMENT if policy["product"] == "endowment" else request["products"]["pension"]["max_age"]
            if count > 0 and age < end:
                units = by_product[policy["product"]].q_probabilities[state][years] / count
                changes = {"id": f"{policy['id']} {state}", "state": state, "age": age, "count": count}
                later["policies"].append(policy | changes | {"bonus_units": units})
    later["management"]["initial_assets"] = today.shape.assets.mean[years]
    later["run"] |= {"paths": 0, "engine": "auto"}
    return later


class RunOffs(NamedTuple):
    """The net life risk and SCR(t) by year, and the risk margin: from the drivers, and from a full revaluation."""

    life: Floats
    revalued_life: Floats
    scr: Floats
    revalued_scr: Floats
    margin: float
    revalued_margin: float


def run_offs(request: Json) -> RunOffs:
    """Both run-offs. Raises if a later request does not have the guaranteed value that today's projects for it."""
    today = withprofit.value(request)
    first = _capital(today)
    by_year = [first]
    for years in range(1, len(first.run_off.times)):
        later = withprofit.value(moved_on(request, today, years))
        projected = today.shape.guaranteed_value.mean[years]
        if abs(later.values.guaranteed - projected) > 1e-3 * today.values.total:
            raise ValueError(f"After {years} years the fund owes {later.values.guaranteed:g}, and not {projected:g}.")
        by_year.append(_capital(later))
    life = np.array([capital.module("life").net for capital in by_year])
    revalued = life + [capital.operational for capital in by_year]
    discount = np.exp(-RATE * np.arange(1, len(revalued) + 1))
    return RunOffs(
        life=np.array(first.run_off.life),
        revalued_life=life,
        scr=np.array(first.run_off.scr),
        revalued_scr=revalued,
        margin=first.risk_margin,
        revalued_margin=float(0.06 * discount @ revalued),
    )


def sampling_difference(policies: int) -> float:
    """By what share the drivers' sample of policies and times moves the risk margin of the benchmark portfolio."""
    request = portfolio.request(policies, scenarios=200, step=0.5)
    request["capital"] = {
        "deaths": [{"to": "dead"}],
        "disablements": [{"to": "disabled"}],
        "recoveries": [{"to": "active"}],
    }
    sampled = _capital(withprofit.value(request)).risk_margin
    with patch("withprofit.pipeline.stages.run_off.sample_size", return_value=(policies, 40)):
        return sampled / _capital(withprofit.value(request)).risk_margin - 1


def _capital(result: withprofit.Result) -> CapitalResult:
    assert result.capital is not None
    return result.capital


def main() -> int:
    """Print a table of the differences. Returns 1 if one is past its limit."""
    years = (10, 20, 30)
    print(f"| Management | Risk margin | Revalued | Difference | {' | '.join(f'SCR({t})' for t in years)} |")
    print("|---" * (4 + len(years)) + "|")
    differences = []
    for name, management in MANAGEMENTS.items():
        found = run_offs(fund(management))
        differences.append(found.margin / found.revalued_margin - 1)
        by_year = " | ".join(f"{found.scr[t] / found.revalued_scr[t] - 1:+.0%}" for t in years)
        print(f"| {name} | {found.margin:,.0f} | {found.revalued_margin:,.0f} | {differences[-1]:+.1%} | {by_year} |")
    of_sample = sampling_difference(600)
    print(f"\nThe sample against all of 600 policies, each at 40 times: {of_sample:+.1%}")
    return int(max(map(abs, differences)) > LARGEST_DIFFERENCE or abs(of_sample) > LARGEST_SAMPLING_DIFFERENCE)


if __name__ == "__main__":
    sys.exit(main())
