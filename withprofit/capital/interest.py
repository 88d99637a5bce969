"""The standard formula's interest shocks: Articles 166 and 167. Their figures are in `interest_shocks.toml`."""

import tomllib
from functools import cache, partial
from importlib.resources import files
from typing import Any, Literal

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.kinds.base import SpotShock
from withprofit.schema.fields import Regime
from withprofit.schema.sensitivities import InterestShock, Sensitivity, ShiftByTerm


def interest_run(
    direction: Literal["up", "down"],
    regime: Regime,
    volatility_adjustment: ShiftByTerm | float | None = None,
    asset_loss: float | None = None,
) -> Sensitivity:
    """The shocked run `interest_up` or `interest_down`, for any economy. It keeps the base run's random numbers.

    `volatility_adjustment` is the part of today's annual spot rates that is not shocked. The assets are revalued as
    the investment rule implies, unless `asset_loss` states what they lose.
    """
    if isinstance(volatility_adjustment, int | float):
        volatility_adjustment = ShiftByTerm(terms=[0.0], shifts=[volatility_adjustment])
    shock = InterestShock(direction=direction, regime=regime, volatility_adjustment=volatility_adjustment)
    return Sensitivity(name=f"interest_{direction}", interest_shock=shock, asset_loss=asset_loss)


def spot_shock(shock: InterestShock) -> SpotShock:
    """The shock as an economy applies it."""
    return SpotShock(rates=partial(shocked_rates, shock), ufr_change=_figures(shock).get("ufr_change"))


def shocked_rates(shock: InterestShock, terms: Floats, rates: Floats) -> Floats:
    """Annual spot rates after the shock, by term. The volatility adjustment is taken off first, and put back after.

    With r the basic rate, and s and b the term's relative and absolute shock:

        2016      up: r + max(least rise, s·|r|)      down: r − s·max(r, 0)
        2027      up: r·(1 + s) + b                   down: max(r·(1 − s) − b, the term's floor)
    """
    figures = _figures(shock)

    def by_term(name: str) -> Floats:
        table_terms, values = np.transpose(figures[name])
        return np.asarray(np.interp(terms, table_terms, values))

    stated = shock.volatility_adjustment
    adjustment = np.interp(terms, stated.terms, stated.shifts) if stated else np.zeros_like(terms)
    basic, relative = rates - adjustment, by_term("relative")
    if shock.regime == 2016 and shock.direction == "up":
        shocked = basic + np.maximum(figures["least_rise"], relative * np.abs(basic))
    elif shock.regime == 2016:
        shocked = basic - relative * np.maximum(basic, 0)
    elif shock.direction == "up":
        shocked = basic * (1 + relative) + by_term("absolute")
    else:
        shocked = np.maximum(basic * (1 - relative) - by_term("absolute"), by_term("floor"))
    return np.asarray(shocked + adjustment)


def euro_first_smoothing_point() -> float:
    """In years. It only decides when to warn of a curve that states none."""
    return float(_data_file()["2027"]["euro"]["first_smoothing_point"])


def _figures(shock: InterestShock) -> dict[str, Any]:
    figures: dict[str, Any] = _data_file()[str(shock.regime)][shock.direction]
    return figures


@cache
def _data_file() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("interest_shocks.toml").read_text("utf-8"))
