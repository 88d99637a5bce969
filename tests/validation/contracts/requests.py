"""Requests that these tests share. Each call returns a fresh one."""

import numpy as np

from tests.support import Json

MORTALITY = "0.0005 + exp(0.1*age - 10.4)"
LIVING = ["active", "disabled"]


def move(source: str | list[str], target: str, rate: float | str, **limits) -> Json:
    return {"from": source, "to": target, "rate": rate, **limits}


def flat_economy(rate: float) -> Json:
    """The short rate stays at `rate`."""
    return {"model": "vasicek", "r0": rate, "alpha": 0.2, "beta": 0.2 * rate, "sigma": 0}


def one_product(technical: Json, market: Json, product: Json, policies: list[Json], short_rate: float = 0.03) -> Json:
    """With a second-order rate of 4%, and no volatility. A policy with no id is named by its place in the list."""
    return {
        "technical_bases": {"technical": technical},
        "market_bases": {"market": market},
        "products": {"product": {"technical_basis": "technical", "market_basis": "market", **product}},
        "policies": [{"id": str(place), "product": "product", **policy} for place, policy in enumerate(policies)],
        "economy": flat_economy(short_rate),
        "management": {
            "initial_assets": 1_000_000,
            "dividends": {"rule": "fixed_rate", "rate": 0.04},
            "investment": {"rule": "hedge"},
        },
        "run": {"scenarios": 2},
    }


def payments_by_name(request: Json) -> dict[str, Json]:
    return {payment["name"]: payment for payment in request["products"]["product"]["payments"]}


def pension(policies: list[Json], *features: str) -> Json:
    """A short pension with disability, recovery, surrender and free policies, and with some of `FEATURES`.

    A policy has the fields `age`, `retirement`, `benefit` and `premium`.
    """
    before, after = {"until_age": "retirement"}, {"from_age": "retirement"}
    technical = [
        move("active", "disabled", "0.06 * exp(0.03*(age - 55))", **before),
        move("disabled", "active", 0.3, **before),
        move(LIVING, "dead", f"2 * ({MORTALITY})"),
    ]
    market = {
        "transitions": [
            move("active", "disabled", "0.08 * exp(0.03*(age - 55))", **before),
            move("disabled", "active", 0.5, **before),
            move(LIVING, "dead", f"1.5 * ({MORTALITY})"),
        ],
        "surrender": [{"rate": 0.06, **before}],
        "free_policy": [{"rate": 0.08, **before}],
    }
    payments = [
        {"name": "premium", "type": "premium", "in": "active", "amount": "premium", **before},
        {"name": "disability", "type": "benefit", "in": "disabled", "amount": "benefit", "bonus": True, **before},
        {"name": "death", "type": "benefit", "from": LIVING, "to": "dead", "amount": "2 * benefit"},
        {"name": "cash", "type": "benefit", "in": LIVING, "amount": "benefit", "at_age": "retirement", "bonus": True},
        {"name": "annuity", "type": "benefit", "in": LIVING, "amount": "benefit", "bonus": True, **after},
        {"name": "administration", "type": "expense", "in": LIVING, "amount": 300},
    ]
    product = {"states": [*LIVING, "dead"], "max_age": "retirement + 4", "payments": payments}
    request = one_product({"interest": 0.015, "transitions": technical}, market, product, policies)
    for feature in features:
        FEATURES[feature](request)
    return request


def random_policies(count: int, seed: int) -> list[Json]:
    """Policies for `pension`, in every state, with no age on any grid."""
    random = np.random.default_rng(seed)
    return [
        {
            "age": random.uniform(57, 64.5),
            "retirement": random.uniform(63, 65),
            "benefit": random.uniform(20_000, 30_000),
            "premium": random.uniform(5_000, 12_000),
            "state": "disabled" if place % 3 == 1 else "active",
            "free_policy": place % 4 == 3,
            "bonus_units": random.uniform(0, 0.3),
            "count": random.uniform(0.5, 2),
            "time_in_state": random.exponential(1),
        }
        for place in range(count)
    ]


def _add_instalments(request: Json) -> None:
    payments = payments_by_name(request)
    payments["premium"] |= {"frequency": 4}
    payments["disability"] |= {"frequency": 12, "timing": "arrears"}
    payments["annuity"] |= {"frequency": 2}
    payments["administration"] |= {"frequency": 1, "anchor_age": "retirement + 0.25"}


def _add_loadings(request: Json) -> None:
    payments = payments_by_name(request)
    payments["premium"] |= {"loading": 0.08}
    payments["annuity"] |= {"loading": 0.03}
    payments["death"] |= {"loading": 0.05}
    yearly = {"name": "yearly charge", "type": "loading", "in": LIVING, "amount": "0.03 * benefit"}
    request["products"]["product"]["payments"].append(yearly)


def _add_surrender_charge(request: Json) -> None:
    request["products"]["product"]["surrender_charge"] = "0.05 + 0.02 * max(retirement - age, 0)"


def _add_bonus_basis(request: Json) -> None:
    older = request["technical_bases"]["technical"]["transitions"]
    newer = [entry | {"rate": f"0.8 * ({entry['rate']})"} for entry in older]
    request["technical_bases"]["newer"] = {"interest": 0.002, "transitions": newer}
    request["products"]["product"]["bonus_basis"] = "newer"


def _add_indexation(request: Json) -> None:
    payments = payments_by_name(request)
    payments["premium"]["amount"] = "premium * 1.03^floor(t)"
    payments["death"]["amount"] = "if(age < retirement, 2, 1) * benefit * 1.015^(t - ceil(t))"


def _add_disability_durations(request: Json) -> None:
    """Recovery falls with the time spent disabled, and the benefit has a waiting period."""
    request["products"]["product"].setdefault("durations", {})["disabled"] = 2
    recovery = move("disabled", "active", "exp(-1.5 * time_in_state)", until_age="retirement")
    for basis in (*request["technical_bases"].values(), request["market_bases"]["market"]):
        basis["transitions"].append(dict(recovery))
    payments_by_name(request)["disability"]["amount"] = "benefit * (time_in_state >= 0.25)"


def _add_first_state_durations(request: Json) -> None:
    """Relapse, surrender and conversion are all likelier soon after a recovery."""
    request["products"]["product"].setdefault("durations", {})["active"] = 1.5
    market = request["market_bases"]["market"]
    relapse = move("active", "disabled", "0.3 * exp(-2 * time_in_state)", until_age="retirement")
    for basis in (*request["technical_bases"].values(), market):
        basis["transitions"].append(dict(relapse))
    market["surrender"].append({"rate": "0.2 * (time_in_state < 1)", "until_age": "retirement"})
    market["free_policy"].append({"rate": "0.3 * exp(-time_in_state)", "until_age": "retirement"})


FEATURES = {
    "instalments": _add_instalments,
    "loadings": _add_loadings,
    "surrender_charge": _add_surrender_charge,
    "bonus_basis": _add_bonus_basis,
    "indexation": _add_indexation,
    "disability_durations": _add_disability_durations,
    "first_state_durations": _add_first_state_durations,
}
