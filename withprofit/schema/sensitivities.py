"""What-if runs, as a request states them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, field_validator, model_validator

from withprofit.schema import limits
from withprofit.schema.economy import CurveTerms
from withprofit.schema.fields import AsConstant, BonusModel, Name, RequestModel, StatedRegime, States
from withprofit.schema.management import Amount, Dividends, Formula, Investment, Owners, Tax

Factor = Annotated[float, Field(ge=0, le=1000), AsConstant]
Shift = Annotated[float, Field(ge=-0.2, le=0.2), AsConstant]
Proportion = Annotated[float, Field(ge=0, le=1), AsConstant]


class TransitionShock(RequestModel):
    """Changes market intensities."""

    source: States | None = Field(None, alias="from")
    """The state, or states, moved from. By default, any."""
    target: Name = Field(alias="to")
    """The state moved to."""
    factor: Factor
    """What the intensity is multiplied by: 1.15 for 15% more, and 1 where only the first year is shocked."""
    first_year_factor: Factor | None = None
    """In place of `factor` during the first year."""
    first_year_addition: Annotated[float, Field(ge=0, lt=1), AsConstant] = 0.0
    """Added to the yearly probability 1 − e^(−μ) during the first year, after any factor: 0.0015 for 0.15 points."""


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
    return (
        value if isinstance(value, dict | ShiftByTerm) else {"terms": [0.0], "shifts": [_SHIFT.validate_python(value)]}
    )


NumberOrByTerm = Annotated[ShiftByTerm, BeforeValidator(_curve_shift, json_schema_input_type=Shift | ShiftByTerm)]


class InterestShock(RequestModel):
    """The interest shock of Solvency II's standard formula, on today's annual spot rates."""

    direction: Literal["up", "down"]
    """Which of the two shocks."""
    regime: StatedRegime
    """Whose shocks: those in force from 2016, or from 2027."""
    volatility_adjustment: NumberOrByTerm | None = None
    """The part of the annual spot rates that is not shocked, 0.002 for 20 basis points: a number, or by term."""

    @field_validator("volatility_adjustment")
    @classmethod
    def _is_a_fraction(cls, adjustment: ShiftByTerm | None) -> ShiftByTerm | None:
        if adjustment and abs(largest := max(adjustment.shifts, key=abs)) > 0.05:
            raise ValueError(f"This reaches {largest:.0%} a year. If it is in percent, write {largest / 100:.4g}.")
        return adjustment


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
    largest_lapse_fall: Proportion | None = None
    """The most by which `surrender` or `free_policy` lowers a yearly probability 1 − e^(−μ): 0.2 for 20 points."""
    expenses: Factor = 1.0
    """The factor on every expense."""
    expense_inflation: Shift = 0.0
    """Further yearly inflation i of every expense, which is multiplied by (1 + i)^t: 0.01 for 1 point."""
    mass_surrender: Annotated[float, Field(ge=0, le=1), AsConstant] = 0.0
    """The share that surrenders at once, of the policies whose surrender intensity is positive today."""
    mass_lapse: Proportion = 0.0
    """The share that at once surrenders or becomes a free policy, whichever gives the policy the higher guaranteed
    value, if that is higher than before. An option counts if its intensity is positive today."""
    adverse_only: bool = False
    """Each shock to the policies hits only those whose guaranteed value it raises. The `transitions` are one shock, and
    surrender, the free policy, expenses and a mass surrender are one each. `mass_lapse` always selects so."""
    curve_shift: NumberOrByTerm | None = None
    """A shift of today's zero-coupon rates, 0.01 for 100 basis points: one number, or by term."""
    interest_shock: InterestShock | None = None
    """A supervisory shock to today's curve. Not with `curve_shift`."""
    equity_shock: Annotated[float, Field(ge=-1, le=10), AsConstant] = 0.0
    """The relative change in the price of equity: −0.39 for a fall of 39%."""
    asset_loss: Amount | None = None
    """What the assets lose today, in place of what the market shocks imply for the investment rule. A gain is < 0."""
    management: OtherManagement = OtherManagement()
    """Other management rules."""
    model: BonusModel | None = None
    """The paper's other model."""

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.mass_surrender and self.mass_lapse:
            raise ValueError("Give `mass_surrender` or `mass_lapse`, and not both: a mass lapse includes surrender.")
        if self.largest_lapse_fall is not None and min(self.surrender, self.free_policy) >= 1:
            raise ValueError("`largest_lapse_fall` limits a fall; give `surrender` or `free_policy` a factor below 1.")
        if self.adverse_only and self.dynamic_surrender != 1 and self.surrender == 1:
            raise ValueError(
                "With `adverse_only`, `dynamic_surrender` hits the policies that `surrender` hits. Give `surrender` a "
                "factor too."
            )
        if self.curve_shift and self.interest_shock:
            raise ValueError(
                "`curve_shift` and `interest_shock` both move the curve. Give each a sensitivity of its own."
            )
        return self

    @property
    def selects(self) -> bool:
        """Whether a shock hits only some of the policies."""
        return self.adverse_only or self.mass_lapse > 0

    @property
    def moves_curve(self) -> bool:
        """Whether today's curve differs from the base run's."""
        return bool(self.curve_shift or self.interest_shock)

    def without_market_shocks(self) -> Self:
        """For a run whose economy and initial assets have those shocks in them already."""
        unshocked = {"curve_shift": None, "interest_shock": None, "equity_shock": 0.0, "asset_loss": None}
        return self.model_copy(update=unshocked)
