"""The streams of payments, and how a payment enters them: on the technical basis, and in the cash flows."""

import numpy as np

from withprofit.arrays import Floats
from withprofit.portfolio.cohort import Cohort
from withprofit.schema import formula
from withprofit.schema.contract import Payment

STREAMS = 5
BENEFIT, PREMIUM, UNIT, EXPENSE, BENEFIT_WITH_BONUS = range(STREAMS)
"""B° is the benefits less the premiums, and `UNIT` is B†, what one bonus unit pays. In the cash flows, but not in the
reserves, a benefit with `bonus` is in `BENEFIT_WITH_BONUS` in place of `BENEFIT`: a final bonus is paid on it."""
RESERVED_STREAMS = 3
"""The first three streams have a technical reserve. Expenses have none."""

_STREAM_OF_TYPE = {"benefit": BENEFIT, "premium": PREMIUM, "bonus": UNIT, "expense": EXPENSE, "loading": BENEFIT}


def technical_streams(payment: Payment) -> set[int]:
    """The streams in whose reserves a payment counts, at its amount times `loading_factor`."""
    return set() if payment.type == "expense" else _streams(payment)


def cash_flow_streams(payment: Payment) -> set[int]:
    """The streams in which a payment is made, at its amount. One of the type `loading` is never made."""
    if payment.type == "benefit" and payment.bonus:
        return {BENEFIT_WITH_BONUS, UNIT}
    return set() if payment.type == "loading" else _streams(payment)


def loading_factor(cohort: Cohort, payment: Payment) -> Floats:
    """What the technical basis multiplies an amount by, by policy: 1 − loading for a premium, else 1 + loading."""
    loading = np.full(len(cohort.policies), cohort.today(formula.parse(payment.loading)), np.float64)
    return 1 - loading if payment.type == "premium" else 1 + loading


def _streams(payment: Payment) -> set[int]:
    """The stream of a payment's type, and the unit stream too if it has `bonus`."""
    stream = _STREAM_OF_TYPE[payment.type]
    return {stream, UNIT} if payment.bonus else {stream}
