"""The formulas of dynamic surrender, for each policy of a batch in each scenario."""

from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import ValuationError
from withprofit.liabilities.extra_surrenders import ExtraSurrenders
from withprofit.management.shape import Shape
from withprofit.portfolio.cohort import Cohort, Scope
from withprofit.schema import formula
from withprofit.schema.management import SCENARIO_NAMES, ZERO_RATE
from withprofit.schema.parse import pointer


class ExtraRates:
    """A formula reads the shape at a node, and the policy at the mean time of that node's share of the step."""

    def __init__(self, cohort: Cohort, surrenders: ExtraSurrenders) -> None:
        self.cohort = cohort
        self.surrenders = surrenders
        self.formulas = [formula.parse(entry.rate) for entry in cohort.tariff.market.dynamic_surrender]

    def integral(self, step: int, end: int, shape: Shape, second_order_rate: Any, technical_rate: float) -> Floats:
        """Σ_entry years · rate, which may be negative, for one end of a step. Axes: policy, scenario."""
        rates = {"second_order_rate": second_order_rate, "technical_rate": technical_rate}
        total = np.zeros((len(self.cohort.policies), len(shape.assets)))
        for entry, years in enumerate(self.surrenders.years[step, end]):
            if years.any():
                rate = self._rate(entry, self.surrenders.time[step, end, entry], shape, rates)
                total += years[:, None] * self._finite(rate, years > 0, entry, shape)
        return total

    def _rate(self, entry: int, time: Floats, shape: Shape, rates: dict[str, Any]) -> Floats:
        """One entry's formula. Axes: policy, scenario; either may have the length 1."""
        scope = Scope(self.cohort, time)

        # Here the policy is the last axis, as a scope has it.
        def lookup(name: str) -> Any:
            if name in SCENARIO_NAMES:
                return np.reshape(rates[name] if name in rates else shape.read(name, shape.t), (-1, 1))
            return scope(name)

        def call(name: str, argument: Any) -> Any:
            if name == ZERO_RATE:
                return np.reshape(shape.zero_rate(argument), (-1, 1))
            return scope.table_at(name, argument)

        return np.atleast_2d(formula.evaluate(self.formulas[entry], lookup, call, formula.LAST_BITS)).T

    def _finite(self, rate: Floats, applies: Any, entry: int, shape: Shape) -> Floats:
        """A rate may be undefined outside its window, and where there is no technical reserve. It is then 0."""
        is_finite = np.isfinite(rate)
        if is_finite.all():
            return rate
        undefined = ~is_finite & applies[:, None] & (shape.technical_reserve > 0)
        if undefined.any():
            name = self.cohort.policies.id[undefined.any(axis=1).argmax()]
            basis = str(self.cohort.tariff.product.market_basis)
            raise ValuationError(
                f"{pointer('market_bases', basis, 'dynamic_surrender', entry, 'rate')} is not a finite number for "
                f"policy {name!r} at t = {shape.t:.4g}. Guard a division or a log with max.",
                name,
            )
        return np.where(is_finite, rate, 0.0)
