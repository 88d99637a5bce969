"""What the rules that declare a second-order rate r^δ share: the paper's (2.30) and (2.31), with a floor at r*.

δ(t) = (r^δ(t) − r*(t))⁺ · V*(t)

The units of a product with a bonus basis get (r^δ − r†)⁺ instead: see `rate_pairs`.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from withprofit.arrays import Floats
from withprofit.errors import Problem
from withprofit.management.dividends.base import CreditingBasis, ReportedDividends
from withprofit.management.shape import Declared, Shape
from withprofit.management.slips import NotAFraction, RuleSlip
from withprofit.schema import formula

_LARGEST_ACCURATE_FRACTION = 0.5  # of the reserve, credited in one step
_LARGEST_CONSTANT = 2
_DOUBTFUL_RATE = 0.2
_PLAUSIBLE_RATE = 0.15


class SecondOrderRate:
    """Every policy gets (r^δ − r*)⁺ on its technical reserve. `rate` gives r^δ at a node.

    A `rate` that remembers the path is called only once at each node. It then needs `on_trial`, which gives r^δ and
    remembers nothing.
    """

    def __init__(
        self,
        rate: Callable[[Shape], Declared],
        basis: CreditingBasis,
        step: float,
        on_trial: Callable[[Shape], Any] | None = None,
    ) -> None:
        self.rate = rate
        self.on_trial = on_trial
        self.basis = basis
        self.step = step
        self.technical_rates = basis.technical_rates[:, :, None]  # axes: step, rate, and one for the scenarios
        self.rate_too_high = False

    def declare(self, shape: Shape) -> Declared:
        """r^δ: a number, or one per scenario."""
        return self.rate(shape)

    def declare_before(self, shape: Shape) -> Any:
        """r^δ up to a node."""
        return self.on_trial(shape) if self.on_trial else self.rate(shape).before

    def credit(self, step: int, opening: Any, closing: Any, mean_reserve: Floats) -> Floats:
        """The fraction exp(∫(r^δ − r*)⁺) − 1, with the trapezoid rule for the integral. Axes: pool, scenario.

        The pool of a pair of rates gets its purchase fraction.
        """
        if not self.basis.has_reserve_after[step]:
            closing = opening
        technical = self.technical_rates[step]
        integral = (np.maximum(opening - technical, 0) + np.maximum(closing - technical, 0)) * self.step / 2
        rates, pairs = len(technical), self.basis.pairs
        fraction = np.empty((rates + len(pairs), len(mean_reserve)))
        fraction[:rates] = np.expm1(integral)
        if len(pairs):
            fraction[rates:] = pairs.purchase_fractions(integral)
        self.rate_too_high |= bool(self.basis.is_material[step] and fraction.max() > _LARGEST_ACCURATE_FRACTION)
        return fraction

    def second_order_rate(self, declared: Any, shape: Shape, technical_rate: float) -> Any:
        """What was declared, also where that is below the technical rate."""
        return declared

    def report(self, step: int, opening: Any, shape: Shape, creditable: Floats) -> ReportedDividends:
        """The dividends are the sum over the rates of (r^δ − r*)⁺ times their `creditable` reserve."""
        rate = opening if self.on_trial else self.declare(shape).after
        per_year = (np.maximum(rate - self.technical_rates[step], 0) * creditable).sum(axis=0)
        return ReportedDividends(per_year=per_year, second_order_rate=rate)


def percent_problems(field: str, text: float | str, where: str) -> Iterator[Problem]:
    """A constant rate or share so large that it must be in percent."""
    value = formula.parse(text)
    if isinstance(value, float) and abs(value) > _LARGEST_CONSTANT:
        yield Problem(pointer=where, message=f"`{field}` is {value:.0%}. Give a fraction: 0.04 for 4%.")


def high_rate_slips(rate: float, path: tuple[str, ...], doubt: str) -> Iterator[RuleSlip]:
    """A slip if an ordinary year's credited `rate` is higher than any insurer's."""
    if rate > _DOUBTFUL_RATE:
        yield RuleSlip("dividend_too_high", path, doubt, NotAFraction(rate, largest=_PLAUSIBLE_RATE))


def declared_rate_slips(rate: float) -> Iterator[RuleSlip]:
    """The same, for a rule whose setting `rate` is r^δ itself."""
    return high_rate_slips(rate, ("rate",), f"comes to {rate:.4g} in an ordinary year, which credits {rate:.0%}")
