"""Slips in the policies' fields. Every policy is looked at."""

from collections.abc import Iterator

import numpy as np

from withprofit.planning.slips.sample import ids
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff
from withprofit.schema import formula
from withprofit.schema.contract import Payment
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip
from withprofit.schema.tables import ENTRY_AGE


def has_bonus(tariff: Tariff) -> bool:
    """Whether a bonus unit pays anything."""
    return bool(_paid_by_unit(tariff))


def _paid_by_unit(tariff: Tariff) -> list[Payment]:
    """A loading may be in a unit's reserve, but is never paid."""
    payments = tariff.product.payments
    return [item for item in payments if item.type == "bonus" or (item.bonus and item.type == "benefit")]


def policy_slips(cohort: Cohort) -> Iterator[Notice]:
    """Money for units or for a count, a solved premium in force, and an amount far from all the others."""
    policies, payments = cohort.policies, cohort.tariff.product.payments
    units, count, whose = policies.bonus_units, policies.count, f"has a policy of {cohort.tariff.name!r} with"
    # Where a unit is a fixed amount, such as 1, a policy may well hold many.
    benefits = {payment.amount for payment in payments if payment.type == "benefit"} - {1.0}
    unit = [payment.amount for payment in _paid_by_unit(cohort.tariff)]
    scales = any(amount in benefits or isinstance(amount, str) for amount in unit)
    if scales and (many := units >= 3).any():
        doubt = f"{whose} `bonus_units` of {units[many][0]:g}, which adds {units[many][0]:,.0%} to its bonus benefits"
        advice = "Give the bonus so far over the benefit's amount: 0.12 for 12%, and not an amount of money."
        yield slip("units_as_money", "/policies", doubt, advice, ids(cohort, many))
    if not has_bonus(cohort.tariff) and (idle := units > 0).any():
        doubt = f"{whose} `bonus_units` of {units[idle][0]:g}, but a unit of that product pays nothing"
        advice = 'Set "bonus": true on the benefits that bonus increases.'
        yield slip("units_without_bonus", "/policies", doubt, advice, ids(cohort, idle))
    if policies.solve_premium.any():
        in_force = policies.solve_premium & ((units > 0) | (policies.field(ENTRY_AGE) < policies.age - 1))
        if in_force.any():
            doubt = f"{whose} `solve_premium` that has bonus units or entered long ago; its reserve is set to 0"
            advice = "For a policy in force, give the premium that it pays."
            yield slip("solved_in_force", "/policies", doubt, advice, ids(cohort, in_force))
    if not count.any():
        doubt = f"has `count` 0 for every policy of {cohort.tariff.name!r}, so they are valued at 0"
        yield slip("count_implausible", "/policies", doubt, "`count` is the number of insured; by default 1.")
    amounts = {name for item in payments for name in formula.names(formula.parse(item.amount))}
    is_large = count >= 5000
    for name in sorted(amounts & policies.numbers.keys()):
        values = policies.numbers[name]
        if is_large.any() and (same := is_large & (count == values)).any():
            doubt = f"{whose} a `count` of {count[same][0]:g}, the same as its `{name}`"
            advice = "`count` is the number of insured, and the amounts are those of one."
            yield slip("count_implausible", "/policies", doubt, advice, ids(cohort, same))
        every = max(1, len(values) // 1000)
        usual = values[::every][values[::every] > 1]
        if len(usual) >= 3 and (far := values > 500 * (median := np.median(usual))).any():
            doubt = f"{whose} a `{name}` of {values[far][0]:,.10g}, where the median is {median:,.10g}"
            advice = "Check its unit of money and its decimal point."
            yield slip("amount_outlier", "/policies", doubt, advice, ids(cohort, far))
