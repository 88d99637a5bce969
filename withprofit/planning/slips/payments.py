"""Slips in what is paid: indexation, annuities that overlap premiums or surrender, and amounts out of scale."""

from collections.abc import Iterator

import numpy as np

from withprofit.arrays import ratio
from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.sample import Sample, basis_pointer, ids, payment_pointer
from withprofit.portfolio.cohort import Scope
from withprofit.portfolio.payment_kinds import is_yearly_in
from withprofit.schema import formula
from withprofit.schema.contract import PaymentKind
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip

_OLD_AGE = 85
"""An annuity that runs to this age is taken to be for life."""


def indexation_slips(sample: Sample) -> Iterator[Notice]:
    """Powers and exponentials in an amount that change it by over 20% a year, or count from birth or the year 0."""
    cohort, tariff = sample.cohort, sample.tariff
    next_year = Scope(cohort, np.ones(len(cohort.policies)))
    for index, payment in enumerate(tariff.product.payments):
        for node in formula.walk(formula.parse(payment.amount)):
            if not (isinstance(node, formula.Call) and node.operator in ("^", "exp")):
                continue
            *base, exponent = node.arguments
            if not tariff.varies(exponent) or any(tariff.varies(part) for part in base):
                continue
            where, factor = (
                payment_pointer(tariff, index, "amount"),
                np.atleast_1d(next_year(node) / cohort.today(node)),
            )
            if exponent in ("age", "year"):
                doubt = f"is {payment.amount!r:.80}, which is already indexed by the whole `{exponent}` today"
                yield slip("indexation_implausible", where, doubt, 'Count from today, as in "1.02^t".')
            elif (wrong := (factor > 1.2) | (factor < 0.11)).any():
                doubt = f"is {payment.amount!r:.80}, which has a factor of {factor[wrong][0]:.4g} for each year"
                yield slip("indexation_implausible", where, doubt, 'Write 2% a year as "1.02^t".', ids(cohort, wrong))


def annuity_slips(estimate: RoughValues) -> Iterator[Notice]:
    """A life annuity in payment in the first state, while that state still surrenders or pays premiums."""
    sample = estimate.sample
    cohort, tariff = sample.cohort, sample.tariff
    running = {
        index: payment
        for index, payment in enumerate(tariff.product.payments)
        if is_yearly_in(payment, tariff.product.states[0])
    }
    present = estimate.probability[:-1, :, 0] > 1e-3
    is_mortal = estimate.intensity[:, :, 0].any(axis=(0, 2))
    for index, annuity in running.items():
        if annuity.type != "benefit":
            continue
        opens, closes = cohort.interval(annuity)
        for_life = is_mortal & (cohort.policies.age + np.minimum(closes, cohort.stop) >= _OLD_AGE)
        # Whole cells only: in the cell of retirement, the one may end just as the other begins.
        paid = present & for_life & (sample.start >= opens) & (sample.read(annuity.amount, annuity)[0] > 0)
        paid &= np.roll(paid, 1, axis=0)
        name = f"the life annuity {annuity.name!r} ({payment_pointer(tariff, index)})"
        for key in ("surrender", "free_policy_surrender"):
            for number, entry in enumerate(getattr(tariff.market, key) or []):
                rate = sample.read(entry.rate, entry)[0]
                if (both := paid & (rate > 1e-4)).any():
                    doubt = (
                        f"is {rate[both][0]:.3g} a year at age {sample.age[both][0]:.0f}, when {name} is in payment, "
                        "so annuitants leave with their whole reserve"
                    )
                    advice = "End it with an `until_age` at retirement, or give annuities a market basis without it."
                    where = basis_pointer(tariff, "market", key, number)
                    yield slip("annuity_surrendered", where, doubt, advice, ids(cohort, both))
        for number, extra in enumerate(tariff.market.dynamic_surrender):
            may_end_itself = tariff.varies(formula.parse(extra.rate))
            if not may_end_itself and (both := paid & (sample.read(1.0, extra)[0] > 0)).any():
                doubt = f"applies at age {sample.age[both][0]:.0f}, when {name} is in payment, so annuitants can leave"
                advice = "Give it an `until_age` at retirement: that of `surrender` does not end it."
                where = basis_pointer(tariff, "market", "dynamic_surrender", number)
                yield slip("annuity_surrendered", where, doubt, advice, ids(cohort, both))
        for number, premium in running.items():
            if premium.type == "premium":
                both = paid & (sample.read(premium.amount, premium)[0] > 0) & ~cohort.policies.free_policy
                if both.any():
                    doubt = f"is still paid at age {sample.age[both][0]:.0f}, when {name} is in payment"
                    advice = "Give the premium an `until_age`, and the annuity a `from_age`, at retirement."
                    where = payment_pointer(tariff, number)
                    yield slip("premium_during_annuity", where, doubt, advice, ids(cohort, both))


def scale_slips(estimate: RoughValues) -> Iterator[Notice]:
    """Premiums or expenses whose value is out of all proportion to the benefits'."""
    sample = estimate.sample
    cohort, policies, tariff = sample.cohort, sample.cohort.policies, sample.tariff
    where = pointer("products", tariff.name, "payments")
    units = policies.bonus_units * estimate.unit_value
    benefits, premiums, expenses = (estimate.total(name) for name in ("benefit", "premium", "expense"))
    share = np.where(policies.solve_premium, 0.0, ratio(premiums, benefits + units))
    if (high := share > 5).any():
        doubt = f"has premiums worth about {share[high][0]:,.0f} times a policy's benefits"
        advice = "Give both in the same unit of money, a running payment per year, and a rate per mille as a fraction."
        yield slip("premium_out_of_scale", where, doubt, advice, ids(cohort, high))
    years = np.zeros(len(policies))
    for payment in tariff.product.payments:
        if payment.type == "premium" and payment.kind is not PaymentKind.LUMP_SUM:
            years = np.maximum(years, sample.read(payment.amount, payment)[1].sum(axis=0))
    if (low := (share > 0) & (premiums < 2e-4 * years * benefits) & (years > 1) & (policies.state == 0)).any():
        worth = ratio(premiums, benefits)[low][0]
        doubt = f"has {years[low][0]:.0f} years of premiums worth only {worth:.2g} of a policy's benefits"
        advice = "Give both in the same unit of money; or, if the premium is to be found, set `solve_premium`."
        yield slip("premium_out_of_scale", where, doubt, advice, ids(cohort, low))
    income = float(sample.weight @ np.maximum(benefits + units, premiums))
    if 0 < 1.5 * income < (costs := float(sample.weight @ expenses)):
        doubt = f"has expenses worth about {costs / income:,.1f} times the premiums or the benefits"
        advice = "Write 5% of the premium as 0.05 * premium, and give the cost of one insured, not of the portfolio."
        yield slip("expenses_out_of_scale", where, doubt, advice)
