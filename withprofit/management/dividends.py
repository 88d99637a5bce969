"""Dividend rules that credit a rate on the technical reserve. Both engines serve them.

A step's dividend follows the trapezoid rule in what was declared at its two ends. A rule turns it into the fraction
f of the reserve to credit, with a row for each technical rate and a column for each scenario.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.errors import ValuationError
from withprofit.jit import compiled
from withprofit.management.shape import Shape, ShapeFormula

_HASTY = 0.5
CreditT = TypeVar("CreditT", covariant=True)


@dataclass(frozen=True)
class CreditingBasis:
    """By step: r* for each row of the credit, its `mean` by reserve, and the time with a reserve to credit.

    The reserve is `material` until the last of the run-off. Unless some of it `outlasts` the step, what a formula
    declares at the step's end, with nothing left to credit, says nothing about the time before.
    """

    technical: Floats
    mean: Floats
    spans: Floats
    material: Mask
    has_reserve_after: Mask


class Declared(NamedTuple):
    """What a rule declares at a node, for the step that ends there and for the one that begins."""

    before: Any
    after: Any


class DividendRule(Protocol[CreditT]):
    """A dividend rule, in one block of scenarios."""

    rate_too_high: bool
    """Whether it has credited so high a rate that one step cannot follow it."""

    def declare(self, shape: Shape) -> Declared:
        """Called once at each node, in order."""

    def credit(self, step: int, opening: Any, closing: Any, mean_reserve: Floats) -> CreditT:
        """What to credit for a step, given V̄*'s mean over it before this dividend."""

    def report(self, step: int, opening: Any, shape: Shape, creditable: Floats) -> tuple[Any, Any]:
        """The dividends per year and r^δ as the step begins. `creditable` is the reserve that can buy bonus, by row."""


Rate = Callable[[Shape], tuple[Any, Any]]
"""r^δ just before a node and just after it."""


def participation(share: ShapeFormula) -> Rate:
    """A share of the past year's return."""

    def rate(shape: Shape) -> tuple[Any, Any]:
        before, after = share.around(shape)
        return before * shape.asset_return, after * shape.asset_return

    return rate


class SecondOrderRate:
    """Every policy gets (r^δ − r*)⁺. A `rate` that `remembers` the path is asked only once at each node."""

    def __init__(self, rate: Rate, basis: CreditingBasis, step: float, remembers: bool = False) -> None:
        self.rate, self.technical_rates, self.step, self.remembers = rate, basis.technical[:, :, None], step, remembers
        self.rate_too_high, self.basis = False, basis

    def declare(self, shape: Shape) -> Declared:
        """r^δ."""
        return Declared(*self.rate(shape))

    def credit(self, step: int, opening: Any, closing: Any, mean_reserve: Floats) -> Floats:
        """exp(∫(r^δ − r*)⁺) − 1."""
        technical, closing = self.technical_rates[step], closing if self.basis.has_reserve_after[step] else opening
        fraction = np.empty((len(technical), len(mean_reserve)))
        fraction[...] = np.expm1(
            (np.maximum(opening - technical, 0) + np.maximum(closing - technical, 0)) * self.step / 2
        )
        self.rate_too_high |= bool(self.basis.material[step] and fraction.max() > _HASTY)
        return fraction

    def report(self, step: int, opening: Any, shape: Shape, creditable: Floats) -> tuple[Any, Any]:
        """The dividends and r^δ."""
        rate = opening if self.remembers else self.declare(shape).after
        return (np.maximum(rate - self.technical_rates[step], 0) * creditable).sum(axis=0), rate


class ExcessShare:
    """Dividends of κ·(U − max(V̄*, V̄^g))⁺ a year.

    The rate that this makes has no bound where the reserve starts from 0 or runs down to it, so the rule works with
    the amount.
    """

    rate_too_high = False

    def __init__(self, kappa: ShapeFormula, basis: CreditingBasis) -> None:
        self.kappa, self.mean_technical_rate, self.spans = kappa, basis.mean, basis.spans

    def declare(self, shape: Shape) -> Declared:
        """The amount per year."""
        excess = _excess(shape.assets, shape.technical_reserve, shape.guaranteed_value)
        before, after = self.kappa.around(shape)
        if not isinstance(self.kappa.node, float) and (np.min(after) < 0 or np.max(after) * self.spans[0] > 1):
            raise ValuationError(
                f"{self.kappa.where} must lie between 0 and 1 / step, but does not at t = {shape.t:g}."
            )
        amount = after * excess
        return Declared(amount if before is after else before * excess, amount)

    def credit(self, step: int, opening: Any, closing: Any, mean_reserve: Floats) -> Floats:
        """The step's amount over its mean reserve."""
        return _share_of_reserve(opening, closing, self.spans[step] / 2, mean_reserve)

    def report(self, step: int, opening: Any, shape: Shape, creditable: Floats) -> tuple[Any, Any]:
        """The dividends, and the mean technical rate plus the rate that they make."""
        rate = ratio(self.declare(shape).after, shape.technical_reserve)
        return rate * creditable.sum(axis=0), self.mean_technical_rate[step] + rate


@compiled
def _excess(assets: Floats, technical: Floats, guaranteed: Floats) -> Floats:
    excess = np.empty(len(assets))
    for i in range(len(assets)):
        excess[i] = max(assets[i] - max(technical[i], guaranteed[i]), 0.0)
    return excess


@compiled
def _share_of_reserve(opening: Floats, closing: Floats, weight: float, reserve: Floats) -> Floats:
    fraction = np.empty((1, len(reserve)))
    for i in range(len(reserve)):
        fraction[0, i] = weight * (opening[i] + closing[i]) / reserve[i] if reserve[i] > 0 else 0.0
    return fraction
