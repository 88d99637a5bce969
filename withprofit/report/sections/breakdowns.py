"""The values and cash flows by payment, and by groups of policies."""

from collections.abc import Iterator, Sequence

import numpy as np

from withprofit.report.content import (
    BONUS,
    GREY,
    GUARANTEED,
    NAVY,
    PALETTE,
    Bars,
    CellValue,
    ReportTable,
    Section,
    Series,
    TableColumn,
    TimeChart,
)
from withprofit.report.fund_parts import FUND_PARTS
from withprofit.report.labels import EMPTY_LABEL, group_title, is_named, payment_titles
from withprofit.report.valuation import ReportInput
from withprofit.schema.result.breakdowns import ColumnBreakdown, GroupValues, GuaranteedCashFlows, PaymentValues

_COLOURS = [colour for colour in PALETTE if colour != GREY]
_GROUP_AMOUNTS = {
    "guaranteed": "Guaranteed",
    "bonus": "Future bonus",
    "total": "Total",
    "technical_reserve": "Technical reserve",
}
_MOST_UNFOLDED_GROUPS = 40


def breakdown_sections(valuation: ReportInput) -> Iterator[Section]:
    """A section for the payments and one for the groups, if the request asks for them."""
    breakdowns, time = valuation.result.breakdowns, valuation.result.cash_flows.time
    if breakdowns and breakdowns.payments:
        rows = shown_payments(breakdowns.payments)
        lead = "Each named payment is valued as it is guaranteed today. The rows add up to the balance sheet's total."
        yield Section("Payments", lead, [payment_table(rows)], [payment_chart(rows, time)])
    if breakdowns and breakdowns.columns:
        lead = "A group's values are the sums of its policies', and the groups add up to the balance sheet."
        if valuation.sample:
            lead += " Each share of what the sample estimates is fitted, and is less certain than the total."
        tables = [_group_table(breakdown) for breakdown in breakdowns.columns]
        yield Section("Groups", lead, tables, [_group_chart(breakdown, time) for breakdown in breakdowns.columns])


def breakdown_cash_flows(valuation: ReportInput) -> Iterator[Section]:
    """For the workbook: every cash flow of the breakdowns, with a row for each period, as a pivot table takes them."""
    result = valuation.result
    if result.breakdowns is None:
        return
    time = result.cash_flows.time
    period = TableColumn("Period to year", "years")
    if result.breakdowns.payments:
        payments = shown_payments(result.breakdowns.payments)
        columns = [period, *(TableColumn(title, "amount") for title in _titles(payments))]
        table = ReportTable("By payment", columns, list(zip(time, *(row.cash_flow for row in payments), strict=True)))
        yield Section("Payment cash flows", "Expected amounts, not discounted.", [table])
    if result.breakdowns.columns:
        amounts = [TableColumn(name.capitalize(), "amount") for name in GuaranteedCashFlows.model_fields]
        tables = [
            ReportTable(
                f"By {_columns_title(breakdown)}",
                [*map(TableColumn, breakdown.columns), period, *amounts],
                [
                    [*(label or EMPTY_LABEL for label in group.labels), *cells]
                    for group in breakdown.groups
                    for cells in zip(time, *dict(group.cash_flows).values(), strict=True)
                    if any(cells[1:])
                ],
            )
            for breakdown in result.breakdowns.columns
        ]
        unsplit = {"Future bonus": result.cash_flows.bonus, FUND_PARTS["behaviour"].title: result.cash_flows.behaviour}
        amounts = [TableColumn(title, "amount") for title in unsplit]
        rows = list(zip(time, *(flows or [] for flows in unsplit.values()), strict=True))
        tables.append(ReportTable("Not split by group", [period, *amounts], rows))
        lead = "Not discounted. A group's are those guaranteed today, and with the last table they add up to the total."
        yield Section("Group cash flows", lead, tables)


