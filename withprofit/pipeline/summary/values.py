"""One run's values at time 0 and its checks, from what each scenario gave (docs/method.md, "Scenarios and errors")."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import block_count
from withprofit.pipeline.context import RunContext
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import BOUGHT, PAID_OUT, RESIDUAL, Outcome
from withprofit.projection.statistics.estimators import controlled, estimate, judge
from withprofit.projection.statistics.martingale import martingale_tests
from withprofit.schema.result import Checks, Values

_GROSS_LEAK = 0.05
"""The leakage test must be able to fail on this share of the assets plus the present value of all payments."""


class RunSummary:
    """One run, with its blocks put together.

    `bonus` and `residual` have each scenario's V^b(0) and discounted assets left, after variance reduction. That moves
    the mean of `bonus` by `adjustment`. `leakage` estimates, with no variance reduction, the mean of

        initial assets − V°(0) − Q(0)·V†(0) − the bonus as it is paid − the residual

    The `outcomes` are without their `values`, `prices` and `gains`, which are used up here.
    """

    def __init__(self, context: RunContext) -> None:
        self.context = context
        self.economy = context.economy
        self.guarantees = context.read(Guarantees, "guarantees")
        blocks = range(block_count(self.economy.scenarios))
        self.outcomes = [context.read(Outcome, f"outcome/{block}") for block in blocks]
        self.predetermined, self.accrued_bonus = self.guarantees.values(self.guarantees.discount)

        plain = _take(self.outcomes, "values")
        beyond_guarantees = self.guarantees.assets - self.predetermined - self.accrued_bonus
        self.leakage = estimate(beyond_guarantees - plain[PAID_OUT] - plain[RESIDUAL], self.economy.is_random)
        self.martingale = martingale_tests(self.economy, context.plan.timeline, _take(self.outcomes, "prices"))

        reduced = plain[[BOUGHT, RESIDUAL]]
        gains = _take(self.outcomes, "gains")
        # Trading gains have the mean 0 only where prices are martingales.
        if self.economy.is_random and all(test.passed for test in self.martingale):
            reduced = controlled(reduced, gains)
        self.bonus, self.residual = reduced
        self.adjustment = float(self.bonus.mean() - plain[BOUGHT].mean())

    def values(self) -> Values:
        """The values at time 0: V(0) = V°(0) + Q(0)·V†(0) + V^b(0), as in the paper's Section 2.5."""
        totals = self.guarantees.totals
        guaranteed = self.predetermined + self.accrued_bonus
        bonus = estimate(self.bonus, self.economy.is_random)
        if self.economy.is_random:
            certainty_equivalent_bonus = self.context.read(Outcome, "outcome/certain").values[BOUGHT].item()
        else:
            certainty_equivalent_bonus = bonus.value
        return Values(
            predetermined=self.predetermined,
            accrued_bonus=self.accrued_bonus,
            guaranteed=guaranteed,
            bonus=bonus.value,
            bonus_standard_error=bonus.standard_error,
            total=guaranteed + bonus.value,
            technical_reserve=totals.reserve[0] + totals.mass_surrender.technical_reserve,
            residual=self.residual.mean(),
            time_value_of_options=bonus.value - certainty_equivalent_bonus,
        )

    def checks(self) -> Checks:
        """Leakage and the martingale tests. A leak is judged against the assets plus all payments, each as positive."""
        gross_payments = np.abs(self.guarantees.totals.flows).sum(axis=(1, 2)) @ self.guarantees.discount[1:]
        size = abs(self.guarantees.assets) + gross_payments + abs(self.bonus.mean())
        verdict = judge(
            self.leakage,
            self.economy.scenarios,
            allowance=self.economy.precision * size,
            gross_error=_GROSS_LEAK * size,
        )
        return Checks(
            leakage=self.leakage.value,
            leakage_standard_error=self.leakage.standard_error,
            leakage_passed=verdict.passed,
            leakage_too_few_to_tell=verdict.too_few_to_tell,
            martingale=self.martingale,
        )


def _take(outcomes: list[Outcome], field: str) -> Floats:
    """One field of all the outcomes, joined along its last axis in order of scenario.

    Each outcome is left with an empty array, since the field can be hundreds of megabytes.
    """
    scenarios = sum(len(outcome.scenarios) for outcome in outcomes)
    whole = np.empty((*getattr(outcomes[0], field).shape[:-1], scenarios))
    for outcome in outcomes:
        whole[..., outcome.scenarios] = getattr(outcome, field)
        setattr(outcome, field, np.zeros(0))
    return whole
