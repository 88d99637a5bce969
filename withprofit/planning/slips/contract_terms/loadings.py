"""Slips in loadings and in the surrender charge."""

from collections.abc import Iterator

import numpy as np

from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.sample import Sample, basis_pointer, can_surrender, ids, payment_pointer
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import ALWAYS
from withprofit.schema import formula
from withprofit.schema.contract import Payment
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import as_fraction, slip

_HIGHEST_ON_PREMIUM = 0.4
_HIGHEST_ON_BENEFIT = 0.2
_COMMISSION_YEARS = 5
"""The first years' premiums, if they are a payment of their own, may bear any loading."""
_HIGHEST_CHARGE = 0.25


def loading_slips(cohort: Cohort) -> Iterator[Notice]:
    """A `loading` that is more likely in percent than a share. Every policy is looked at."""
    for index, payment in enumerate(cohort.tariff.product.payments):
        if payment.loading == 0:
            continue
        share = np.broadcast_to(cohort.today(formula.parse(payment.loading)), len(cohort.policies))
        highest = _HIGHEST_ON_PREMIUM if payment.type == "premium" else _HIGHEST_ON_BENEFIT
        high = share > highest
        if payment.type == "premium" and _has_later_premium(cohort, payment):
            opens, closes = cohort.interval(payment)
            high = high & (closes - np.maximum(opens, 0) > _COMMISSION_YEARS)
        if high.any():
            value = share[high][0]
            doubt = f"comes to {value:.4g}, which takes {value:.0%} of {payment.name!r} for costs"
            advice = as_fraction(value, highest)
            if payment.type == "premium" and 0.75 < value < 1:
                advice += f" If it is the share that is left, write {1 - value:.4g}."
            where = payment_pointer(cohort.tariff, index, "loading")
            yield slip("loading_implausible", where, doubt, advice, ids(cohort, high))


def _has_later_premium(cohort: Cohort, premium: Payment) -> bool:
    """Whether another premium begins where this one ends."""
    others = [item for item in cohort.tariff.product.payments if item.type == "premium" and item is not premium]
    end = cohort.age_limit(premium.until_age)
    return any(np.allclose(cohort.age_limit(other.from_age), end) for other in others)


def loading_payment_slips(estimate: RoughValues) -> Iterator[Notice]:
    """A payment of the type `loading` that is worth more than the benefits, the premiums and the sum insured."""
    sample = estimate.sample
    payments = sample.tariff.product.payments
    if all(payment.type != "loading" for payment in payments):
        return
    size = np.maximum(estimate.total("benefit"), estimate.total("premium"))
    for payment in payments:
        if payment.type in ("benefit", "bonus"):
            size = np.maximum(size, sample.read(payment.amount, payment)[0].max(axis=0))
    for index, (payment, value) in enumerate(zip(payments, estimate.values, strict=True)):
        if payment.type == "loading" and (high := (value > size) & (size > 0)).any():
            doubt = (
                f"is {payment.amount!r:.80}, which makes {payment.name!r} worth about "
                f"{(value / size)[high][0]:,.1f} times a policy's benefits"
            )
            advice = "Write 2.5% or 25 per mille of the sum insured as 0.025 * sum_insured."
            where = payment_pointer(sample.tariff, index, "amount")
            yield slip("loading_implausible", where, doubt, advice, ids(sample.cohort, high))


def unscaled_loadings(cohort: Cohort) -> Iterator[Notice]:
    """A payment of the type `loading` that reads the premium's field, which `solve_premium` leaves as it is."""
    policies, payments = cohort.policies, cohort.tariff.product.payments
    if not policies.solve_premium.any():
        return

    def fields_of(*types: str) -> set[str]:
        amounts = [formula.parse(payment.amount) for payment in payments if payment.type in types]
        return {name for amount in amounts for name in formula.names(amount)} & policies.numbers.keys()

    ages = {name for use in cohort.tariff.uses if use.is_age_limit for name in formula.names(use.node)}
    premium_fields = fields_of("premium") - fields_of("benefit", "bonus") - ages
    for index, payment in enumerate(payments):
        read = premium_fields & formula.names(formula.parse(payment.amount))
        if payment.type == "loading" and read:
            doubt = (
                f"is {payment.amount!r:.80}, but `solve_premium` scales only the premiums, so {payment.name!r} reads "
                f"`{min(read)}` as it is given and not as it is solved"
            )
            advice = (
                "Put a share of each premium in the premium's own `loading`. Base any other cost on the sum insured, "
                "or give the premium and leave out `solve_premium`."
            )
            where = payment_pointer(cohort.tariff, index, "amount")
            yield slip("loading_not_solved", where, doubt, advice, ids(cohort, policies.solve_premium))


def charge_slips(sample: Sample) -> Iterator[Notice]:
    """A surrender charge with no surrender, or one that is high for most of the time in which a policy can surrender.

    A high charge in the first years is plausible. So is a charge of 1 on pure cover, which lapses without a value.
    """
    tariff, product = sample.tariff, sample.tariff.product
    if product.surrender_charge == 0:
        return
    where = pointer("products", tariff.name, "surrender_charge")
    if not can_surrender(tariff):
        doubt = (
            f"is {product.surrender_charge!r:.80}, but {basis_pointer(tariff, 'market')} has no `surrender`, so it is "
            "never charged"
        )
        advice = "Add the intensity there. A transition to a state of your own is no surrender, and bears no charge."
        yield slip("charge_without_surrender", where, doubt, advice)
        return
    charge, _ = sample.read(product.surrender_charge, ALWAYS)
    entries = [*tariff.market.surrender, *(tariff.market.free_policy_surrender or [])]
    rates = [sample.read(entry.rate, entry)[0] for entry in entries]
    rates += [sample.read(1.0, entry)[0] for entry in tariff.market.dynamic_surrender]
    surrenders = np.any(np.array(rates) > 0, axis=0)
    is_savings = any(item.type == "benefit" and product.states[0] in (item.states or []) for item in product.payments)
    high = surrenders & (charge > _HIGHEST_CHARGE) & (is_savings | (charge != 1))
    high &= 2 * high.sum(axis=0) > surrenders.sum(axis=0)
    if high.any():
        value = charge[high][0]
        doubt = (
            f"comes to {value:.4g} at age {sample.age[high][0]:.0f}, so the insurer keeps {value:.0%} of the surrender "
            "value"
        )
        advice = as_fraction(value, _HIGHEST_CHARGE)
        if 0.75 < value < 1:
            advice += f" If it is the share that is paid, write {1 - value:.4g}."
        yield slip("charge_implausible", where, doubt, advice, ids(sample.cohort, high))