def payment_table(payments: Sequence[PaymentValues]) -> ReportTable:
    """The payments' values, and their sum. The two parts are left empty in a row that the scenarios estimate."""
    has_errors = any(row.standard_error for row in payments)
    rows: list[list[CellValue]] = []
    for title, row in zip(_titles(payments), payments, strict=True):
        is_guaranteed = is_named(row.type) or row.type == "surrender"
        parts = [row.predetermined, row.accrued_bonus] if is_guaranteed else [None, None]
        rows.append([title, row.total, *parts, *([row.standard_error or None] if has_errors else [])])
    sums = [sum(getattr(row, field) for row in payments) for field in ("total", "predetermined", "accrued_bonus")]
    rows.append(["Total", *sums, *([None] if has_errors else [])])
    columns = [
        TableColumn("Payment"),
        *(TableColumn(title, "amount") for title in ("Value", "Predetermined", "Bonus already bought")),
        *([TableColumn("Standard error", "error")] if has_errors else []),
    ]
    return ReportTable("Market values by payment", columns, rows, strong=[len(payments)])


def payment_chart(payments: Sequence[PaymentValues], time: Sequence[float]) -> TimeChart:
    """The payments' cash flows, stacked."""
    flows = list(zip(_titles(payments), (row.cash_flow for row in payments), strict=True))
    return _stacked("Expected cash flows by payment", time, flows, "Not discounted.")


def shown_payments(payments: Sequence[PaymentValues]) -> list[PaymentValues]:
    """Without the unnamed rows that hold nothing."""
    return [row for row in payments if is_named(row.type) or row.total or any(row.cash_flow)]


def _titles(payments: Sequence[PaymentValues]) -> list[str]:
    return payment_titles([(row.name, row.type) for row in payments])


def _columns_title(breakdown: ColumnBreakdown) -> str:
    return " and ".join(breakdown.columns)


def _group_table(breakdown: ColumnBreakdown) -> ReportTable:
    """The labels share one cell, which also names the group's bar."""
    rows: list[list[CellValue]] = [
        [group_title(group.labels), group.policies, *(getattr(group, field) for field in _GROUP_AMOUNTS)]
        for group in breakdown.groups
    ]
    columns = [
        TableColumn(group_title(breakdown.columns)),
        TableColumn("Policies", "plain"),
        *(TableColumn(title, "amount") for title in _GROUP_AMOUNTS.values()),
    ]
    bars = Bars("Liabilities by group", {"Guaranteed": GUARANTEED, "Future bonus": BONUS}, stacked=True)
    is_long = len(rows) > _MOST_UNFOLDED_GROUPS
    has_bars = len(rows) > 1 and not is_long and columns[0].title not in bars.colours  # bars find a column by title
    title = f"Values by {_columns_title(breakdown)}"
    return ReportTable(title, columns, rows, folded=is_long, bars=bars if has_bars else None)


def _group_chart(breakdown: ColumnBreakdown, time: Sequence[float]) -> TimeChart:
    flows = [(group_title(group.labels), _net(group)) for group in breakdown.groups]
    note = "Net of premiums, and not discounted. Future bonus and dynamic surrender are not split by group."
    return _stacked(f"Guaranteed cash flow by {_columns_title(breakdown)}", time, flows, note)


def _net(group: GroupValues) -> list[float]:
    return list(np.sum(list(dict(group.cash_flows).values()), axis=0).tolist())


def _stacked(title: str, time: Sequence[float], flows: Sequence[tuple[str, list[float]]], note: str) -> TimeChart:
    net = Series("Net", np.sum([values for _, values in flows], axis=0).tolist(), NAVY)
    return TimeChart(title, time, [net], stacks=stacked_series(flows), note=note, periods=True)


def stacked_series(flows: Sequence[tuple[str, list[float]]]) -> list[Series]:
    """Of some named series, the largest each have a colour, and any others are taken together."""
    by_size = sorted(range(len(flows)), key=lambda index: -np.abs(flows[index][1]).sum())
    largest, others = sorted(by_size[: len(_COLOURS)]), by_size[len(_COLOURS) :]
    stacks = [Series(*flows[index], colour) for index, colour in zip(largest, _COLOURS, strict=False)]
    if others:
        name = f"{len(others):,} others" if len(others) > 1 else flows[others[0]][0]
        stacks.append(Series(name, np.sum([flows[index][1] for index in others], axis=0).tolist(), GREY))
    return stacks
