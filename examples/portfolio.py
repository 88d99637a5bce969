"""A seeded, made-up portfolio of any size: `python -m examples.portfolio 1000 > portfolio.json`.

Three products on three technical rates, both sexes, every age and amount its own, and some policies disabled, paid-up
or retired. The market mortality is a made-up table with improvements, so whole ages are break points as in real use.
"""

import argparse
import json
import sys
from typing import Any

import numpy as np

Json = dict[str, Any]

PRODUCTS = {"pension": 0.5, "endowment": 0.25, "annuity": 0.25}
WORKING = {"until_age": "retirement_age"}
RETIRED = {"from_age": "retirement_age"}
MAKEHAM = "0.0005 + 10^(5.88 + 0.038*age - 10)"


def request(policies: int, seed: int = 0, **run: Any) -> Json:
    """A whole valuation request."""
    rows = _policies(policies, np.random.default_rng(seed))
    return {
        "valuation_date": "2025-12-31",
        "tables": {"men": _mortality(0.0), "women": _mortality(3.5)},
        "technical_bases": {
            "pension": {
                "interest": 0.01,
                "transitions": _disability("0.0004 + 10^(4.54 + 0.06*age - 10)", 2.0058, MAKEHAM),
            },
            "endowment": {"interest": "log(1.025)", "transitions": [{"from": "alive", "to": "dead", "rate": MAKEHAM}]},
            "annuity": {
                "interest": 0.005,
                "transitions": [{"from": "alive", "to": "dead", "rate": f"0.6 * ({MAKEHAM})"}],
            },
        },
        "market_bases": {
            "disability": _market(_disability("10^(5.662 + 0.03346*age - 10)", 4.0116, None), ["active", "disabled"]),
            "survival": _market([], ["alive"]),
        },
        "products": _products(),
        "policies": rows,
        "economy": {"model": "vasicek", "r0": 0.01, "alpha": 0.162953, "beta": 0.007006001, "sigma": 0.015384},
        "management": {
            "initial_assets": 1_050_000 * policies,
            "dividends": {"rule": "excess_share", "kappa": 0.1},
            "investment": {"rule": "hedge"},
        },
        "run": {"seed": seed, **run},
    }


def _mortality(years_younger: float) -> Json:
    ages = np.arange(111)
    age = ages - years_younger
    force = np.exp(-9.587 + 0.06561 * age) + 0.461 / (1 + np.exp(20.8 - 0.21951 * age))
    rates = 0.02 / (1 + np.exp((ages - 85) / 6))
    improvement = {"base_year": 2025, "rates": rates.round(5).tolist()}
    return {"kind": "intensity", "ages": ages.tolist(), "values": force.round(7).tolist(), "improvement": improvement}


def _disability(onset: str, recovery: float, mortality: str | None) -> list[Json]:
    excess = mortality or "0.01 + 10^(5.07 + 0.0505*age - 10)"
    transitions: list[Json] = [
        {"from": "active", "to": "disabled", "rate": onset, **WORKING},
        {"from": "disabled", "to": "active", "rate": f"{recovery} * exp(-0.117*age)", **WORKING},
        {"from": "disabled", "to": "dead", "rate": excess, **WORKING},
    ]
    return (
        [*transitions, {"from": ["active", "disabled"], "to": "dead", "rate": mortality}] if mortality else transitions
    )


def _market(transitions: list[Json], alive: list[str]) -> Json:
    deaths = [
        {"from": alive, "to": "dead", "rate": table, "sex": sex}
        for table, sex in (("men", "male"), ("women", "female"))
    ]
    return {
        "transitions": [*transitions, *deaths],
        "surrender": [{"rate": "max(0.05 - 0.001*(age - 30), 0.01)", **WORKING}],
        "free_policy": [{"rate": 0.04, **WORKING}],
    }


def _products() -> Json:
    def payment(name: str, kind: str, **fields: Any) -> Json:
        return {"name": name, "type": kind, "amount": name} | {key.rstrip("_"): item for key, item in fields.items()}

    def product(name: str, states: list[str], market: str, *payments: Json) -> Json:
        premium = payment("premium", "premium", in_=states[0], **WORKING)
        cost = payment("administration", "expense", in_=states[:-1], amount="300 * exp(0.02*t)")
        if name == "endowment":
            cost |= WORKING
        bases = {"technical_basis": name, "market_basis": market}
        return {"states": states, **bases, "max_age": 110, "payments": [premium, *payments, cost]}

    return {
        "pension": product(
            "pension", ["active", "disabled", "dead"], "disability",
            payment("disability_annuity", "benefit", in_="disabled", **WORKING),
            payment("life_annuity", "benefit", in_=["active", "disabled"], bonus=True, **RETIRED),
        ),
        "endowment": product(
            "endowment", ["alive", "dead"], "survival",
            payment("death_sum", "benefit", from_="alive", to="dead", amount="sum_insured", bonus=True, **WORKING),
            payment("maturity", "benefit", in_="alive", at_age="retirement_age", amount="sum_insured", bonus=True),
        ),
        "annuity": product(
            "annuity", ["alive", "dead"], "survival",
            payment("life_annuity", "benefit", in_="alive", bonus=True, **RETIRED),
        ),
    }  # fmt: skip


def _policies(size: int, random: np.random.Generator) -> list[Json]:
    product = random.choice(list(PRODUCTS), size, p=list(PRODUCTS.values()))
    retirement = random.choice([62, 65, 67, 68], size)
    age = 25 + random.beta(1.6, 2.2, size) * np.where(product == "endowment", retirement - 25.5, 65)
    working = age < retirement
    paid_up = working & (random.random(size) < 0.15)
    disabled = working & (product == "pension") & (random.random(size) < 0.05)
    annuity = random.lognormal(11.2, 0.5, size) * np.where(paid_up, 0.3, 1)
    # About the level premium of a policy written at 25, and low enough that no reserve is negative.
    premium = np.where(working & ~paid_up, annuity * random.uniform(0.14, 0.18, size), 0)
    columns = {
        "product": product,
        "age": age.round(6),
        "sex": random.choice(["male", "female"], size),
        "retirement_age": retirement,
        "premium": premium.round(2),
        "bonus_units": (random.random(size) * (age - 25) / 200).round(4),
    }
    rows = [
        {"id": f"P{index:07d}", **dict(zip(columns, values, strict=True))}
        for index, values in enumerate(zip(*(column.tolist() for column in columns.values()), strict=True))
    ]
    for row, amount in zip(rows, annuity.tolist(), strict=True):
        if row["product"] == "endowment":
            row["sum_insured"] = round(14 * amount, 2)
        else:
            row["life_annuity"] = round(amount, 2)
        if row["product"] == "pension":
            row["disability_annuity"] = round(0.8 * amount, 2)
    for index in np.flatnonzero(paid_up):
        rows[index]["free_policy"] = True
    for index in np.flatnonzero(disabled):
        rows[index]["state"] = "disabled"
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a request for a made-up portfolio to standard output.")
    parser.add_argument("policies", type=int)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    json.dump(request(arguments.policies, arguments.seed), sys.stdout)
