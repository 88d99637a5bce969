"""What-if runs, as a request states them."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from withprofit.schema import limits
from withprofit.schema.economy import CurveTerms
from withprofit.schema.fields import AsConstant, BonusModel, Name, RequestModel, States
from withprofit.schema.management import Amount, Dividends, Formula, Investment, Owners, Tax

Factor = Annotated[float, Field(ge=0, le=1000), AsConstant]
Shift = Annotated[float, Field(ge=-0.2, le=0.2), AsConstant]


class TransitionShock(RequestModel):
    """Scales market intensities."""

    source: States | None = Field(None, alias="from")
    """The state, or states, moved from. By default, any."""
    target: Name = Field(alias="to")
    """The state moved to."""
    factor: Factor
    """What the intensity is multiplied by: 1.15 for 15% more."""


class ShiftByTerm(RequestModel):
    """A shift of the zero-coupon rates that is linear between terms, and constant outside them."""

    terms: CurveTerms
    """Increasing terms in years."""
    shifts: list[Shift]
    """The shift at each term: 0.01 for 100 basis points."""

    @model_validator(mode="after")
    def _one_shift_per_term(self) -> Self:
        if len(self.shifts) != len(self.terms):
            raise ValueError(f"There are {len(self.terms)} terms and {len(self.shifts)} shifts; give one for each.")
        return self


_SHIFT: TypeAdapter[float] = TypeAdapter(Shift, config={"strict": True, "allow_inf_nan": False})


def _curve_shift(value: Any) -> Any:
    return value if isinstance(value, dict) else {"terms": [0.0], "shifts": [_SHIFT.validate_python(value)]}


class OtherManagement(RequestModel):
    """Takes the place of those parts of `management` that it has."""

    initial_assets: Amount | None = None
    """The market value of the assets today, before any market shock."""
    dividends: Annotated[Dividends, Field(discriminator="rule")] | None = None
    """Another dividend rule."""
    investment: Annotated[Investment, Field(discriminator="rule")] | None = None
    """Another investment rule. A market shock in the same run hits what this one holds."""
    final_bonus: Formula | None = None
    """Another final bonus θ."""
    tax: Tax | None = None
    """Another tax."""
    owners: Owners | None = None
    """Other terms for the owners. A field that it leaves out keeps the request's value."""


class Sensitivity(RequestModel):
    """A run with shocks at time 0, on the base run's random numbers. None touches the technical basis or a premium."""

    name: Name
    """Names the run in the result."""
    transitions: Annotated[list[TransitionShock], Field(max_length=limits.ENTRIES)] = []
    """Shocks to the market basis's transitions."""
    surrender: Factor = 1.0
    """The factor on the surrender intensities, of free policies too."""
    dynamic_surrender: Factor = 1.0
    """The factor on the formulas of `dynamic_surrender`, which `surrender` leaves as they are."""
    consolidation_share: Annotated[float, Field(ge=0, le=1), AsConstant] | None = None
    """Another k(0) for every product with `consolidation`."""
    free_policy: Factor = 1.0
    """The factor on the intensity of conversion to a free policy."""
    expenses: Factor = 1.0
    """The factor on every expense."""
    mass_surrender: Annotated[float, Field(ge=0, le=1), AsConstant] = 0.0
    """The share that surrenders at once, of the policies whose surrender intensity is positive today."""
    curve_shift: (
        Annotated[ShiftByTerm, BeforeValidator(_curve_shift, json_schema_input_type=Shift | ShiftByTerm)] | None
    ) = None
    """A shift of today's zero-coupon rates, 0.01 for 100 basis points: one number, or by term."""
    equity_shock: Annotated[float, Field(ge=-1, le=10), AsConstant] = 0.0
    """The relative change in the price of equity: −0.39 for a fall of 39%."""
    management: OtherManagement = OtherManagement()
    """Other management rules."""
    model: BonusModel | None = None
    """The paper's other model."""
