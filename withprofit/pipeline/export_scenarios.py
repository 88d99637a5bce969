"""A request's scenarios, written as an outside generator's would be."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from withprofit.economy.base import Curve, block_count, block_scenarios
from withprofit.economy.implied_curve import ImpliedCurve
from withprofit.planning.planner import Planner
from withprofit.readers.source import files_beside
from withprofit.schema.parse import refuse

_ROUND_TERMS = (0.01, 1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 60, 70, 80, 100, 120, 150)
_MOST_TERMS = 60
_LEAST_LONGEST_TERM = 30  # years
_CANDIDATE_SPACING = 0.25  # years between the terms that may be added
_CURVE_ERROR = 5e-5  # relative, in a price
_DEFAULT_STEP = 1 / 12
_STEP_ROUNDING = 1e-3  # relative, so that a step of 0.0833 is a month


def write_scenarios(request: Path, out: Path, step: float | None = None) -> None:
    """Write the scenarios that a valuation of the request would use: Parquet if `out` ends so, and else CSV.

    The times are every `step` years, in whole steps of the run. By default that is every step, but at most monthly.
    """
    if step is not None and not 0 < step < math.inf:
        raise refuse("", "The step of the scenario file must be a positive number of years.")
    planner = Planner(request.read_bytes(), files_beside(request.parent))
    frame = pl.concat(_block_frames(planner, step or _DEFAULT_STEP)).sort("scenario", "time")
    if out.suffix.lower() == ".parquet":
        frame.write_parquet(out)
    else:
        frame.write_csv(out)


def _terms(curve: Curve, horizon: float) -> list[float]:
    """Round terms, and more wherever a spline through them would miss a bend in today's curve."""
    longest = int(np.searchsorted(_ROUND_TERMS, max(horizon, _LEAST_LONGEST_TERM)))
    terms: list[float] = list(_ROUND_TERMS[: longest + 1])
    candidates = np.arange(_CANDIDATE_SPACING, terms[-1], _CANDIDATE_SPACING)
    while len(terms) < _MOST_TERMS:
        knots = np.array([0.0, *terms])
        spline = ImpliedCurve(terms=knots, log_prices=np.log(curve.discount(knots)), quoted=len(knots))
        errors = np.abs(spline.discount(candidates) / curve.discount(candidates) - 1)
        if errors.max() < _CURVE_ERROR:
            break
        terms = sorted([*terms, float(candidates[errors.argmax()])])
    return terms


def _block_frames(planner: Planner, step: float) -> Iterator[pl.DataFrame]:
    """For each block, a row for each of its scenarios at each time that is written. Scenarios are numbered from 1."""
    economy = planner.economy
    timeline = planner.timeline
    steps_between_rows = max(1, math.floor(step / timeline.step * (1 + _STEP_ROUNDING)))
    nodes = sorted({*range(0, timeline.steps, steps_between_rows), timeline.steps})
    rows = {node: row for row, node in enumerate(nodes)}
    terms = _terms(economy.curve, timeline.nodes[-1])
    equity_names = ["equity"] if economy.has_equity else []
    names = ["deflator", *equity_names, *(f"zcb_{term:g}" for term in terms)]
    for block in range(block_count(economy.scenarios)):
        numbers = block_scenarios(economy.scenarios, block)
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
