"""The values at time 0, by product."""

import polars as pl

from withprofit.report.content import (
    BONUS,
    GUARANTEED,
    Bars,
    CellValue,
    ReportTable,
    Section,
    TableColumn,
)
from withprofit.report.valuation import ReportInput

_LARGEST = 10
_AMOUNTS = [TableColumn(title, "amount") for title in ("Guaranteed", "Future bonus", "Total", "Technical reserve")]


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
        tables.append(ReportTable("Largest policies", columns, cells.rows(), folded=True, lists_policies=True))
    lead = "The values by product add up to the balance sheet."
    if valuation.sample:
        lead += " Each share of what the sample estimates is fitted, and is less certain than the total."
    return Section("Products", lead, tables)
