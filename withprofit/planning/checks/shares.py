"""Loadings, surrender charges and consolidated shares whose formula is no share for some policy.

The schema checks a constant.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from withprofit.arrays import Mask
from withprofit.planning.checks.by_policy import PolicyProblem, first_indices
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Use
from withprofit.schema import formula
from withprofit.schema.contract import Payment, share_advice


def share_problems(cohort: Cohort, uses: Iterable[Use]) -> Iterator[PolicyProblem]:
    """Shares that are negative today, or look like a percentage. A problem is at the first field that is read."""
    for use in uses:
        if use.field not in ("loading", "surrender_charge", "share"):
            continue
        share = np.broadcast_to(cohort.today(use.node), len(cohort.policies))
        is_premium = isinstance(use.window, Payment) and use.window.type == "premium"
        wrong = (share < 0) | (share >= 1 if is_premium else share > 1)
        if use.field == "surrender_charge" and cohort.tariff.varies(use.node):
            wrong &= _can_surrender_today(cohort)
        field = min(cohort.tariff.fields_read(formula.names(use.node)), default="age")
        for index in first_indices(wrong):
            message = (
                f"For policy {cohort.policies.id[index]!r}, {use.pointer} is {share[index]:g}. "
                f"{share_advice(share[index], below_one=is_premium)}"
            )
            yield PolicyProblem(index=index, field=field, message=message)


def _can_surrender_today(cohort: Cohort) -> Mask:
    market = cohort.tariff.market
    can = np.zeros(len(cohort.policies), bool)
    for entry in (*market.surrender, *(market.free_policy_surrender or []), *market.dynamic_surrender):
        opens, closes = cohort.interval(entry)
        can |= (opens <= 0) & (closes > 0)
    return can
