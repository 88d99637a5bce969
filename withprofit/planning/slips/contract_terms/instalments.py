"""Slips in instalments: an amount that is not yearly, and dates that a rounded age has moved past a limit."""

import re
from collections.abc import Iterator

import numpy as np

from withprofit.arrays import Floats, Mask, ratio
from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.sample import ids, payment_pointer
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import anchor_age
from withprofit.schema import formula
from withprofit.schema.contract import Payment
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip
from withprofit.schema.tables import ENTRY_AGE
from withprofit.timeline import SAME_TIME

_NAMED_FOR_PERIOD = {
    12: re.compile(r"monthly|per_month|monatl|monats|mensu|m(å|aa)nedl|(^|_)(mdl|mtl)($|_)", re.IGNORECASE),
    4: re.compile(r"quarterly|per_quarter|quartal|kvartal|trimestr", re.IGNORECASE),
}
"""Fields that are named for a month's or a quarter's amount, by the number of those in a year."""
_ROUNDING = 0.006
"""In years, about two days: a little more than an age with two decimals can be out."""
_ROUNDING_AT_ENTRY = 0.051
"""What an age with one decimal can be out."""
_MOST = 0.8
"""If this share of the policies has a date next to a limit, that is no chance."""
_DAYS = 365.25


def amount_slips(estimate: RoughValues) -> Iterator[Notice]:
    """An amount that is one instalment's, as far as its formula or the balance of a new policy tells."""
    cohort = estimate.sample.cohort
    for index, payment in enumerate(cohort.tariff.product.payments):
        if payment.frequency in (None, 1):
            continue
        where = payment_pointer(cohort.tariff, index, "amount")
        advice = f"`amount` is yearly, and each instalment is 1/{payment.frequency} of it."
        if reason := _written_per_instalment(payment):
            yield slip("amount_per_instalment", where, f"is {payment.amount!r:.80}, which {reason}", advice)
        elif (short := _pays_for_one_instalment(estimate, payment)).any():
            doubt = f"is {payment.amount!r:.80}, which pays for about 1/{payment.frequency} of a new policy's benefits"
            advice += f' Write "{payment.frequency} * ({payment.amount})".'
            yield slip("amount_per_instalment", where, doubt, advice, ids(cohort, short))


def _written_per_instalment(payment: Payment) -> str | None:
    """What in the amount's formula says that it is not yearly, if anything does."""
    factors = list(_factors(formula.parse(payment.amount)))
    numbers = [factor for factor in factors if isinstance(factor, float)]
    names = [factor for factor in factors if isinstance(factor, str)]
    if payment.frequency == 12 and len(factors) > 1 and 1 / 12 in numbers:
        return "is already divided by 12"
    if len(factors) == 2 and names and numbers == [1 / (payment.frequency or 1)] and "/" in str(payment.amount):
        return f"is already divided by {payment.frequency}"
    for periods, pattern in _NAMED_FOR_PERIOD.items():
        named = [name for name in names if pattern.search(name)]
        if named and len(names) == 1 and all(number < periods for number in numbers):
            return f"is named for one of {periods} instalments, where a year's is {periods} * {named[0]}"
    return None


def _factors(node: formula.Node) -> Iterator[formula.Node]:
    """The factors of a product. Division by a number is a factor too."""
    if isinstance(node, formula.Call) and node.operator == "*":
        for argument in node.arguments:
            yield from _factors(argument)
    elif isinstance(node, formula.Call) and node.operator == "/" and isinstance(node.arguments[1], float):
        yield from _factors(node.arguments[0])
        yield float(np.reciprocal(node.arguments[1]))
    else:
        yield node


def _pays_for_one_instalment(estimate: RoughValues, payment: Payment) -> Mask:
    """The policies that enter today, and whose premiums would balance the benefits if each were `frequency` times."""
    policies = estimate.sample.cohort.policies
    if payment.type != "premium" or payment.frequency not in (4, 12):
        return np.zeros(len(policies), bool)
    is_new = (np.abs(policies.field(ENTRY_AGE) - policies.age) < _ROUNDING_AT_ENTRY) & ~policies.solve_premium
    balance = ratio(payment.frequency * estimate.total("premium"), estimate.total("benefit"))
    return np.asarray(is_new & (balance > 0.85) & (balance < 1.4))


def date_slips(cohort: Cohort) -> Iterator[Notice]:
    """An instalment that is gained or lost by a day or two, today or at its end. Every policy is looked at.

    In a portfolio, some instalments fall next to any date by chance. So it is a slip only if most do, or if it is the
    first instalment of a policy whose premium is solved.
    """
    policies = cohort.policies
    for index, payment in enumerate(cohort.tariff.product.payments):
        if payment.frequency is None:
            continue
        where = payment_pointer(cohort.tariff, index)
        opens, closes = cohort.interval(payment)
        closes = np.minimum(closes, cohort.stop)
        anchor = anchor_age(cohort, payment) - policies.age
        in_advance = payment.timing == "advance"

        date = _nearest_date(anchor, payment.frequency, 0.0)
        is_there = np.isin(policies.state, [cohort.tariff.product.states.index(item) for item in payment.paying_states])
        is_running = is_there & (opens <= date + SAME_TIME) & (date <= closes + SAME_TIME)
        moved = _moved_by_rounding(-date if in_advance else date, is_running)
        if in_advance and payment.type in ("premium", "loading"):
            is_first = (anchor < -SAME_TIME) & (anchor > -_ROUNDING_AT_ENTRY) & (opens <= anchor + SAME_TIME)
            is_first &= policies.solve_premium
            date, moved = np.where(is_first, anchor, date), moved | is_first
        if moved.any():
            doubt = (
                f"has an instalment of {payment.name!r} at age {(policies.age + date)[moved][0]:.7g}, "
                f"{_DAYS * abs(date[moved][0]):.2g} days {'before' if in_advance else 'after'} today's age "
                f"{policies.age[moved][0]:.7g}, so it counts as {'paid' if in_advance else 'still to be paid'}"
            )
            advice = 'If it is due today, give the ages unrounded, or set "anchor_age": "age".'
            yield slip("instalment_moved_by_rounding", where, doubt, advice, ids(cohort, moved))
            continue

        date = _nearest_date(anchor, payment.frequency, closes)
        is_series = date - np.maximum(opens, 0) > _ROUNDING
        if (moved := _moved_by_rounding(closes - date if in_advance else date - closes, is_series)).any():
            doubt = (
                f"has an instalment of {payment.name!r} at age {(policies.age + date)[moved][0]:.7g}, "
                f"{_DAYS * abs(closes - date)[moved][0]:.2g} days {'before' if in_advance else 'after'} its end at age "
                f"{(policies.age + closes)[moved][0]:.7g}, so it is {'still' if in_advance else 'not'} paid"
            )
            advice = 'If it falls at the end, give the ages unrounded, or write the end as in "entry_age + 30".'
            yield slip("instalment_moved_by_rounding", where, doubt, advice, ids(cohort, moved))


def _nearest_date(anchor: Floats, frequency: int, time: Floats | float) -> Floats:
    return np.asarray(anchor + np.rint((time - anchor) * frequency) / frequency)


def _moved_by_rounding(gap: Floats, concerned: Mask) -> Mask:
    """`gap` is the time between a date and a limit: positive where a date on the limit would be treated otherwise."""
    is_near = concerned & (np.abs(gap) < _ROUNDING)
    return np.asarray(is_near & (gap > SAME_TIME) & (is_near.sum() >= _MOST * concerned.sum()))
