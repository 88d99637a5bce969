"""The regulation's figures by regime, as `regulation.toml` states them."""

import datetime
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, get_args

from pydantic import BaseModel, ConfigDict

from withprofit.schema.fields import Regime

Correlations = dict[str, dict[str, float]]
"""A matrix's entries below its diagonal, by row and column."""


class Citation(BaseModel):
    """Where a figure comes from."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    article: str
    transcribed: bool = False
    """It is from a transcription of the act, and not from the Official Journal."""


class Regulation(BaseModel):
    """One regime's figures. A shock is the size of a relative change, unless it says otherwise."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    regime: Regime
    applies_from: datetime.date
    citations: dict[str, Citation]
    """By the name of the figure."""

    mortality: float
    longevity: float
    disablement_first_year: float
    disablement_later: float
    recovery: float
    expense: float
    expense_inflation: float
    """Added to the yearly rate."""
    lapse_up: float
    lapse_down: float
    lapse_down_limit: float
    """The most by which a yearly rate falls."""
    mass_lapse: float
    mass_lapse_of_group_funds: float
    catastrophe: float
    """Added to the first year's probability of death."""

    equity_type_1: float
    equity_type_2: float
    equity_correlation: float
    symmetric_adjustment_limit: float

    life_correlations: Correlations
    market_correlations: Correlations
    interest_up_correlation: float
    """A, where the up shock binds."""
    interest_down_correlation: float
    """A otherwise, with equity and property."""
    interest_down_spread_correlation: float
    basic_correlations: Correlations

    operational_limit: float
    """As a share of the basic requirement."""
    operational_premiums: float
    operational_growth: float
    """Premiums above this multiple of the year before's count twice."""
    operational_provisions: float

    mcr_floor: float
    mcr_cap: float
    mcr_guaranteed: float
    mcr_bonus: float
    mcr_without_profit: float
    mcr_capital_at_risk: float

    cost_of_capital: float
    risk_margin_decay: float
    risk_margin_least_weight: float


@cache
def regulation(regime: Regime) -> Regulation:
    """A regime's figures: those that it states, and else those of the regimes before it."""
    by_regime = tomllib.loads(files(__package__).joinpath("regulation.toml").read_text(encoding="utf-8"))
    entries: dict[str, dict[str, Any]] = {}
    for name in sorted(by_regime):
        if int(name) <= regime:
            entries |= by_regime[name]
    values = {name: entry.pop("value") for name, entry in entries.items()}
    return Regulation.model_validate(values | {"regime": regime, "citations": entries})


def regime_on(date: datetime.date | None) -> Regime:
    """The regime in force at a valuation date. Without a date, or before any, it is the first."""
    regimes: tuple[Regime, ...] = get_args(Regime)
    in_force = [regime for regime in regimes if date and regulation(regime).applies_from <= date]
    return in_force[-1] if in_force else regimes[0]
