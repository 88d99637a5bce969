"""What a request states for the Solvency II capital requirement."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from withprofit.schema import limits
from withprofit.schema.fields import AsConstant, Name, RequestModel, StatedRegime, States, is_number
from withprofit.schema.management import Amount
from withprofit.schema.sensitivities import NumberOrByTerm
from withprofit.schema.slips import as_fraction

_LARGEST_VOLATILITY_ADJUSTMENT = 0.05
_USUAL_VOLATILITY_ADJUSTMENT = 0.009


def _share(value: Any) -> Any:
    if is_number(value) and value > 1:
        raise ValueError(f"This is a share from 0 to 1, but is {value:g}. {as_fraction(value, 1)}")
    return value


def _not_negative(value: Any) -> Any:
    if is_number(value) and value < 0:
        raise ValueError(f"This is {value:g}. Give the amount as a positive number, or 0 if there is none.")
    return value


def _plausible_adjustment(value: Any) -> Any:
    shifts = value.get("shifts") if isinstance(value, dict) else [value]
    largest = max(filter(is_number, shifts), key=abs, default=0) if isinstance(shifts, list) else 0
    if abs(largest) > _LARGEST_VOLATILITY_ADJUSTMENT:
        advice = as_fraction(largest, _USUAL_VOLATILITY_ADJUSTMENT)
        if abs(largest) >= 1:
            advice = f"If it is in basis points, write {largest / 10_000:.4g}."
        raise ValueError(f"A volatility adjustment of {largest:g} is {largest:.0%} a year. {advice}")
    return value


def _two_years(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("Give two amounts, as [1200, 1100]: the last 12 months', then those of the 12 months before.")
    return value


_Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_share), AsConstant]
_Positive = Annotated[float, Field(ge=0, le=1e18), BeforeValidator(_not_negative), AsConstant]


class ListedTransition(RequestModel):
    """Some of the market bases' transitions."""

    source: States | None = Field(None, alias="from")
    """The state, or states, moved from. By default, any."""
    target: Name = Field(alias="to")
    """The state moved to."""


_Listed = Annotated[list[ListedTransition], Field(max_length=limits.ENTRIES // 2)]


class AssetLosses(RequestModel):
    """What the assets lose in the standard formula's scenarios, from your own asset system. Amounts, not shares."""

    property: _Positive = 0.0
    """The loss for property risk."""
    spread: _Positive = 0.0
    """The loss for spread risk."""
    currency: _Positive = 0.0
    """The loss for currency risk."""
    concentration: _Positive = 0.0
    """The loss for market risk concentrations."""
    interest_up: Amount | None = None
    """The loss when rates rise, in place of what the investment rule implies. A gain is negative."""
    interest_down: Amount | None = None
    """The loss when rates fall, in place of what the investment rule implies. A gain, as on bonds, is negative."""


class Capital(RequestModel):
    """Asks for the Solvency II capital requirement by the standard formula, and the risk margin."""

    regime: StatedRegime | None = None
    """The rules of 2016, or as amended from 2027. By default those in force at `valuation_date`, or else 2016."""
    deaths: _Listed = []
    """The transitions that the mortality, longevity and catastrophe shocks act on."""
    disablements: _Listed = []
    """The transitions that the disability shock raises."""
    recoveries: _Listed = []
    """The transitions that the disability shock lowers."""
    symmetric_adjustment: Annotated[float, AsConstant] = 0.0
    """Added to the fall in equity: −0.025 for −2.5%. Within ±0.1, or ±0.13 in the 2027 regime."""
    equity_type_2: _Share = 0.0
    """The share of the equity that is of type 2."""
    volatility_adjustment: Annotated[NumberOrByTerm, BeforeValidator(_plausible_adjustment)] | None = None
    """The part of the curve's annual rates that is not shocked, 0.002 for 20 basis points: one number, or by term."""
    asset_losses: AssetLosses = AssetLosses()
    """Losses of the assets that the investment rule does not describe."""
    default: _Positive = 0.0
    """The requirement for counterparty default risk, before future bonus absorbs any of it."""
    earned_premiums: Annotated[list[_Positive], BeforeValidator(_two_years)] | None = None
    """For operational risk: the premiums earned in the last 12 months, and in the 12 months before those."""
    mass_lapse: _Share | None = None
    """The share of the policies that lapse at once. By default the regulation's 0.4."""
