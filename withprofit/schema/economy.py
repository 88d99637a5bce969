"""The economic models that a request can name."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from withprofit.schema import limits
from withprofit.schema.fields import AsConstant, Date, Increasing, Name, RequestModel
from withprofit.schema.files import FROM_FILE, INLINE, DateFormat, FileReference, InlineOrFile

InterestRate = Annotated[float, Field(gt=-0.5, le=0.5), AsConstant]
CurveTerms = Annotated[
    list[Annotated[float, Field(ge=0, le=1000)]], Field(min_length=1, max_length=limits.CURVE_TERMS), Increasing
]
CurveKind = Literal["zero", "par", "forward"]
CouponFrequency = Literal[1, 2, 4, 12]
ForwardType = Literal["instantaneous", "period"]


class Equity(RequestModel):
    """A lognormal total-return index, which earns the short rate under the pricing measure."""

    volatility: Annotated[float, Field(ge=0, le=2), AsConstant]
    """The volatility per √year: 0.18 for 18%."""
    correlation: Annotated[float, Field(ge=-1, le=1), AsConstant] = 0.0
    """The correlation of its noise with the short rate's W."""


class StatedEconomy(RequestModel):
    """What the readers and the report ask of any economy. The rest is in `withprofit.economy.kinds`."""

    @property
    def quoted_curve(self) -> "YieldCurve | None":
        """Today's curve, if the request gives it as rates, or its file has been read."""
        return None

    @property
    def curve_file(self) -> "CurveFile | None":
        """The file of today's curve, if there is one that has not yet been read."""
        return None

    def with_curve(self, curve: "YieldCurve") -> Self:
        """An economy that has a quoted curve or a curve's file, with these rates in its place."""
        raise TypeError(f"{type(self).__name__} quotes no curve")


class ShortRateModel(StatedEconomy):
    """A Gaussian short rate with one factor."""

    alpha: Annotated[float, Field(ge=0, le=100), AsConstant]
    """The speed of mean reversion α, per year."""
    sigma: Annotated[float, Field(ge=0, le=1), AsConstant]
    """The volatility σ of the short rate: 0.01 for one percentage point in a year."""
    equity: Equity | None = None
    """Needed if the investment rule holds equity."""


class Vasicek(ShortRateModel):
    """dr = (beta − alpha·r) dt + sigma·dW, under the pricing measure."""

    model: Literal["vasicek"]
    """Chooses this model."""
    r0: InterestRate
    """The short rate today, r(0), continuous: 0.01 for 1%."""
    beta: Annotated[float, Field(ge=-10, le=10), AsConstant]
    """The drift β: the rate reverts to beta / alpha."""


class SmithWilson(RequestModel):
    """Interpolate and extrapolate as EIOPA does."""

    ufr: InterestRate
    """The ultimate forward rate, compounded as the curve's rates are: 0.033 for 3.3%."""
    alpha: Annotated[float, Field(ge=0.001, le=10), AsConstant]
    """The speed of convergence, per year."""
    last_liquid_point: Annotated[float, Field(gt=0, le=1000)] | None = None
    """Fit only the terms up to this one, in years. By default, all."""


class Extrapolation(RequestModel):
    """Extrapolate as Solvency II does from 2027: the forward rate moves from the last liquid one to the ultimate."""

    first_smoothing_point: Annotated[float, Field(ge=1, le=1000)]
    """The term F, in years, past which the quoted rates give way to the extrapolation: 20 for the euro."""
    ufr: InterestRate
    """The ultimate forward rate, always compounded annually: 0.033 for 3.3%."""
    alpha: Annotated[float, Field(ge=0.001, le=1), AsConstant]
    """The speed of convergence, per year: 0.11 for the euro's 11%."""
    last_liquid_forward: InterestRate | None = None
    """The continuous forward rate that the extrapolation starts from. By default the curve's from F − 1 to F."""


def _check_one_method(smith_wilson: SmithWilson | None, extrapolation: Extrapolation | None) -> None:
    if smith_wilson and extrapolation:
        raise ValueError(
            "A curve is extrapolated in one way. Keep `smith_wilson`, the method of 2016, or `extrapolation`, that of "
            "2027."
        )


