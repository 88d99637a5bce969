"""What the page, the workbook and the terminal say of a portfolio's reserves."""

from collections.abc import Iterable

import polars as pl

from withprofit.report import formats
from withprofit.report.content import CellValue, ReportTable, Section, TableColumn
from withprofit.report.sections.checks import warnings_section
from withprofit.report.sections.files import files_table
from withprofit.report.valuation import counted
from withprofit.schema.reconcile import Reconcile
from withprofit.schema.result.portfolio_reserves import Agreement, PortfolioReserves, Reconciliation, ReserveTotals

_AGE_BAND = 10
_DIFFERENCES = ("Difference", "Sum of sizes")
_TOTAL = "Total"


def summary(reserves: PortfolioReserves) -> str:
    """The portfolio in a line."""
    facts = [
        *([f"At {reserves.valuation_date.isoformat()}"] if reserves.valuation_date else []),
        counted(reserves.total.policies, "policy", "policies"),
        counted(len(reserves.products), "product", "products"),
    ]
    return " · ".join(facts)


def verdict(reconciliation: Reconciliation) -> str:
    """The counts, in a sentence."""
    total = reconciliation.total
    policies = counted(total.within + total.outside + total.blank, "policy", "policies")
    rest = [f", {count:,} {what}" for count, what in ((total.outside, "outside"), (total.blank, "blank")) if count]
    outcome = "Reconciled" if reconciliation.reconciled else "Not reconciled"
    return f"{outcome}: {total.within:,} of {policies} within tolerance{''.join(rest)}."


def terms(settings: Reconcile) -> str:
    """What was compared, and how closely."""
    ours = "our technical reserve" + (" without bonus units" if settings.without_bonus else "")
    factors = [f" × {settings.scale:,.12g}"] * (settings.scale != 1) + [" × count"] * settings.per_insured
    tolerance = f"{settings.absolute_tolerance:,.12g}"
    if settings.relative_tolerance:
        tolerance = f"the larger of {tolerance} and {100 * settings.relative_tolerance:.6g}% of the system's reserve"
    column = formats.one_line(settings.column)
    return f"A difference is {ours} less the system's, “{column}”{''.join(factors)}. The tolerance is {tolerance}."


def reserve_sections(reserves: PortfolioReserves, table: pl.DataFrame) -> list[Section]:
    """In order. A reconciliation comes first."""
    found = []
    if reconciliation := reserves.reconciliation:
        tables = [
            agreement_table(reconciliation),
            _by_age(table),
            *([worst_table(reconciliation)] if reconciliation.worst else []),
        ]
        found.append(Section("Reconciliation", terms(reconciliation.settings), tables))
    origin = ReportTable(
        "Provenance",
        [TableColumn("Item"), TableColumn("Value", "formula")],
        [[name, value if isinstance(value, str) else f"{value:.6g}"] for name, value in reserves.provenance],
    )
    return [
        *found,
        Section("Reserves", "On the technical basis, at the valuation date.", [totals_table(reserves)]),
        warnings_section(reserves.warnings, "There were no warnings."),
        Section(
            "Sources",
            "Where the figures come from.",
            [*([files_table(reserves.files_read)] if reserves.files_read else []), origin],
        ),
    ]


def totals_table(reserves: PortfolioReserves) -> ReportTable:
    """The reserves by product."""

    def row(name: str, totals: ReserveTotals) -> list[CellValue]:
        return [name, totals.policies, totals.technical_reserve, totals.bonus_reserve, totals.surrender_value]

    rows = [*(row(name, totals) for name, totals in reserves.products.items()), row(_TOTAL, reserves.total)]
    columns = _columns(["Product"], ["Policies"], amounts=["Technical reserve", "Of which bonus", "Surrender value"])
    note = "The surrender value is that of the policies in their product's first state, after any charge."
    return ReportTable("Reserves by product", columns, rows, note, strong={len(rows) - 1})


def agreement_table(reconciliation: Reconciliation) -> ReportTable:
    """The counts and the totals by product."""
    has_blanks = reconciliation.total.blank > 0

    def row(name: str, each: Agreement) -> list[CellValue]:
        counts = [each.within, each.outside, *[each.blank] * has_blanks]
        return [name, *counts, each.difference, each.absolute_difference, each.reserve, each.system_reserve]

    rows = [*(row(name, each) for name, each in reconciliation.products.items()), row(_TOTAL, reconciliation.total)]
    counts = ["Within", "Outside", *["Blank"] * has_blanks]
    columns = _columns(["Product"], counts, _DIFFERENCES, ["Ours", "System"])
    note = "The sum of sizes adds up the differences without their signs."
    note += " The amounts leave out the policies with a blank." * has_blanks
    return ReportTable("Agreement by product", columns, rows, note, strong={len(rows) - 1})


def worst_table(reconciliation: Reconciliation, most: int | None = None) -> ReportTable:
    """The policies outside tolerance, or the `most` with the largest differences."""
    rows: list[list[CellValue]] = []
    for policy in reconciliation.worst[:most]:
        ours = policy.technical_reserve - reconciliation.settings.without_bonus * policy.bonus_reserve
        system, difference = policy.system_reserve or 0.0, policy.difference or 0.0
        share = difference / abs(system) if abs(difference) < 1e6 * abs(system) else None
        rows.append([policy.id, difference, share, ours, system, policy.product, int(policy.age)])
    columns = [
        *_columns(["Policy"], differences=["Difference"]),
        TableColumn("Relative", "rate"),
        *_columns(amounts=["Ours", "System"]),
        *_columns(["Product"], ["Age"]),
    ]
    outside = reconciliation.total.outside
    title = "Outside tolerance" + (f": the largest {len(rows):,} of {outside:,}" if outside > len(rows) else "")
    note = "The relative difference is that to the system's reserve."
    return ReportTable(title, columns, rows, note, lists_policies=True)


def patterns_table(reconciliation: Reconciliation) -> ReportTable:
    """What the differences have in common."""
    rows = [[pattern.code, pattern.message] for pattern in reconciliation.patterns]
    return ReportTable("The differences have a pattern", _columns(["Code", "Finding"]), rows)


def _by_age(table: pl.DataFrame) -> ReportTable:
    given = table.drop_nulls("difference").with_columns(band=(pl.col("age") // _AGE_BAND * _AGE_BAND).cast(pl.Int64))
    rows: list[list[CellValue]] = []
    for (band,), policies in sorted(given.partition_by("band", as_dict=True).items(), key=lambda item: item[0]):
        within, difference = int(policies["within_tolerance"].sum()), policies["difference"].to_numpy()
        amounts = [difference.sum(), abs(difference).sum(), policies["system_reserve"].to_numpy().sum()]
        rows.append(
            [
                f"{band}\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}{band + _AGE_BAND - 1}",
                within,
                policies.height - within,
                *map(float, amounts),
            ]
        )
    return ReportTable("Agreement by age", _columns(["Age"], ["Within", "Outside"], _DIFFERENCES, ["System"]), rows)


def _columns(
    texts: Iterable[str] = (), counts: Iterable[str] = (), differences: Iterable[str] = (), amounts: Iterable[str] = ()
) -> list[TableColumn]:
    """A difference gets more decimals than an amount, where it is small. It comes first, to be seen on a phone."""
    return [
        *map(TableColumn, texts),
        *(TableColumn(title, "count") for title in counts),
        *(TableColumn(title, "error") for title in differences),
        *(TableColumn(title, "amount") for title in amounts),
    ]
