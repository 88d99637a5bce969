"""One run's values at time 0 and its checks, from what each scenario gave (docs/method.md, "Scenarios and errors")."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import block_count
from withprofit.pipeline.context import RunContext
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import (
    BEHAVIOUR,
    BOUGHT,
    FINAL_BONUS,
    FUND_PAYMENTS,
    INJECTIONS,
    PAID_OUT,
    RESIDUAL,
    TAX,
    TRANSFERS,
    Outcome,
)
from withprofit.projection.statistics.estimators import controlled, estimate, judge
from withprofit.projection.statistics.martingale import martingale_tests
from withprofit.schema.result import Checks, Values

_GROSS_LEAK = 0.05
"""The leakage test must be able to fail on this share of the assets plus the present value of all payments."""
_PAID_FROM_ASSETS = [PAID_OUT, FINAL_BONUS, TAX, TRANSFERS]
"""The rows of `Outcome.values` that the assets pay for, beside today's guarantees."""


class RunSummary:
    """One run, with its blocks put together.

    `reduced` (row, scenario) is the outcomes' `values` after variance reduction, which moves each row's mean by its
    entry in `adjustments`. `leakage` estimates, with no variance reduction, the mean of

        initial assets + injections − V°(0) − Q(0)·V†(0) − the behaviour and the bonus as they are paid
            − the final bonus − tax − transfers − the residual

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
        beyond_payments = beyond_guarantees + plain[INJECTIONS] - plain[_PAID_FROM_ASSETS].sum(axis=0)
        self.leakage = estimate(beyond_payments - plain[RESIDUAL], self.economy.is_random)
        self.martingale = martingale_tests(self.economy, context.plan.timeline, _take(self.outcomes, "prices"))

        plain_means = plain.mean(axis=1)
        gains = _take(self.outcomes, "gains")
        # Trading gains have the mean 0 only where prices are martingales.
        if self.economy.is_random and all(test.passed for test in self.martingale):
            rows = [BOUGHT, RESIDUAL, *(row for row in range(len(FUND_PAYMENTS)) if plain[row].any())]
            plain[rows] = controlled(plain[rows], gains)
        self.reduced = plain
        self.adjustments: Floats = self.reduced.mean(axis=1) - plain_means

    @property
    def bonus(self) -> Floats:
        """Each scenario's V^b(0): what the dividends buy, and the final bonus."""
        bonus: Floats = self.reduced[BOUGHT] + self.reduced[FINAL_BONUS]
        return bonus

    @property
    def adjustment(self) -> float:
        """By how much variance reduction moves V^b(0)."""
        return float(self.adjustments[BOUGHT] + self.adjustments[FINAL_BONUS])

    @property
    def uncertain_liabilities(self) -> Floats:
        """In each scenario, the part of what own funds are less by that is estimated: behaviour, bonus and tax."""
        liabilities: Floats = self.reduced[BEHAVIOUR] + self.bonus + self.reduced[TAX]
        return liabilities

    def values(self) -> Values:
        """The values at time 0: V(0) = V°(0) + Q(0)·V†(0) + V^b(0), as in the paper's Section 2.5, plus behaviour."""
        totals = self.guarantees.totals
        is_random = self.economy.is_random
        bonus = estimate(self.bonus, is_random)
        behaviour, final_bonus, tax, transfers, injections = (
            estimate(self.reduced[row], is_random) for row in (BEHAVIOUR, FINAL_BONUS, TAX, TRANSFERS, INJECTIONS)
        )
        guaranteed = self.predetermined + self.accrued_bonus + behaviour.value
        time_value = 0.0
        if is_random:
            certain = self.context.read(Outcome, "outcome/certain").values
            time_value = bonus.value + behaviour.value - certain[[BOUGHT, FINAL_BONUS, BEHAVIOUR]].sum()
        return Values(
            predetermined=self.predetermined,
            accrued_bonus=self.accrued_bonus,
            guaranteed=guaranteed,
            bonus=bonus.value,
            bonus_standard_error=bonus.standard_error,
            total=guaranteed + bonus.value,
            technical_reserve=totals.reserve[0] + totals.mass_surrender.technical_reserve,
            residual=self.reduced[RESIDUAL].mean(),
            time_value_of_options=time_value,
            behaviour=behaviour.value,
            behaviour_standard_error=behaviour.standard_error,
            final_bonus=final_bonus.value,
            final_bonus_standard_error=final_bonus.standard_error,
            tax=tax.value,
            tax_standard_error=tax.standard_error,
            transfers=transfers.value,
            transfers_standard_error=transfers.standard_error,
            injections=injections.value,
            injections_standard_error=injections.standard_error,
            own_funds=self.guarantees.assets - guaranteed - bonus.value - tax.value,
            own_funds_standard_error=estimate(self.uncertain_liabilities, is_random).standard_error,
            total_standard_error=estimate(self.bonus + self.reduced[BEHAVIOUR], is_random).standard_error,
        )

    def checks(self) -> Checks:
        """Leakage and the martingale tests. A leak is judged against the assets plus all payments, each as positive."""
        gross_payments = np.abs(self.guarantees.totals.flows).sum(axis=(1, 2)) @ self.guarantees.discount[1:]
        other_payments = np.abs(self.reduced[[BEHAVIOUR, TAX, TRANSFERS, INJECTIONS]].mean(axis=1)).sum()
        size = abs(self.guarantees.assets) + gross_payments + abs(self.bonus.mean()) + other_payments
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
