"""A short fund of annuities, death covers and savings, each on a market basis of its own."""

import math

DEATH = "0.002 * 1.1^(age - 50)"
CAPITAL = {
    "deaths": [{"to": "dead"}],
    "disablements": [{"to": "disabled"}],
    "recoveries": [{"from": "disabled", "to": "active"}],
    "earned_premiums": [9_000, 8_000],
}
TERMS = list(range(1, 21))
RATES = [0.02 + 0.004 * math.log(term) for term in TERMS]


def _transitions():
    return [
        {"from": ["active", "disabled"], "to": "dead", "rate": DEATH},
        {"from": "active", "to": "disabled", "rate": "0.01"},
        {"from": "disabled", "to": "active", "rate": "0.2"},
    ]


def _product(name, basis, *payments):
    expense = {"name": "expense", "type": "expense", "in": ["active", "disabled"], "amount": "0.2"}
    states = ["active", "disabled", "dead"]
    return {"states": states, "technical_basis": basis, "market_basis": name, "max_age": 58} | {
        "payments": [*payments, expense]
    }


def fund(capital=None, **run):
    """`cheap` savings are guaranteed less than the market pays, so surrender costs the fund. `dear` ones are not."""
    alive = ["active", "disabled"]
    premium = {"name": "premium", "type": "premium", "in": "active", "amount": 4}
    maturity = {"name": "maturity", "type": "benefit", "in": alive, "at_age": 58, "amount": 100, "bonus": True}
    products = {
        "annuity": _product(
            "annuity", "low", {"name": "annuity", "type": "benefit", "in": alive, "amount": 10, "bonus": True}
        ),
        "cover": _product(
            "cover",
            "low",
            {"name": "death", "type": "benefit", "from": alive, "to": "dead", "amount": 500},
            {"name": "disability", "type": "benefit", "in": "disabled", "amount": 20},
            premium | {"amount": 1},
        ),
        "cheap": _product("cheap", "low", maturity, premium),
        "dear": _product("dear", "high", maturity, premium),
    }
    bases = {name: {"transitions": _transitions()} for name in products}
    bases["cheap"]["surrender"], bases["dear"]["surrender"] = [{"rate": "0.05"}], [{"rate": "0.8"}]
    request = {
        "technical_bases": {
            "low": {"interest": 0.005, "transitions": _transitions()},
            "high": {"interest": 0.045, "transitions": _transitions()},
        },
        "market_bases": bases,
        "products": products,
        "policies": [{"id": name, "product": name, "age": 50, "count": 1000} for name in products],
        "economy": {
            "model": "hull_white",
            "alpha": 0.1,
            "sigma": 0.008,
            "curve": {"terms": TERMS, "rates": RATES, "compounding": "annual"},
            "equity": {"volatility": 0.15, "correlation": 0},
        },
        "management": {
            "initial_assets": 230_000,
            "dividends": {"rule": "excess_share", "kappa": 0.1},
            "investment": {"rule": "mix", "equity": 0.15, "bonds": 0.5, "bond_term": 2},
            "tax": {"rate": 0.1},
        },
        "run": {"scenarios": 40, "step": 0.25, **run},
    }
    return request if capital is None else request | {"capital": CAPITAL | capital}
