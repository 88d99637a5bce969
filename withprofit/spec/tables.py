"""Tables of decrements, as a request states them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from withprofit.spec import limits
from withprofit.spec.fields import Increasing, Part

Ages = Annotated[
    list[Annotated[float, Field(ge=0, le=200)]], Field(min_length=1, max_length=limits.TABLE_AGES), Increasing
]
ImprovementRate = Annotated[float, Field(gt=-1, lt=1)]


class Improvement(Part):
    """Multiplies a table's intensity by (1 − rate(age)) ^ (year − base_year). Needs `valuation_date`."""

    base_year: Annotated[float, Field(ge=1800, le=2300)]
    """The calendar time at which the table holds as it stands: 2012 is 1 January 2012."""
    rates: list[ImprovementRate]
    """The yearly improvement at each of the table's ages, 0.02 for 2%; linear between ages."""


class Table(Part):
    """A decrement by age. In a formula its name is the intensity at the current age and year."""

    kind: Literal["intensity", "probability"]
    """`intensity`: forces per year, linear between ages. `probability`: yearly q, a constant force within each year."""
    ages: Ages
    """Increasing ages in years. An age below the first is an error; past the last, the last value holds."""
    values: list[Annotated[float, Field(ge=0)]]
    """The intensity or probability at each age."""
    improvement: Improvement | None = None
    """How the intensity falls with calendar time."""

    @model_validator(mode="after")
    def _one_value_per_age(self) -> Self:
        if len(self.values) != len(self.ages):
            raise ValueError(f"There are {len(self.ages)} ages and {len(self.values)} values; give one for each age.")
        if self.improvement and len(self.improvement.rates) != len(self.ages):
            raise ValueError(
                f"There are {len(self.ages)} ages and {len(self.improvement.rates)} improvement rates; "
                "give one for each age."
            )
        if self.kind == "probability" and max(self.values) > 1:
            raise ValueError(
                f"A probability cannot be {max(self.values):g}. Give q as a fraction, or set `kind` to 'intensity'."
            )
        return self
