"""Slips in the economy. Each kind of economy knows those that can be made in it."""

from collections.abc import Iterator, Sequence

from withprofit.capital.interest import euro_first_smoothing_point
from withprofit.capital.regulation import regime_on
from withprofit.economy.kinds import kind_of
from withprofit.portfolio.cohort import Cohort
from withprofit.schema.economy import EconomyModel
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip


def economy_slips(economy: EconomyModel) -> Iterator[Notice]:
    """The likely slips in a request's `economy`."""
    return kind_of(economy).slips()


def interest_shock_slips(request: Request, cohorts: Sequence[Cohort]) -> Iterator[Notice]:
    """The interest shocks of 2027 on a curve with no first smoothing point, if any term is past the euro's."""
    regimes = {shock.interest_shock.regime for shock in request.sensitivities if shock.interest_shock}
    if request.capital:
        regimes.add(request.capital.regime or regime_on(request.valuation_date))
    curve = request.economy.quoted_curve
    if 2027 not in regimes or (curve and curve.extrapolation):
        return
    longest = max(request.management.longest_term, *(float(cohort.term.max()) for cohort in cohorts))
    if longest > (point := euro_first_smoothing_point()):
        doubt = (
            f"has no `extrapolation`, so the interest shocks of 2027 are applied to the rate of every term, up to the "
            f"{longest:.3g} years that are needed. The rules extrapolate again past the first smoothing point, which "
            f"is {point:g} years for the euro, and so give other long rates"
        )
        advice = (
            "Give the curve `extrapolation`, in place of any `smith_wilson`."
            if curve
            else "Only a `hull_white` economy's curve can have one."
        )
        yield slip("shock_not_extrapolated", "/economy/curve" if curve else "/economy", doubt, advice)
