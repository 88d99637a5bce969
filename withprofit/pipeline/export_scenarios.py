"""Our own scenarios, written as an outside generator's would be."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from withprofit.economy.base import Curve, block_count, block_scenarios
from withprofit.economy.scenario_file import ImpliedCurve
from withprofit.planning.planner import Planner
from withprofit.readers.source import files_beside
from withprofit.schema.parse import refuse

_TERMS = (0.01, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 60, 70, 80, 100, 120, 150)
_MOST_TERMS = 60
_CURVE_ERROR = 5e-5


def write_scenarios(request: Path, out: Path, step: float | None = None) -> None:
    """Write the scenarios that a valuation of the request would use: Parquet if `out` ends so, and else CSV.

    The times are every `step` years, in whole steps of the run. By default that is every step, but at most monthly.
    """
    if step is not None and not 0 < step < math.inf:
        raise refuse("", "The step of the scenario file must be a positive number of years.")
    frames = _blocks(Planner(request.read_bytes(), files_beside(request.parent)), step or 1 / 12)
    frame = pl.concat(frames).sort("scenario", "time")
    if out.suffix.lower() == ".parquet":
        frame.write_parquet(out)
    else:
        frame.write_csv(out)


def _terms(curve: Curve, horizon: float) -> list[float]:
    """Round terms, and more wherever a spline through them would miss a bend in today's curve."""
    terms: list[float] = list(_TERMS[: 1 + int(np.searchsorted(_TERMS, max(horizon, 30)))])
    candidates = np.arange(0.25, terms[-1], 0.25)
    while len(terms) < _MOST_TERMS:
        knots = np.array([0.0, *terms])
        spline = ImpliedCurve(knots, np.log(curve.discount(knots)), len(knots))
        errors = np.abs(spline.discount(candidates) / curve.discount(candidates) - 1)
        if errors.max() < _CURVE_ERROR:
            break
        terms = sorted([*terms, float(candidates[errors.argmax()])])
    return terms


def _blocks(planner: Planner, step: float) -> Iterator[pl.DataFrame]:
    economy, timeline = planner.economy, planner.timeline
    every = max(1, math.floor(step / timeline.step * (1 + 1e-3)))
    nodes = sorted({*range(0, timeline.steps, every), timeline.steps})
    terms = _terms(economy.curve, timeline.nodes[-1])
    names = ["deflator", *["equity"] * economy.has_equity, *(f"zcb_{term:g}" for term in terms)]
    for block in range(block_count(economy.scenarios)):
        numbers, rows = block_scenarios(economy.scenarios, block), {node: row for row, node in enumerate(nodes)}
        values = np.empty((len(names), len(nodes), len(numbers)))
        for node, market in enumerate(economy.markets(block)):
            if node in rows:
                equity = [] if market.equity is None else [market.equity]
                values[:, rows[node]] = [market.deflator, *equity, *map(market.bond, terms)]
        keys = {
            "scenario": np.tile(numbers + 1, len(nodes)),
            "time": np.repeat(timeline.nodes[nodes].round(10), len(numbers)),
        }
        yield pl.DataFrame(keys | dict(zip(names, values.reshape(len(names), -1), strict=True)))
