"""Pure endowments under a constant mortality, whose reserves have a closed form."""

from pathlib import Path

import numpy as np
import polars as pl

from tests.support import Json

INTEREST, MORTALITY, MATURITY = 0.02, 0.01, 65
FORCE = INTEREST + MORTALITY


def book(size: int, seed: int = 0) -> pl.DataFrame:
    """Policies of two products, with one insured's `benefits` and `premiums`, and the true `reserve` of each row."""
    random = np.random.default_rng(seed)
    age = random.uniform(50, 64, size).round(3)
    sums = random.uniform(50_000, 500_000, size).round()
    columns = {
        "id": [f"P{number}" for number in range(size)],
        "product": random.choice(["old", "new"], size),
        "age": age,
        "count": random.choice([1.0, 2.0, 5.0], size),
        "bonus_units": random.uniform(0, 0.3, size).round(3),
        "sum_insured": sums,
        "premium": (sums / 50).round(),
    }
    discount = np.exp(-FORCE * (MATURITY - age))
    table = pl.DataFrame(columns).with_columns(
        benefits=sums * discount, premiums=columns["premium"] * (1 - discount) / FORCE
    )
    one_insured = (1 + pl.col("bonus_units")) * pl.col("benefits") - pl.col("premiums")
    return table.with_columns(reserve=pl.col("count") * one_insured)


def request(policies: list[Json] | Json, charge: float | str = 0.0, **reconcile: object) -> Json:
    product = {
        "states": ["alive", "dead"],
        "technical_basis": "tariff",
        "surrender_charge": charge,
        "payments": [
            {"name": "premium", "type": "premium", "in": "alive", "amount": "premium", "until_age": MATURITY},
            {
                "name": "sum",
                "type": "benefit",
                "in": "alive",
                "amount": "sum_insured",
                "at_age": MATURITY,
                "bonus": True,
            },
        ],
    }
    basis = {"interest": INTEREST, "transitions": [{"from": "alive", "to": "dead", "rate": MORTALITY}]}
    whole = {"technical_bases": {"tariff": basis}, "products": {"old": product, "new": product}, "policies": policies}
    return whole | ({"reconcile": reconcile} if reconcile else {})


def with_system(policies: pl.DataFrame, system: pl.Expr | pl.Series, name: str = "system") -> pl.DataFrame:
    """The policies' fields, and the system's column in place of the true values."""
    return policies.with_columns(system.alias(name)).drop("benefits", "premiums", "reserve")


def in_file(policies: pl.DataFrame, folder: Path) -> Json:
    policies.write_csv(folder / "policies.csv")
    return {"file": str(folder / "policies.csv")}
