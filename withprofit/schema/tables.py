"""Tables of decrements, as a request states them."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from withprofit.schema import limits
from withprofit.schema.fields import Increasing, Name, RequestModel
from withprofit.schema.files import FROM_FILE, INLINE, FileReference, InlineOrFile

ENTRY_AGE = "entry_age"
"""The policy field that a select table reads, and a table by policy year."""


def _consecutive(values: list[int]) -> list[int]:
    for before, value in pairwise(values):
        if value != before + 1:
            raise ValueError(f"The list must rise in steps of 1, but {value} follows {before}.")
    return values


def _dimensions(rates: Any) -> str:
    return "(by year)" if isinstance(rates, list) and rates and isinstance(rates[0], list) else "(by age)"


Ages = Annotated[
    list[Annotated[float, Field(ge=0, le=200)]], Field(min_length=1, max_length=limits.TABLE_AGES), Increasing
]
Consecutive = AfterValidator(_consecutive)
ImprovementRate = Annotated[float, Field(gt=-1, lt=1)]
BaseYear = Annotated[float, Field(ge=1800, le=2300)]
Year = Annotated[int, Field(ge=1600, le=2500)]
Years = Annotated[list[Year], Field(min_length=1), Consecutive]
TableValue = Annotated[float, Field(ge=0)]
Kind = Literal["intensity", "probability"]
Method = Literal["yearly", "exponential"]
TableAxis = Literal["age", "policy_year"]


class Improvement(RequestModel):
    """Multiplies a table's intensity by (1 − rate(age)) ^ (year − base_year). Needs `valuation_date`."""

    base_year: BaseYear
    """The calendar time at which the table holds as it stands: 2012 is 1 January 2012."""
    rates: Annotated[
        Annotated[list[ImprovementRate], Tag("(by age)")] | Annotated[list[list[ImprovementRate]], Tag("(by year)")],
        Discriminator(_dimensions),
    ]
    """The yearly improvement at each age, 0.02 for 2%; linear between ages. With `years`, a list for each age."""
    ages: Ages | None = None
    """The ages of the rates, if they are not the table's. Outside them the nearest rate holds."""
    years: Years | None = None
    """Consecutive years of a two-dimensional scale. Year y's rate leads from y − 1 to y, and the last one continues."""
    method: Method | None = None
    """A publisher's rule on q, with n the whole years from `base_year`. `yearly`: q·(1 − rate)^n, as the SOA's.
    `exponential`: q·exp(−rate·n), as the DAV's. By default the intensity falls continuously."""

    @model_validator(mode="after")
    def _one_rate_per_year(self) -> Self:
        lengths = {len(row) if isinstance(row, list) else None for row in self.rates}
        if lengths - {self.years and len(self.years)}:
            raise ValueError("Give a rate for each age; or `years`, and for each age a list with a rate for each year.")
        if self.years and len(self.years) * len(self.rates) > limits.TABLE_VALUES:
            raise ValueError(f"The scale is past the limit of {limits.TABLE_VALUES:,} rates.")
        if self.years and self.base_year < self.years[0] - 1:
            raise ValueError(f"The scale begins with the step to {self.years[0]}, so `base_year` is before its reach.")
        return self


class RatesFile(FileReference):
    """A file of rates by age."""

    column: Name | None = None
    """The column of the rates. Needed if there is more than one."""
    age_column: Name | None = None
    """The column of the ages, if its name does not tell."""
    year: Year | None = None
    """The calendar year to take, from a file that holds several."""
    unit: Literal["fraction", "percent", "per_mille"] | None = None
    """What the numbers are. Needed if they are not plainly fractions."""


class ImprovementFile(RatesFile):
    """Improvement rates from CSV, xlsx or the SOA's XTbML and CSV: by age, or by age and calendar year."""

    base_year: BaseYear
    """The calendar time at which the table holds as it stands: 2012 is 1 January 2012."""
    method: Method | None = None
    """A publisher's rule on q, with n the whole years from `base_year`. `yearly`: q·(1 − rate)^n, as the SOA's.
    `exponential`: q·exp(−rate·n), as the DAV's. By default the intensity falls continuously."""
    fall: Literal["positive", "negative"] | None = None
    """The sign with which the file gives a fall in mortality. It settles the doubt about mostly negative rates."""


AnyImprovement = Annotated[
    Annotated[Improvement, Tag(INLINE)] | Annotated[ImprovementFile, Tag(FROM_FILE)], InlineOrFile
]


