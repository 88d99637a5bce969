"""A seeded mixture of jobs, each with a result of its own."""

import random
from dataclasses import dataclass

import polars as pl

from examples import portfolio
from tests.service.harness import Json, small_request


@dataclass(frozen=True)
class Order:
    """`file`, if any, is to be uploaded and named as the request's policies."""

    name: str
    request: Json
    file: bytes | None = None


def orders(count: int, seed: int, scenarios: int = 4000) -> list[Order]:
    """In turn: one policy, in either model; a few on the statewise engine; many on the pooled one; a policy file."""
    dice, made = random.Random(seed), []
    for number in range(count):
        kind, own, file = ("paper", "statewise", "pooled", "file")[number % 4], dice.randrange(2**31), None
        run: Json = {"scenarios": 2 * dice.randint(scenarios // 6, scenarios // 2), "step": 0.25}
        if kind == "paper":
            model = dice.choice(["state_dependent", "state_independent"])
            request = small_request(**run | {"step": 0.05}, seed=own, model=model, paths=2)
        elif kind == "statewise":
            request = portfolio.request(dice.randint(5, 40), own, engine="statewise", **run)
        else:
            request = portfolio.request(dice.randint(scenarios // 30, scenarios // 3), own, engine="pooled", **run)
        if kind == "file":
            file = pl.DataFrame(request["policies"], infer_schema_length=None).write_csv().encode()
        made.append(Order(f"{kind}-{seed}-{number}", request, file))
    return made
