"""The outcomes of the leakage test and the martingale tests."""

from typing import Literal

from withprofit.schema.result.base import Output


class MartingaleTest(Output):
    """The mean deflated price of an asset at a later time, against its price today."""

    asset: Literal["deflator", "bond", "equity"]
    """What is tested."""
    time: float
    """When, in years."""
    term: float | None
    """The bond's term at that time, in years."""
    price: float
    """Today's price."""
    mean: float
    """The mean over the scenarios."""
    standard_error: float | None
    """The Monte Carlo standard error of `mean`."""
    passed: bool
    """Whether the two agree but for noise. It shows nothing if `too_few_to_tell`."""
    too_few_to_tell: bool | None = None
    """Whether it passed, but would have with an error of 5% of `price` plus 1% for each year. Null in older results."""


class Checks(Output):
    """Tests of the projection that can fail."""

    leakage: float
    """Initial assets and injections, less guaranteed, bonus as paid, tax, transfers and residual, with no variance
    reduction. Zero but for noise."""
    leakage_standard_error: float | None
    """The Monte Carlo standard error of `leakage`."""
    leakage_passed: bool
    """Whether `leakage` is zero but for noise. It shows nothing if `leakage_too_few_to_tell`."""
    leakage_too_few_to_tell: bool | None = None
    """Whether it passed, but would have with a leak of 5% of assets plus gross payments. Null in older results."""
    martingale: list[MartingaleTest]
    """Deflators, bonds and equity against today's prices."""
