"""The result's `breakdowns` (docs/breakdowns.md)."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from withprofit.arrays import Floats
from withprofit.liabilities.solver.cash_flows import REPORTED_CATEGORIES
from withprofit.pipeline.breakdown_sums import BreakdownSums
from withprofit.pipeline.context import RunContext
from withprofit.pipeline.summary.payments import guaranteed_payments
from withprofit.pipeline.summary.values import RunSummary
from withprofit.planning.groups import Grouping
from withprofit.projection.recorder import BOUGHT
from withprofit.projection.statistics.estimators import estimate
from withprofit.schema.result import CashFlows, Share, Values
from withprofit.schema.result.breakdowns import (
    BreakdownsResult,
    ColumnBreakdown,
    GroupValues,
    GuaranteedCashFlows,
    PaymentRowType,
    PaymentValues,
)


def breakdowns_result(
    run: RunSummary, table: pl.DataFrame, values: Values, cash_flows: CashFlows
) -> BreakdownsResult | None:
    """From the base run's policy `table`, its totals, and the sums that the parts have left."""
    context = run.context
    plan = context.plan
    if plan.request.breakdowns is None:
        return None
    sums = _added_up(context)
    payments = None
    if plan.request.breakdowns.payments:
        payments = [*_guaranteed_rows(context, sums), *_estimated_rows(values, cash_flows, _bought_error(run, values))]
    columns = [
        ColumnBreakdown(
            columns=grouping.columns, groups=list(_groups(grouping, table, flows)), is_fitted=plan.sample is not None
        )
        for grouping, flows in zip(context.shared(list[Grouping], "groupings"), sums.by_group, strict=True)
    ]
    return BreakdownsResult(payments=payments, columns=columns)


def _added_up(context: RunContext) -> BreakdownSums:
    work = "allocate" if context.plan.solves_to_allocate else "break_down"
    parts = (context.read(BreakdownSums, f"breakdowns/{part}") for part in context.schedule.parts_of(work, 0))
    total = next(parts)
    for part in parts:
        for sums, more in zip(total.by_group, part.by_group, strict=True):
            sums[...] += more
        for product, flows in part.by_payment.items():
            total.by_payment[product] = flows + total.by_payment.get(product, 0.0)
    return total


def _guaranteed_rows(context: RunContext, sums: BreakdownSums) -> list[PaymentValues]:
    products = context.plan.request.products
    by_product = ((product, sums.by_payment[name]) for name, product in products.items() if name in sums.by_payment)
    return guaranteed_payments(by_product, context.discount, context.plan.timeline)


def _bought_error(run: RunSummary, values: Values) -> float | None:
    """The standard error of the bonus without the final bonus. Samples of policies give none for that difference."""
    if not values.final_bonus:
        return values.bonus_standard_error
    return None if run.context.plan.sample else estimate(run.reduced[BOUGHT], run.economy.is_random).standard_error


def _estimated_rows(values: Values, cash_flows: CashFlows, bought_error: float | None) -> list[PaymentValues]:
    """The scenarios follow these three as wholes, so they are not shared out among the payments."""

    def row(name: PaymentRowType, total: float, error: float | None, cash_flow: list[float] | None) -> PaymentValues:
        assert cash_flow is not None, "only a stored result lacks one"
        return PaymentValues(
            name=name,
            type=name,
            predetermined=0.0,
            accrued_bonus=0.0,
            total=total,
            standard_error=error,
            cash_flow=cash_flow,
        )

    bought = np.subtract(cash_flows.bonus, cash_flows.final_bonus or 0.0).tolist()
    return [
        row("behaviour", values.behaviour, values.behaviour_standard_error, cash_flows.behaviour),
        row("future_bonus", values.bonus - values.final_bonus, bought_error, bought),
        row("final_bonus", values.final_bonus, values.final_bonus_standard_error, cash_flows.final_bonus),
    ]


def _groups(grouping: Grouping, table: pl.DataFrame, flows: Floats) -> Iterator[GroupValues]:
    sums = {field: np.bincount(grouping.group, table[field].to_numpy()) for field in Share.model_fields}
    sizes = np.bincount(grouping.group)
    for group, labels in enumerate(grouping.labels):
        yield GroupValues(
            **{field: by_group[group] for field, by_group in sums.items()},
            total=sums["guaranteed"][group] + sums["bonus"][group],
            labels=labels,
            policies=int(sizes[group]),
            cash_flows=GuaranteedCashFlows(**dict(zip(REPORTED_CATEGORIES, flows[group].tolist(), strict=True))),
        )
