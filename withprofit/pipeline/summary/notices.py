"""The warnings that are known only once a run has ended."""

from collections.abc import Iterator, Sequence

from withprofit.pipeline.context import RunContext
from withprofit.pipeline.summary.shapes import quantile_rank_error
from withprofit.pipeline.summary.values import RunSummary
from withprofit.projection.fund_payments import HIGHEST_FINAL_BONUS
from withprofit.projection.recorder import Outcome
from withprofit.schema.result import Checks, MartingaleTest, Notice

_COARSE_QUANTILES = 0.01
"""A greater error in a quantile's probability gets a warning."""
_ABOUT_POLICIES = {
    "negative_reserve": "Some policies have a negative technical reserve in a state they can reach. There the "
    "surrender value is 0, ρ is clipped to [0, 1], and dividends on the reserve are negative.",
    "reserve_without_bonus": "Some policies hold a reserve in a state, or at a time, with no bonus payment ahead. That "
    "reserve buys no bonus; mark a benefit with `bonus` if it should.",
    "bonus_without_reserve": "Some policies can be in a state whose unit reserve is 0, yet from which the market basis "
    "leads to bonus payments. Units held there keep earning the credited rate. Add the missing technical transition.",
}


def run_notices(run: RunSummary) -> list[Notice]:
    """A run's warnings: about its checks, its quantiles, its management rules and its policies."""
    notices = list(_about_checks(run.checks(), run.economy.scenarios))
    if run.context.task.run == 0:  # a sensitivity has no quantiles
        notices += _about_quantiles(run.context)
    notices += _about_rules(run.outcomes)
    for code, ids in run.guarantees.totals.flagged.items():
        if ids:
            notices.append(Notice(code=code, message=_ABOUT_POLICIES[code], policies=ids))
    return notices


def sensitivity_notices(shocked: RunSummary, of_base_run: Sequence[Notice]) -> list[Notice]:
    """A sensitivity's warnings of a kind that the base run does not have."""
    shock = shocked.context.plan.shock
    known_codes = {notice.code for notice in of_base_run}
    notices = [notice for notice in run_notices(shocked) if notice.code not in known_codes]
    if shock.mass_surrender and not shock.selects and not shocked.guarantees.totals.mass_surrender.count:
        message = "`mass_surrender` finds no policy with a positive surrender intensity today."
        notices.append(Notice(code="shock_without_effect", message=message))
    kind = shocked.context.schedule.kind_of(shocked.context.task.run)
    return [notice.within(shock.name, kind) for notice in notices]


def _about_checks(checks: Checks, scenarios: int) -> Iterator[Notice]:
    """A warning for each kind of check that fails, and one if any cannot tell."""
    failed = [test for test in checks.martingale if not test.passed]
    if failed:
        worst = _furthest_from_price(failed)
        yield Notice(
            code="martingale_test_failed",
            message=f"{len(failed)} of {len(checks.martingale)} martingale tests fail; the {worst.asset} at "
            f"{worst.time:g} years is {_relative_error(worst):+.2%} from today's price. The scenarios are "
            "not market-consistent, or too few. The values are plain means over them.",
        )
    if not checks.leakage_passed:
        yield Notice(
            code="leakage_test_failed",
            message=f"The leakage test fails: {checks.leakage:,.6g} of the assets is unaccounted for, with a "
            f"standard error of {checks.leakage_standard_error:,.3g}. The scenarios may not be market-consistent.",
        )
    if checks.leakage_too_few_to_tell or any(test.too_few_to_tell for test in checks.martingale):
        yield _too_few_to_tell(checks, scenarios)
    elif failed and scenarios == 1:
        yield Notice(
            code="too_few_to_tell",
            message="A file of one scenario is taken as certain, but this one does not follow today's curve. If it "
            "is a random draw, one is too few to tell anything, and the standard errors of 0 mean nothing.",
        )


def _too_few_to_tell(checks: Checks, scenarios: int) -> Notice:
    weak = [test for test in checks.martingale if test.too_few_to_tell]
    tests = [f"{len(weak)} of {len(checks.martingale)} martingale tests"] if weak else []
    if checks.leakage_too_few_to_tell:
        tests.append("the leakage test")
    count = "One scenario is" if scenarios == 1 else f"{scenarios:,} scenarios are"
    message = f"{count} too few to tell whether the valuation is market-consistent: {' and '.join(tests)} "
    message += "would not have failed on a gross error."
    if weak:
        worst = _furthest_from_price(weak)
        message += (
            f" The {worst.asset} at {worst.time:g} years passes at {_relative_error(worst):+.2%} from today's price."
        )
    return Notice(code="too_few_to_tell", message=f"{message} Use more scenarios for figures that you report.")


def _about_quantiles(context: RunContext) -> Iterator[Notice]:
    error = quantile_rank_error(context)
    if error > _COARSE_QUANTILES:
        yield Notice(
            code="quantiles_coarse",
            message="There are too many scenarios × reported times to keep them all, so the probability of a "
            f"quantile of the shape may be off by up to {error:.3f}. Quantiles 0 and 1, the means and the values "
            "are exact. Lengthen `report_step` for finer quantiles.",
        )


def _about_rules(outcomes: Sequence[Outcome]) -> Iterator[Notice]:
    if any(outcome.rate_too_high for outcome in outcomes):
        yield Notice(
            code="rate_too_high",
            message="In some scenarios the dividend rule credits more than half of the reserve in a single step, which "
            "is not accurate. Cap it with min, or shorten `step`.",
        )
    if any(outcome.final_bonus_too_high for outcome in outcomes):
        yield Notice(
            code="final_bonus_too_high",
            message=f"In some scenarios the final bonus is over {HIGHEST_FINAL_BONUS:.0%} of the payment. If its "
            "formula divides by an amount that comes near 0, the values depend on the step. Cap it with min.",
        )
    if any(outcome.borrows for outcome in outcomes):
        yield Notice(
            code="leverage",
            message="The investment rule's shares were negative, or added up to more than 1, in some scenarios. "
            "The difference was borrowed from, or put in, the bank.",
        )


def _furthest_from_price(tests: Sequence[MartingaleTest]) -> MartingaleTest:
    return max(tests, key=lambda test: abs(_relative_error(test)))


def _relative_error(test: MartingaleTest) -> float:
    return test.mean / test.price - 1
