"""Requests that the validation tests share. Each call returns a fresh one."""

from tests.support import Json, load_case

MORTALITY = "0.0005 + 10^(5.88 + 0.038*age - 10)"


def without_volatility(request: Json) -> Json:
    request["economy"]["sigma"] = 0
    request["run"]["scenarios"] = 2
    return request


def with_run(request: Json, **run) -> Json:
    return request | {"run": request["run"] | run}


def _request(technical: Json, market: Json, product: Json, policy: Json, initial_assets: float) -> Json:
    return {
        "technical_bases": {"technical": technical},
        "market_bases": {"market": market},
        "products": {"product": {"technical_basis": "technical", "market_basis": "market", **product}},
        "policies": [{"id": "policy", "product": "product", **policy}],
        "economy": {"model": "vasicek", "r0": 0.02, "alpha": 0.15, "beta": 0.006, "sigma": 0},
        "management": {
            "initial_assets": initial_assets,
            "dividends": {"rule": "fixed_rate", "rate": 0.04},
            "investment": {"rule": "hedge"},
        },
        "run": {"scenarios": 2, "engine": "statewise"},
    }


def _transition(origin: str | list[str], to: str, rate: float | str, **limits) -> Json:
    return {"from": origin, "to": to, "rate": rate, **limits}


def pension() -> Json:
    """The paper's policy and dividend rule, without volatility."""
    return without_volatility(load_case("paper", engine="statewise"))


def annuity(mortality: float | str = MORTALITY, *, age: float = 60.3, max_age: float = 90) -> Json:
    """A life annuity in payment, with the same mortality on both bases."""
    payments = [{"name": "annuity", "type": "benefit", "in": "alive", "amount": 100_000, "bonus": True}]
    return _request(
        {"interest": 0.01, "transitions": [_transition("alive", "dead", mortality)]},
        {"transitions": [_transition("alive", "dead", mortality)]},
        {"states": ["alive", "dead"], "max_age": max_age, "payments": payments},
        {"age": age},
        initial_assets=2_500_000,
    )


def endowment(term: float = 16.79, *, max_age: float = 65) -> Json:
    """A new endowment: its reserve starts at zero, and nearly all its value is one lump sum, due after `term` years."""
    death = {"from": "alive", "to": "dead", "until_age": "expiry"}
    payments = [
        {"name": "premium", "type": "premium", "in": "alive", "amount": 1, "until_age": "expiry"},
        {"name": "death_sum", "type": "benefit", **death, "amount": 500_000, "bonus": True},
        {"name": "maturity", "type": "benefit", "in": "alive", "amount": 1_000_000, "at_age": "expiry", "bonus": True},
    ]
    market = {
        "transitions": [_transition("alive", "dead", f"0.7 * ({MORTALITY})")],
        "surrender": [{"rate": 0.03, "until_age": "expiry"}],
        "free_policy": [{"rate": 0.04, "until_age": "expiry"}],
    }
    return _request(
        {"interest": 0.015, "transitions": [_transition("alive", "dead", MORTALITY)]},
        market,
        {"states": ["alive", "dead"], "max_age": max_age, "payments": payments},
        {"age": 45, "expiry": 45 + term, "solve_premium": True},
        initial_assets=100_000,
    )


def awkward() -> Json:
    """A cycle of three live states with every kind of payment, a moving technical rate, and no age on any grid."""
    alive = ["working", "sick", "retraining"]

    def transitions(scale: float) -> list[Json]:
        return [
            _transition("working", "sick", f"{scale} * 0.02 * exp(0.04 * (age - 50))"),
            _transition("sick", "retraining", 0.6 / scale),
            _transition("retraining", "working", 1.5, until_age="retirement"),
            _transition("retraining", "sick", 0.2),
            _transition(alive, "dead", f"{scale} * ({MORTALITY})"),
            _transition("sick", "dead", 0.02, from_age=55.55),
        ]

    before, after = {"until_age": "retirement"}, {"from_age": "retirement"}
    payments = [
        {"name": "premium", "type": "premium", "in": "working", "amount": "premium * 1.02^t", **before},
        {"name": "top_up", "type": "premium", "in": "working", "amount": "2 * premium", "at_age": 57.123},
        {"name": "sick_pay", "type": "benefit", "in": "sick", "amount": 40_000, **before},
        {"name": "grant", "type": "benefit", "from": "sick", "to": "retraining", "amount": 25_000, "bonus": True},
        {"name": "death_sum", "type": "benefit", "from": alive, "to": "dead", "amount": "4000 * (85 - age)"},
        {"name": "cash", "type": "benefit", "in": alive, "amount": 200_000, "at_age": "retirement", "bonus": True},
        {"name": "pension", "type": "benefit", "in": alive, "amount": 60_000, **after},
        {"name": "supplement", "type": "bonus", "in": alive, "amount": 30_000, "from_age": "retirement + 2.2"},
        {"name": "administration", "type": "expense", "in": alive, "amount": 600},
        {"name": "claim_handling", "type": "expense", "from": "working", "to": "sick", "amount": 3000},
    ]
    market = {
        "transitions": transitions(0.8),
        "surrender": [{"rate": 0.03, **before}, {"rate": 0.02, "until_age": 54.4}],
        "free_policy": [{"rate": 0.06, **before}],
        "free_policy_surrender": [{"rate": 0.11, "until_age": 61.7}],
    }
    request = _request(
        {"interest": "0.01 + 0.0003 * t", "transitions": transitions(1)},
        market,
        {"states": [*alive, "dead"], "max_age": 82.4, "payments": payments},
        {"age": 48.317, "retirement": 64.9, "premium": 30_000, "bonus_units": 0.25, "count": 1.5},
        initial_assets=2_600_000,
    )
    others = [
        {"id": "sick", "age": 58.04, "retirement": 63.33, "premium": 20_000, "state": "sick"},
        {"id": "free", "age": 52.6, "retirement": 66.01, "premium": 0, "free_policy": True, "bonus_units": 0.1},
    ]
    request["policies"] += [{"product": "product", **policy} for policy in others]
    return request