class Select(RequestModel):
    """Probabilities for the first years after entry. They are read by the policy's field `entry_age`."""

    entry_ages: Annotated[list[Annotated[int, Field(ge=0, le=200)]], Field(min_length=1), Consecutive]
    """Consecutive whole ages. A policy's entry age is rounded down to one; past the last, the table's own q holds."""
    values: list[Annotated[list[Annotated[float, Field(ge=0, le=1)] | None], Field(max_length=200)]]
    """For each entry age, q in policy year 1, 2 and so on. After the list, and for a null, the table's own q holds."""

    @model_validator(mode="after")
    def _one_list_per_age(self) -> Self:
        if len(self.values) != len(self.entry_ages):
            raise ValueError(f"There are {len(self.entry_ages)} entry ages and {len(self.values)} lists of values.")
        return self


class Table(RequestModel):
    """A decrement by age, by age and calendar year, or by policy year.

    In a formula its name is the intensity at the current age and year.
    """

    kind: Kind
    """`intensity`: forces per year, linear between ages. `probability`: yearly q, a constant force within each year."""
    ages: Ages
    """Increasing ages in years. An age below the first is an error; past the last, the last value holds."""
    values: Annotated[
        Annotated[list[TableValue], Tag("(by age)")] | Annotated[list[list[TableValue]], Tag("(by year)")],
        Discriminator(_dimensions),
    ]
    """The intensity or probability at each age. With `years`, a list for each age."""
    years: Years | None = None
    """Consecutive calendar years, each with its own values. The last one's continue. Needs `valuation_date`."""
    by: TableAxis = "age"
    """With `policy_year`, `ages` holds the whole years since the policy's `entry_age`: 0 is the first policy year."""
    select: Select | None = None
    """Makes this the ultimate part of a select table."""
    improvement: AnyImprovement | None = None
    """How the intensity falls with calendar time."""

    @model_validator(mode="after")
    def _one_value_per_age(self) -> Self:
        if len(self.values) != len(self.ages):
            raise ValueError(f"There are {len(self.ages)} ages and {len(self.values)} values; give one for each age.")
        if isinstance(self.improvement, Improvement):
            ages, rates = len(self.improvement.ages or self.ages), len(self.improvement.rates)
            if ages != rates:
                raise ValueError(f"There are {ages} ages and {rates} improvement rates; give one for each age.")
        largest = max(max(row, default=0) if isinstance(row, list) else row for row in self.values)
        if self.kind == "probability" and largest > 1:
            raise ValueError(
                f"A probability cannot be {largest:g}. Give q as a fraction, or set `kind` to 'intensity'."
            )
        if self.select and self.kind != "probability":
            raise ValueError("A select table holds yearly probabilities; set `kind` to 'probability'.")
        return self

    @model_validator(mode="after")
    def _one_value_per_year(self) -> Self:
        lengths = {len(row) if isinstance(row, list) else None for row in self.values}
        if lengths - {self.years and len(self.years)}:
            raise ValueError("Give a value for each age; or `years`, and for each age a list with one for each year.")
        if self.years and len(self.years) * len(self.values) > limits.TABLE_VALUES:
            raise ValueError(f"The table is past the limit of {limits.TABLE_VALUES:,} values.")
        if self.years and self.improvement:
            raise ValueError(
                "A table by calendar year already holds its improvement. Remove `improvement`, or take one year's "
                "values: from a file, with `year`."
            )
        if self.years and self.select:
            raise ValueError("A table by calendar year has no select part. Remove `select` or `years`.")
        return self

    @model_validator(mode="after")
    def _parts_that_go_together(self) -> Self:
        if self.by == "policy_year" and (self.select or self.improvement or self.years):
            raise ValueError("A table by policy year has no `select`, `improvement` or `years`. Remove it.")
        if self.by == "policy_year" and (self.ages[0] != 0 or any(age % 1 for age in self.ages)):
            raise ValueError("In a table by policy year, `ages` holds whole years since entry: 0 for the first year.")
        if self.improvement and self.improvement.method and self.kind != "probability":
            raise ValueError(
                f"The improvement's `method` {self.improvement.method!r} is a rule on yearly probabilities, and this "
                "table holds intensities. Remove `method`."
            )
        return self


class TableFile(RatesFile):
    """A table from CSV, xlsx, the SOA's XTbML and CSV, or a file of the Human Mortality Database."""

    kind: Kind | None = None
    """What the rates are, as for a table in the request. Needed unless the file tells."""
    by: TableAxis | None = None
    """Whether the rows are ages or policy years. Needed for policy years if the header does not tell."""
    select_by: Literal["entry_age", "attained_age"] | None = None
    """For a select table as a grid with a column for each policy year: the age by which its rows stand."""
    survivors: bool | None = None
    """Whether the column holds survivors l(x), of any radix. Needed if its name does not tell."""
    q_covers: Literal["one_year", "age_group"] | None = None
    """Where the ages are several years apart: whether q is for one year, or for all the years up to the next age."""
    improvement: AnyImprovement | None = None
    """How the intensity falls with calendar time."""


AnyTable = Annotated[Annotated[Table, Tag(INLINE)] | Annotated[TableFile, Tag(FROM_FILE)], InlineOrFile]
