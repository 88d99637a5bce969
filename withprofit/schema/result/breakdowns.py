"""The base run's values and cash flows, by payment and by groups of policies."""

from typing import Literal

from withprofit.schema.result.base import Output
from withprofit.schema.result.values import Share

PaymentRowType = Literal[
    "premium", "benefit", "bonus", "expense", "surrender", "behaviour", "future_bonus", "final_bonus"
]


class PaymentValues(Output):
    """The payments of one name and type, or one of the four rows for what belongs to no named payment."""

    name: str
    """The payments' name. The four other rows have their `type` here."""
    type: PaymentRowType
    """The payments' type; or `surrender` for surrender values, `behaviour` for what dynamic surrender adds to all
    guaranteed payments, `future_bonus` for all that future dividends buy, and `final_bonus`."""
    predetermined: float
    """Its part of V°(0)."""
    accrued_bonus: float
    """Its part of Q(0)·V†(0)."""
    total: float
    """Its part of V(0). It is the sum of those two, but in the three rows that the scenarios estimate."""
    standard_error: float | None
    """Of `total`. 0 where nothing is estimated, and null where it cannot be told."""
    cash_flow: list[float]
    """The expected amount in each period, not discounted."""


class GuaranteedCashFlows(Output):
    """What is guaranteed today, before dynamic surrender, in each period of `cash_flows.time`."""

    premiums: list[float]
    """Premiums, negative."""
    benefits: list[float]
    """Benefits, those of today's bonus units included."""
    surrenders: list[float]
    """Surrender values, those of today's bonus units included."""
    expenses: list[float]
    """The insurer's expenses."""


class GroupValues(Share):
    """The policies that have the same labels. The values are the sums of their rows in the policy table."""

    total: float
    """`guaranteed` plus `bonus`."""
    labels: list[str | None]
    """One for each of the breakdown's `columns`, as text. Null for an empty cell."""
    policies: int
    """The number of rows."""
    cash_flows: GuaranteedCashFlows
    """Their part of the result's four cash flows of these names. Those of bonus and behaviour are not split."""


class ColumnBreakdown(Output):
    """One entry of the request's `breakdowns.columns`."""

    columns: list[str]
    """The columns, as the request names them."""
    groups: list[GroupValues]
    """In the order of their labels. Each policy is in just one."""
    is_fitted: bool
    """Whether a group's `bonus`, and the behaviour in its `guaranteed`, hold a share of what samples of policies
    estimate. That share is fitted, and is less certain than the total."""


class BreakdownsResult(Output):
    """Each breakdown adds up to the base run's total."""

    payments: list[PaymentValues] | None
    """By payment. Null unless the request asks for it."""
    columns: list[ColumnBreakdown]
    """By groups of policies, in the order of the request."""
