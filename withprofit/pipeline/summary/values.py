"""Values and checks, from what each scenario gave."""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats
from withprofit.economy.base import block_count
from withprofit.pipeline.context import RunContext
from withprofit.pipeline.summary.shapes import quantile_rank_error
from withprofit.projection.guarantees import Guarantees
from withprofit.projection.recorder import BOUGHT, PAID_OUT, RESIDUAL, Outcome
from withprofit.projection.statistics.estimators import controlled, estimate, judge
from withprofit.projection.statistics.martingale import martingale_tests
from withprofit.schema.result import Checks, Notice, Values

_GROSS_LEAK = 0.05
"""The leakage test must be able to fail on this share of the assets plus the present value of all payments."""
_COARSE_QUANTILES = 0.01
_MESSAGES = {
    "negative_reserve": "Some policies have a negative technical reserve in a state they can reach. There the "
    "surrender value is 0, ρ is clipped to [0, 1], and dividends on the reserve are negative.",
    "reserve_without_bonus": "Some policies hold a reserve in a state, or at a time, with no bonus payment ahead. That "
    "reserve buys no bonus; mark a benefit with `bonus` if it should.",
    "bonus_without_reserve": "Some policies can be in a state whose unit reserve is 0, yet from which the market basis "
    "leads to bonus payments. Units held there keep earning the credited rate. Add the missing technical transition.",
}


class RunSummary:
    """`bonus` has each scenario's V^b(0) after variance reduction, which moves their mean by `adjustment`."""

    def __init__(self, context: RunContext) -> None:
        guarantees, blocks = context.read(Guarantees, "guarantees"), range(block_count(context.economy.scenarios))
        self.outcomes = outcomes = [context.read(Outcome, f"outcome/{block}") for block in blocks]
        self.context, self.guarantees, self.economy = context, guarantees, context.economy
        self.borrows = any(outcome.borrows for outcome in outcomes)
        self.rate_too_high = any(outcome.rate_too_high for outcome in outcomes)
        raw = _take(outcomes, "values")
        self.predetermined, self.accrued = guarantees.values(guarantees.discount)
        unexplained = guarantees.assets - self.predetermined - self.accrued - raw[PAID_OUT] - raw[RESIDUAL]
        self.leakage = estimate(unexplained, self.economy.is_random)
        self.martingale = martingale_tests(self.economy, context.plan.timeline, _take(outcomes, "prices"))
        self.failed = [test for test in self.martingale if not test.passed]
        # Trading gains have the mean 0 only where prices are martingales.
        rows, gains = raw[[BOUGHT, RESIDUAL]], _take(outcomes, "gains")
        self.bonus, self.residual = controlled(rows, gains) if self.economy.is_random and not self.failed else rows
        self.adjustment = float(self.bonus.mean() - raw[BOUGHT].mean())

    def values(self) -> Values:
        """The values at time 0."""
        bonus, guaranteed = estimate(self.bonus, self.economy.is_random), self.predetermined + self.accrued
        certain = (
            self.context.read(Outcome, "outcome/certain").values[BOUGHT, 0] if self.economy.is_random else bonus.value
        )
        return Values(
            predetermined=self.predetermined,
            accrued_bonus=self.accrued,
            guaranteed=guaranteed,
            bonus=bonus.value,
            bonus_standard_error=bonus.standard_error,
            total=guaranteed + bonus.value,
            technical_reserve=self.guarantees.totals.reserve[0] + self.guarantees.totals.surrendered[2],
            residual=self.residual.mean(),
            time_value_of_options=bonus.value - certain,
        )

    def checks(self) -> Checks:
        """Leakage and the martingale tests."""
        size = (
            abs(self.guarantees.assets)
            + np.abs(self.guarantees.totals.flows).sum(axis=(1, 2)) @ self.guarantees.discount[1:]
        )
        size += abs(self.bonus.mean())
        verdict = judge(self.leakage, self.economy.scenarios, self.economy.precision * size, _GROSS_LEAK * size)
        return Checks(
            leakage=self.leakage.value,
            leakage_standard_error=self.leakage.standard_error,
            leakage_passed=verdict.passed,
            leakage_too_few_to_tell=verdict.too_few_to_tell,
            martingale=self.martingale,
        )

    def notices(self) -> Iterator[Notice]:
        """A warning for each check that fails or cannot tell, and those that the precompute found."""
        checks = self.checks()
        if self.failed:
            worst = max(self.failed, key=lambda test: abs(test.mean / test.price - 1))
            yield Notice(
                code="martingale_test_failed",
                message=f"{len(self.failed)} of {len(self.martingale)} martingale tests fail; the {worst.asset} at "
                f"{worst.time:g} years is {worst.mean / worst.price - 1:+.2%} from today's price. The scenarios are "
                "not market-consistent, or too few. The values are plain means over them.",
            )
        if not checks.leakage_passed:
            yield Notice(
                code="leakage_test_failed",
                message=f"The leakage test fails: {self.leakage.value:,.6g} of the assets is unaccounted for, with a "
                f"standard error of {self.leakage.standard_error:,.3g}. The scenarios may not be market-consistent.",
            )
        if checks.leakage_too_few_to_tell or any(test.too_few_to_tell for test in checks.martingale):
            yield _too_few_to_tell(checks, self.economy.scenarios)
        elif self.failed and self.economy.scenarios == 1:
            yield Notice(
                code="too_few_to_tell",
                message="A file of one scenario is taken as certain, but this one does not follow today's curve. If it "
                "is a random draw, one is too few to tell anything, and the standard errors of 0 mean nothing.",
            )
        if self.context.task.run == 0 and (error := quantile_rank_error(self.context)) > _COARSE_QUANTILES:
            yield Notice(
                code="quantiles_coarse",
                message="There are too many scenarios × reported times to keep them all, so the probability of a "
                f"quantile of the shape may be off by up to {error:.3f}. Quantiles 0 and 1, the means and the values "
                "are exact. Lengthen `report_step` for finer quantiles.",
            )
        if self.rate_too_high:
            message = (
                "In some scenarios the dividend rule credits more than half of the reserve in a single step, which"
            )
            yield Notice(
                code="rate_too_high", message=f"{message} is not accurate. Cap it with min, or shorten `step`."
            )
        if self.borrows:
            message = "The investment rule's shares were negative, or added up to more than 1, in some scenarios."
            yield Notice(code="leverage", message=f"{message} The difference was borrowed from, or put in, the bank.")
        for code, ids in self.guarantees.totals.flagged.items():
            if ids:
                yield Notice(code=code, message=_MESSAGES[code], policies=ids)


