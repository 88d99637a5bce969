"""Whatever stands in a request, the answer is a result or one of our own errors."""

import json
import random

import pytest

import withprofit
from tests.edits import REMOVE, edited, portfolio
from tests.requests import HULL_WHITE, MIX, SMITH_WILSON_CURVE

ODD = [
    REMOVE, None, True, 0, -1, 1, 2, 0.5, 1e-300, 1e-9, 64.999999999, 120, 1e6, 1e99, 1e299, -1e299, 2**70,
    "", "x", "age", "t", "year", "-age", "1/t", "1/(age-65)", "exp(age*age)", "log(-age)", "t<0", "age==65", "q",
    "1e50*q", "count", "sex", "assets", "1/assets", "exp(assets)", "asset_return", "active", "dead",
    [], [0], ["active"], {}, {"rate": 1},
]  # fmt: skip


def base(number):
    request = portfolio(scenarios=4, step=1, paths=number % 2, engine=("pooled", "statewise", "auto")[number % 3])
    request["valuation_date"] = "2025-06-30"
    improvement = {"base_year": 2020, "rates": [0.01, 0.0]}
    request["tables"] = {
        "q": {"kind": "probability", "ages": [30, 100], "values": [0.01, 1], "improvement": improvement}
    }
    request["market_bases"]["best_estimate"]["transitions"][3]["rate"] = "q"
    request["economy"] = HULL_WHITE | {"curve": SMITH_WILSON_CURVE} if number % 4 else request["economy"]
    request["management"]["investment"] = MIX if number % 4 else {"rule": "hedge"}
    request["management"]["dividends"] = [
        {"rule": "excess_share", "kappa": 0.1},
        {"rule": "formula", "rate": "short_rate"},
        {"rule": "affine", "delta0": {"active": "0.01 * reserve"}, "delta2": 100},
    ][number % 3]
    if number % 5 == 0:
        shocks = {"transitions": [{"to": "dead", "factor": 2}], "mass_surrender": 0.4, "equity_shock": -0.3}
        request["sensitivities"] = [{"name": "a", "curve_shift": {"terms": [1], "shifts": [0.01]}, **shocks}]
    request["policies"] = request["policies"][number % 5 :][:2]
    return json.loads(json.dumps(request))


def pointers(item, prefix=""):
    for key, child in item.items() if isinstance(item, dict) else enumerate(item) if isinstance(item, list) else ():
        yield f"{prefix}/{key}"
        yield from pointers(child, f"{prefix}/{key}")


def outcome(number):
    chance, request = random.Random(number), base(number)
    part = chance.choice(list(request))
    changes = {chance.choice([*pointers(request[part], f"/{part}"), f"/{part}"]): chance.choice(ODD)}
    try:
        withprofit.value(edited(request, changes))
    except withprofit.WithProfitError as error:
        return type(error)
    except Exception as error:
        pytest.fail(f"{number}: {changes} gave {error!r}")
    return withprofit.Result


def test_mutated_requests():
    outcomes = {outcome(number) for number in range(400)}
    assert outcomes == {withprofit.Result, withprofit.InvalidRequest, withprofit.ValuationError}
