"""The tax and the owners' floor (docs/method.md, "Tax" and "The owners"). These equations are not the paper's.

With R the year's return, which is the change in the assets that no payment explains, and L the loss carried forward,

    tax = rate·(R − L)⁺        L ← (L − R)⁺        injection = (floor − the assets after tax)⁺

Every array has the one axis scenario.
"""

import math
from dataclasses import replace

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import Market
from withprofit.management.fund_rules import FundRules
from withprofit.management.shape import Shape
from withprofit.projection.recorder import INJECTIONS, TAX, Recorder
from withprofit.timeline import Timeline


class YearEnds:
    """The year ends of one block of scenarios. Each is a node. A horizon within a step is settled at its close."""

    def __init__(self, rules: FundRules, timeline: Timeline, recorder: Recorder) -> None:
        self.rules = rules
        self.timeline = timeline
        self.recorder = recorder
        self._steps_per_year = round(1 / timeline.step)
        self._taxable = np.zeros(len(recorder.outcome.scenarios))  # R − L, so far in the year

    def add_return(self, step: int, invested: Floats, grown: Floats, opening: Market, closing: Market) -> None:
        """Add a step's return, from the `invested` assets to the `grown` ones, to the year's.

        Where only the share φ of the step lies before the horizon, the gain beyond the bank's counts with √φ. It then
        has the variance of that part of the step.
        """
        self._taxable += grown - invested
        share = self.timeline.share_before_horizon(step)
        if share < 1:
            self._taxable -= (1 - math.sqrt(share)) * (grown - invested * opening.deflator / closing.deflator)

    def deduct(self, interest: Floats) -> None:
        """Take interest that the fund has paid off the year's return."""
        self._taxable -= interest

    def closes(self, step: int) -> bool:
        """Whether anything is due as a step closes."""
        is_last = step + 1 == self.timeline.horizon_node
        return self._ends_year(step) or (is_last and self.rules.tax_rate > 0)

    def settle(self, step: int, shape: Shape, opening_deflator: Floats, closing_deflator: Floats) -> Shape:
        """The `shape` at the close of such a step, after the tax and then the injection.

        Where the horizon lies within the step, the bank's interest after it is not taxed, and the tax earns it.
        """
        if self.rules.tax_rate:
            discount = (closing_deflator / opening_deflator) ** (1 - self.timeline.share_before_horizon(step))
            self._taxable -= shape.assets * (1 - discount)
            tax = self.rules.tax_rate * np.maximum(self._taxable, 0)
            self._taxable = np.minimum(self._taxable, 0)
            self.recorder.record_payment(TAX, step, tax, closing_deflator / discount)
            shape = replace(shape, assets=shape.assets - tax / discount)
        if self.rules.floor and self._ends_year(step):
            injection = np.maximum(self.rules.floor.at(shape) - shape.assets, 0)
            self.recorder.record_payment(INJECTIONS, step, injection, closing_deflator)
            shape = replace(shape, assets=shape.assets + injection)
        return shape

    def _ends_year(self, step: int) -> bool:
        """Whether a step closes at t = 1, 2…, and not after the horizon."""
        return (step + 1) % self._steps_per_year == 0 and self.timeline.share_before_horizon(step) == 1
