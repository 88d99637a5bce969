"""The economic models that a request can name."""

from typing import Annotated, Literal

from pydantic import Field

from withprofit.spec.fields import AsConstant, Part

InterestRate = Annotated[float, Field(ge=-1, le=1), AsConstant]


class Vasicek(Part):
    """dr = (beta − alpha·r) dt + sigma·dW, under the pricing measure."""

    model: Literal["vasicek"]
    """Chooses this model."""
    r0: InterestRate
    """The short rate today, r(0), continuous: 0.01 for 1%."""
    alpha: Annotated[float, Field(ge=0, le=100), AsConstant]
    """The speed of mean reversion α, per year."""
    beta: Annotated[float, Field(ge=-10, le=10), AsConstant]
    """The drift β: the rate reverts to beta / alpha."""
    sigma: Annotated[float, Field(ge=0, le=1), AsConstant]
    """The volatility σ of the short rate: 0.01 for one percentage point in a year."""


EconomyModel = Vasicek
