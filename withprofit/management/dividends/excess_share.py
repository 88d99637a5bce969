"""`excess_share`: the paper's (2.32), which credits a share κ of the excess assets each year.

    r^δ = r* + κ · (U − max(V̄*, V̄^g))⁺ / V̄*

That rate has no bound where the reserve starts from 0 or runs down to it. So the rule declares the numerator, an
amount per year, and divides a whole step's amount by the step's mean reserve.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from withprofit.arrays import Floats, ratio
from withprofit.errors import Problem, ValuationError
from withprofit.jit import compiled
from withprofit.management.dividends.base import CreditingBasis, FractionDefinition, ReportedDividends
from withprofit.management.python_rules import PythonRules
from withprofit.management.shape import Declared, Shape, ShapeFormula
from withprofit.management.slips import NotAFraction, OrdinaryYear, RuleSlip
from withprofit.schema import formula
from withprofit.schema.management import ExcessShare
from withprofit.schema.request import Request

_DOUBTFUL_KAPPA = 2


class ExcessShareDefinition(FractionDefinition[ExcessShare]):
    """r^δ − r* is the same for every policy, so there is one pool."""

    credits_all_alike = True
    declares_rate = False

    def problems(self, request: Request) -> Iterator[Problem]:
        """A constant κ below 0, or one that hands out more than the excess in a step. `declare` checks a formula."""
        kappa = formula.parse(self.settings.kappa)
        most = 1 / min(request.run.step, request.run.report_step)
        if isinstance(kappa, float) and not 0 <= kappa <= most:
            message = f"`kappa` is a share per year, between 0 and 1 / step = {most:g}; write 20% as 0.2."
            yield Problem(pointer=self.where("kappa"), message=message)

    def slips(self, year: OrdinaryYear, lowest_technical_rate: float) -> Iterator[RuleSlip]:
        """κ in percent, or as a number of years."""
        kappa = year.value(self.settings.kappa)
        if kappa >= _DOUBTFUL_KAPPA:
            doubt = f"comes to {kappa:.4g}, which hands out the surplus {kappa:.3g} times a year"
            advice = f"To spread it over that many years, write {1 / kappa:.4g}."
            yield RuleSlip("dividend_too_high", ("kappa",), doubt, NotAFraction(kappa, largest=1), advice)

    def build(self, basis: CreditingBasis, step: float, python_rules: PythonRules) -> "ExcessShareRule":
        return ExcessShareRule(self.shape_formula("kappa"), basis)


class ExcessShareRule:
    """Dividends of κ·(U − max(V̄*, V̄^g))⁺ a year, in one block of scenarios."""

    rate_too_high = False

    def __init__(self, kappa: ShapeFormula, basis: CreditingBasis) -> None:
        self.kappa = kappa
        self.basis = basis

    def declare(self, shape: Shape) -> Declared:
        """The amount per year, by scenario."""
        excess = _excess(shape.assets, shape.technical_reserve, shape.guaranteed_value)
        kappa = self.kappa.around(shape)
        if not self.kappa.is_constant:
            self._check(kappa.after, shape.t)
        after = kappa.after * excess
        before = after if kappa.before is kappa.after else kappa.before * excess
        return Declared(before=before, after=after)

    def declare_before(self, shape: Shape) -> Any:
        """The amount per year up to a node."""
        return self.declare(shape).before

    def credit(self, step: int, opening: Any, closing: Any, mean_reserve: Floats) -> Floats:
        """The step's amount over its mean reserve. Axes: the one pool, scenario."""
        return _share_of_reserve(opening, closing, self.basis.years_with_reserve[step] / 2, mean_reserve)

    def second_order_rate(self, declared: Any, shape: Shape, technical_rate: float) -> Any:
        """(2.32)."""
        return technical_rate + ratio(declared, shape.technical_reserve)

    def report(self, step: int, opening: Any, shape: Shape, creditable: Floats) -> ReportedDividends:
        """r^δ is (2.32) with the mean technical rate. Only the `creditable` reserve gets r^δ − r*."""
        rate = ratio(self.declare(shape).after, shape.technical_reserve)
        return ReportedDividends(
            per_year=rate * creditable.sum(axis=0), second_order_rate=self.basis.mean_technical_rate[step] + rate
        )

    def _check(self, kappa: Any, time: float) -> None:
        first_step_years = self.basis.years_with_reserve[0]
        if np.min(kappa) < 0 or np.max(kappa) * first_step_years > 1:
            raise ValuationError(f"{self.kappa.where} must lie between 0 and 1 / step, but does not at t = {time:g}.")


@compiled
def _excess(assets: Floats, technical: Floats, guaranteed: Floats) -> Floats:
    """(U − max(V̄*, V̄^g))⁺, as in (2.32). Every array's axis is the scenario."""
    excess = np.empty(len(assets))
    for i in range(len(assets)):
        excess[i] = max(assets[i] - max(technical[i], guaranteed[i]), 0.0)
    return excess


@compiled
def _share_of_reserve(opening: Floats, closing: Floats, half_step: float, reserve: Floats) -> Floats:
    """half_step · (opening + closing) / reserve, or 0 where there is no reserve: the trapezoid rule, as a fraction.

    The arguments' axis is the scenario. The result's are the one pool and the scenario.
    """
    fraction = np.empty((1, len(reserve)))
    for i in range(len(reserve)):
        fraction[0, i] = half_step * (opening[i] + closing[i]) / reserve[i] if reserve[i] > 0 else 0.0
    return fraction
