"""The values at time 0: in all, and by product."""

import polars as pl

from withprofit.report import formats
from withprofit.report.content import (
    ASSETS,
    BONUS,
    GREY,
    GUARANTEED,
    Balance,
    Bars,
    CellValue,
    Figure,
    ReportTable,
    Section,
    TableColumn,
)
from withprofit.report.valuation import ReportInput

_LARGEST = 10
_AMOUNTS = [TableColumn(title, "amount") for title in ("Guaranteed", "Future bonus", "Total", "Technical reserve")]


def balance_sheet(valuation: ReportInput) -> Section:
    """The assets against the guaranteed payments, future bonus and what is left."""
    values = valuation.result.values
    assets = valuation.request.management.initial_assets
    error = values.bonus_standard_error
    checks = valuation.result.checks
    places = formats.decimals([assets, values.guaranteed, values.bonus, values.residual])
    spread = "Standard error unknown" if error is None else f"Standard error {formats.text(error, 'error', places)}"
    balance = Balance(
        Figure("Assets", assets, ASSETS, "Market value today"),
        [
            Figure("Guaranteed", values.guaranteed, GUARANTEED, "Guaranteed payments, less premiums"),
            Figure("Future bonus", values.bonus, BONUS, spread),
            Figure("Residual", values.residual, GREY, "Left at the end, discounted"),
        ],
    )
    rows: list[list[CellValue]] = [
        ["Assets", assets, None],
        ["Guaranteed", values.guaranteed, None],
        ["Predetermined payments, V°(0)", values.predetermined, None],
        ["Bonus already bought", values.accrued_bonus, None],
        ["Future bonus, Vᵇ(0)", values.bonus, error],
        ["Total liabilities", values.total, error],
        ["Of which time value of options", values.time_value_of_options, error],
        ["Residual", values.residual, None],
        ["Unexplained", checks.leakage, checks.leakage_standard_error],
        ["Offset by variance reduction", assets - values.total - values.residual - checks.leakage, None],
        ["Technical reserve, for comparison", values.technical_reserve, None],
    ]
    columns = [TableColumn("Item"), TableColumn("Value", "amount"), TableColumn("Standard error", "error")]
    note = (
        "Unexplained is the leakage, measured with no variance reduction: 0 but for simulation noise. The offset takes "
        "back what variance reduction added to bonus and residual. Total liabilities, residual, unexplained and the "
        "offset add up to the assets."
    )
    table = ReportTable("At the valuation date", columns, rows, note, strong=(0, 5), indented=(2, 3, 6))
    lead = "The assets pay for the guaranteed payments and for future bonus. What is left is the residual."
    if values.guaranteed < 0:
        lead += " The guaranteed value is negative because the premiums to come are worth more than the benefits."
    if error is None:
        lead += " There are too few scenarios to tell the standard error."
    return Section("Balance sheet", lead, [table], balance=balance)


def products(valuation: ReportInput) -> Section:
    """Each product's values, largest first, and the policies that weigh most."""
    policies = valuation.policies
    counts = dict(policies.group_by("product").len().iter_rows())
    by_size = sorted(valuation.result.products.items(), key=lambda item: -abs(item[1].guaranteed) - abs(item[1].bonus))
    rows: list[list[CellValue]] = [
        [
            name,
            counts[name],
            values.guaranteed,
            values.bonus,
            values.guaranteed + values.bonus,
            values.technical_reserve,
        ]
        for name, values in by_size
    ]
    bars = Bars("Liabilities by product", {"Guaranteed": GUARANTEED, "Future bonus": BONUS}, stacked=True)
    columns = [TableColumn("Product"), TableColumn("Policies", "plain"), *_AMOUNTS]
    tables = [ReportTable("Values by product", columns, rows, bars=bars if len(rows) > 1 else None)]
    if policies.height > 1:
        guaranteed, bonus = pl.col("guaranteed"), pl.col("bonus")
        size = guaranteed.abs() + bonus.abs()
        largest = policies.top_k(_LARGEST, by=[size, "id"]).sort(size, "id", descending=[True, False])
        cells = largest.select("id", "product", guaranteed, bonus, (guaranteed + bonus).alias("+"), "technical_reserve")
        columns = [TableColumn("Policy"), TableColumn("Product"), *_AMOUNTS]
        tables.append(ReportTable("Largest policies", columns, cells.rows(), folded=True))
    return Section("Products", "The values by product add up to the balance sheet.", tables)
