"""How the values move under each shock."""

from withprofit.report.content import BONUS, GUARANTEED, Bars, CellValue, ReportTable, Section, TableColumn
from withprofit.report.valuation import ReportInput


def sensitivities(valuation: ReportInput) -> list[Section]:
    """The section, if the job has any."""
    result = valuation.result
    if not result.sensitivities:
        return []
    assets = valuation.request.management.initial_assets
    amounts = [TableColumn(title, "amount") for title in ("Guaranteed", "Future bonus", "Assets", "Own funds")]
    columns = [TableColumn("Sensitivity"), *amounts, TableColumn("Standard error", "error")]
    base = result.values
    changes: list[list[CellValue]] = []
    levels: list[list[CellValue]] = [
        ["Base", base.guaranteed, base.bonus, assets, assets - base.total, base.bonus_standard_error]
    ]
    for row in result.sensitivities:
        change = row.change
        values = row.values
        shocked_assets = assets + change.assets
        changes.append(
            [row.name, change.guaranteed, change.bonus, change.assets, change.own_funds, change.standard_error]
        )
        levels.append(
            [
                row.name,
                values.guaranteed,
                values.bonus,
                shocked_assets,
                shocked_assets - values.total,
                values.bonus_standard_error,
            ]
        )
    bars = Bars("Change in the liabilities", {"Guaranteed": GUARANTEED, "Future bonus": BONUS}, stacked=True)
    note = (
        "Own funds are the assets less guaranteed and future bonus. The standard error is that of the change in bonus."
    )
    return [
        Section(
            "Sensitivities",
            "Shocks at the valuation date, on the base run's scenarios. They are not a capital requirement.",
            [
                ReportTable("Change from the base run", columns, changes, note, bars=bars),
                ReportTable("Values under each shock", columns, levels, strong=[0], folded=True),
            ],
        )
    ]
