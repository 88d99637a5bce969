"""`every`: a second-order rate that is declared at regular times, and held in between. The paper has no such rule.

r^δ(t) = Φ(the shape at m·every, r^δ of the period before)        for m·every ≤ t < (m + 1)·every
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from withprofit.errors import Problem
from withprofit.management.dividends.base import CreditingBasis, FractionDefinition
from withprofit.management.dividends.second_order_rate import SecondOrderRate
from withprofit.management.shape import Declared, Shape
from withprofit.schema import formula
from withprofit.schema.management import PREVIOUS_RATE, DeclaredRate

_DeclaredT = TypeVar("_DeclaredT", bound=DeclaredRate, covariant=True)


class DeclaredRateDefinition(FractionDefinition[_DeclaredT]):
    """What the rules share that take `every` and `initial_rate`."""

    further_names = (PREVIOUS_RATE,)

    def unknown_names(self) -> Iterator[Problem]:
        """Also `previous_rate`, where the settings give it no value."""
        yield from super().unknown_names()
        for field, text in self.shape_formulas().items():
            if PREVIOUS_RATE not in formula.names(formula.parse(text)):
                continue
            if self.settings.every is None:
                message = "`previous_rate` is the rate that was last declared, so it needs `every`: 1 for once a year."
                yield Problem(pointer=self.where(field), message=message)
            if self.settings.initial_rate is None:
                message = (
                    f"`{field}` reads `previous_rate`, which has no value at time 0. Add `initial_rate`: the rate that "
                    "was last declared before the valuation date, such as 0.025."
                )
                yield Problem(pointer=self.where("initial_rate"), message=message)

    def held(self, rate: Callable[[Shape], Any], basis: CreditingBasis, step: float) -> "HeldRate":
        """The behaviour of a rule with `every`, which declares `rate` of the shape."""
        assert self.settings.every is not None
        return HeldRate(rate, self.settings.every, self.settings.initial_rate, basis, step)


class HeldRate(SecondOrderRate):
    """r^δ in one block of scenarios. `new_rate` is called only at the times of declaration, which are all nodes."""

    def __init__(
        self,
        new_rate: Callable[[Shape], Any],
        every: float,
        initial_rate: float | None,
        basis: CreditingBasis,
        step: float,
    ) -> None:
        super().__init__(self._around, basis, step, on_trial=lambda shape: self._current)
        self._new_rate = new_rate
        self._steps_held = round(every / step)
        self._current: Any = initial_rate

    def _around(self, shape: Shape) -> Declared:
        before = self._current
        if round(shape.t / self.step) % self._steps_held == 0:
            previous_rate = None if before is None else np.full(len(shape.assets), before, np.float64)
            self._current = self._new_rate(replace(shape, previous_rate=previous_rate))
        return Declared(before=before, after=self._current)