class YieldCurve(RequestModel):
    """Today's zero-coupon rates. The forward rate is constant between terms, and the last one continues."""

    terms: CurveTerms
    """Increasing terms in years."""
    rates: list[InterestRate]
    """The zero-coupon rate at each term: 0.03 for 3%."""
    compounding: Literal["annual", "continuous"]
    """How the rates are compounded."""
    smith_wilson: SmithWilson | None = None
    """Use the Smith-Wilson curve through these rates instead."""
    extrapolation: Extrapolation | None = None
    """Past its first smoothing point, use the extrapolation of 2027 instead. Not with `smith_wilson`."""

    @model_validator(mode="after")
    def _one_rate_per_term(self) -> Self:
        if len(self.rates) != len(self.terms):
            raise ValueError(f"There are {len(self.terms)} terms and {len(self.rates)} rates; give one for each term.")
        last = self.smith_wilson and self.smith_wilson.last_liquid_point
        if not any(0 < term <= (last or term) for term in self.terms):
            raise ValueError("The curve needs a term above 0, and not past `last_liquid_point`.")
        return self

    @model_validator(mode="after")
    def _extrapolates_from_a_quoted_rate(self) -> Self:
        _check_one_method(self.smith_wilson, self.extrapolation)
        if self.extrapolation and (point := self.extrapolation.first_smoothing_point) > self.terms[-1]:
            raise ValueError(
                f"The `first_smoothing_point` is {point:g} years, past the curve's last term of {self.terms[-1]:g}. "
                "Give it in years, and give the rates up to it."
            )
        return self


class CurveFile(FileReference):
    """Today's curve from a file of zero-coupon rates, par yields or forward rates."""

    column: Name | None = None
    """The column of the rates, such as a country in EIOPA's workbook. Needed if there is more than one."""
    term_column: Name | None = None
    """The column of the terms, if its name does not tell."""
    date: Date | None = None
    """The curve to take, from a file that holds those of several dates. By default that of the valuation date."""
    date_format: DateFormat | None = None
    """The order of day, month and year in the file's dates, or `excel` for day numbers."""
    unit: Literal["fraction", "percent"] | None = None
    """What the numbers are. Needed if they are not plainly fractions, and neither cell nor header says %."""
    compounding: Literal["annual", "continuous"] | None = None
    """How the rates are compounded. By default annually, with a warning unless the publisher is known to do so."""
    smith_wilson: SmithWilson | None = None
    """Use the Smith-Wilson curve through these rates instead. `unit` does not apply to its `ufr`."""
    extrapolation: Extrapolation | None = None
    """Past its first smoothing point, use the extrapolation of 2027 instead. `unit` does not apply to its rates."""
    kind: CurveKind | None = None
    """What the rates are. By default zero-coupon rates, or with a warning what the file shows."""
    coupon_frequency: CouponFrequency | None = None
    """For par yields, the coupons in a year. By default the publisher's, or else 1 with a warning."""
    forward_type: ForwardType | None = None
    """For forward rates: each is `instantaneous` at its term, or holds for the `period` from the term before."""
    term_unit: Literal["year", "month", "week", "day"] | None = None
    """The unit of terms that are bare numbers. By default what their header says, or else years."""

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        _check_one_method(self.smith_wilson, self.extrapolation)
        return self


class HullWhite(ShortRateModel):
    """dr = (θ(t) − alpha·r) dt + sigma·dW, with θ such that the model gives today's curve exactly."""

    model: Literal["hull_white"]
    """Chooses this model."""
    curve: Annotated[Annotated[YieldCurve, Tag(INLINE)] | Annotated[CurveFile, Tag(FROM_FILE)], InlineOrFile]
    """Today's yield curve."""

    @property
    def quoted_curve(self) -> YieldCurve | None:
        """`curve`, if it is rates."""
        return self.curve if isinstance(self.curve, YieldCurve) else None

    @property
    def curve_file(self) -> CurveFile | None:
        """`curve`, if it is a file."""
        return self.curve if isinstance(self.curve, CurveFile) else None

    def with_curve(self, curve: YieldCurve) -> Self:
        """This economy with another `curve`."""
        return self.model_copy(update={"curve": curve})


class ScenarioFile(FileReference, StatedEconomy):
    """An outside generator's risk-neutral scenarios, as CSV, xlsx or Parquet. All of them are used."""

    model: Literal["file"]
    """Chooses this model."""
    file: Annotated[str, Field(min_length=1, max_length=4096)]
    """An upload's id. It has `deflator`, `zcb_<term>` and maybe `equity` by `scenario`, with times down or across."""
    columns: Annotated[dict[str, str], Field(max_length=limits.CURVE_TERMS)] = {}
    """The file's own name for each column or variable, where it differs."""
    time_unit: Literal["year", "month"] | None = None
    """The unit of the file's times. By default years, unless its header says otherwise."""


EconomyModel = Annotated[Vasicek | HullWhite | ScenarioFile, Field(discriminator="model")]