def _take(outcomes: list[Outcome], name: str) -> Floats:
    """One array of all the outcomes, in order of scenario. They give it up, since it can be hundreds of megabytes."""
    scenarios = sum(len(outcome.scenarios) for outcome in outcomes)
    whole = np.empty((*getattr(outcomes[0], name).shape[:-1], scenarios))
    for outcome in outcomes:
        whole[..., outcome.scenarios] = getattr(outcome, name)
        setattr(outcome, name, np.zeros(0))
    return whole


def _too_few_to_tell(checks: Checks, scenarios: int) -> Notice:
    weak = [test for test in checks.martingale if test.too_few_to_tell]
    tests = [f"{len(weak)} of {len(checks.martingale)} martingale tests"] if weak else []
    if checks.leakage_too_few_to_tell:
        tests.append("the leakage test")
    count = "One scenario is" if scenarios == 1 else f"{scenarios:,} scenarios are"
    message = f"{count} too few to tell whether the valuation is market-consistent: {' and '.join(tests)} "
    message += "would not have failed on a gross error."
    if weak:
        worst = max(weak, key=lambda test: abs(test.mean / test.price - 1))
        message += (
            f" The {worst.asset} at {worst.time:g} years passes at {worst.mean / worst.price - 1:+.2%} from today's "
            "price."
        )
    return Notice(code="too_few_to_tell", message=f"{message} Use more scenarios for figures that you report.")
