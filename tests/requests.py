"""Small requests for tests of economies and rules."""

import json

import numpy as np

from withprofit.economy.base import block_count
from withprofit.planning.planner import Planner
from withprofit.readers.source import no_files

EQUITY = {"volatility": 0.18, "correlation": -0.2}
CURVE = {"terms": [1, 2, 5, 10, 20, 30], "rates": [-0.006, -0.004, 0.001, 0.012, 0.021, 0.02], "compounding": "annual"}
SMITH_WILSON_CURVE = CURVE | {"smith_wilson": {"ufr": 0.033, "alpha": 0.12}}
VASICEK = {"model": "vasicek", "r0": 0.01, "alpha": 0.16, "beta": 0.006, "sigma": 0.012, "equity": EQUITY}
HULL_WHITE = {"model": "hull_white", "alpha": 0.08, "sigma": 0.009, "curve": CURVE, "equity": EQUITY}
MIX = {"rule": "mix", "equity": 0.3, "bonds": 0.6, "bond_term": 8}


def savings(years, economy, dividends, investment=MIX, assets=110, interest=0.01, **run):
    """100 at the end, with bonus, and no insurance risk."""
    payment = {
        "name": "maturity",
        "type": "benefit",
        "in": "saving",
        "at_age": 50 + years,
        "amount": 100,
        "bonus": True,
    }
    return {
        "technical_bases": {"basis": {"interest": interest}},
        "market_bases": {"basis": {}},
        "products": {
            "savings": {
                "states": ["saving"],
                "technical_basis": "basis",
                "market_basis": "basis",
                "payments": [payment],
            }
        },
        "policies": [{"id": "one", "product": "savings", "age": 50}],
        "economy": economy,
        "management": {"initial_assets": assets, "dividends": dividends, "investment": investment},
        "run": run,
    }


def economy_of(model, years, **run):
    return Planner(json.dumps(savings(years, model, {"rule": "none"}, **run)).encode(), no_files).economy


def simulate(economy, node, figure):
    """The mean and standard error, over antithetic pairs, of a figure of the market at a node."""
    pairs = []
    for block in range(block_count(economy.scenarios)):
        market = next(market for index, market in enumerate(economy.markets(block)) if index == node)
        pairs.append(figure(market).reshape(2, -1).mean(axis=0))
    values = np.concatenate(pairs)
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))
