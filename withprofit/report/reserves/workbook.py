"""The reserves as an xlsx workbook: a sheet for each section, the differences by age, and every policy."""

from dataclasses import replace
from typing import IO, Any

import polars as pl

from withprofit.report import formats
from withprofit.report.content import Section, TableColumn
from withprofit.report.reserves.scatter import Scatter, differences_by_age
from withprofit.report.reserves.sections import patterns_table, reserve_sections, summary, verdict
from withprofit.report.xlsx.cells import HEADING, NOTE, SheetWriter, WorkbookWriter
from withprofit.report.xlsx.policies import write_policies
from withprofit.report.xlsx.sheets import CHART_SIZE, write_section
from withprofit.report.xlsx.workbook import new_workbook, place_charts
from withprofit.schema.result.portfolio_reserves import PortfolioReserves

_COLUMNS = {
    "id": TableColumn("Policy"),
    "product": TableColumn("Product"),
    "within_tolerance": TableColumn("Tolerance"),
    "technical_reserve": TableColumn("Technical reserve", "amount"),
    "system_reserve": TableColumn("System's reserve", "amount"),
    "difference": TableColumn("Difference", "amount"),
    "premium_factor": TableColumn("Premium factor", "price"),
    "surrender_value": TableColumn("Surrender value", "amount"),
    "free_policy_factor": TableColumn("Free policy factor ρ", "price"),
    "bonus_reserve": TableColumn("Bonus in the reserve", "amount"),
    "age": TableColumn("Age", "years"),
    "count": TableColumn("Count", "plain"),
}
_FIRST_DOT_ROW = 3
_GRID = {"visible": True, "line": {"color": "#e7ebf0"}}


def write_reserves_workbook(reserves: PortfolioReserves, table: pl.DataFrame, out: IO[bytes]) -> None:
    """`table` has every policy's row. Raises `OSError`."""
    name = formats.one_line(reserves.name or "")
    with new_workbook(out, name or "Reserves", summary(reserves)) as book:
        first, *others = reserve_sections(reserves, table)
        heading, chart_sheet = " · ".join(filter(None, [name, summary(reserves)])), None
        if reconciliation := reserves.reconciliation:
            agreement, *rest = first.tables
            agreement = replace(agreement, title=verdict(reconciliation), note=first.lead)
            write_section(book, replace(first, tables=[agreement, *rest]), heading)
            if reconciliation.patterns:
                write_section(book, Section("Patterns", first.lead, [patterns_table(reconciliation)]))
            chart_sheet = SheetWriter(book, "Charts")
        else:
            write_section(book, first, heading)
        for section in others:
            write_section(book, section)
        worded = table
        if reserves.reconciliation:
            words = pl.col("within_tolerance").replace_strict({True: "Within", False: "Outside"}).fill_null("Blank")
            worded = table.with_columns(words)
        write_policies(book, "Policies", worded, {field: _COLUMNS[field] for field in _COLUMNS if field in table})
        if chart_sheet:
            place_charts(chart_sheet, _write_dots(book, differences_by_age(table)))


def _write_dots(book: WorkbookWriter, scatters: list[Scatter]) -> list[Any]:
    """Add a sheet with two columns for each kind of dot in each chart. Returns the charts."""
    sheet = SheetWriter(book, "Dots")
    sheet.write(0, 0, "The dots of the charts. Those that would cover each other stand once.", **NOTE)
    titles: list[str] = []
    columns: list[list[float]] = []
    charts = []
    for scatter in scatters:
        chart = _empty_chart(book, scatter)
        for dots in scatter.dots:
            sheet.write(_FIRST_DOT_ROW - 2, len(columns), scatter.title, bold=True)
            last = _FIRST_DOT_ROW + len(dots.ages) - 1
            marker = {"type": "circle", "size": dots.diameter, "fill": {"color": dots.colour}, "border": {"none": True}}
            chart.add_series(
                {
                    "name": dots.name,
                    "categories": [sheet.name, _FIRST_DOT_ROW, len(columns), last, len(columns)],
                    "values": [sheet.name, _FIRST_DOT_ROW, len(columns) + 1, last, len(columns) + 1],
                    "marker": marker,
                }
            )
            titles += ["Age", dots.name]
            columns += [dots.ages.tolist(), dots.values.tolist()]
        charts.append(chart)
    for place, title in enumerate(titles):
        sheet.write(_FIRST_DOT_ROW - 1, place, title, "plain", **HEADING)
    for index in range(max(map(len, columns))):
        for place, numbers in enumerate(columns):
            if index < len(numbers):
                sheet.worksheet.write_number(_FIRST_DOT_ROW + index, place, numbers[index])
    sheet.worksheet.set_column(0, len(columns) - 1, 26)
    sheet.worksheet.fit_to_pages(1, 0)
    return charts


def _empty_chart(book: WorkbookWriter, scatter: Scatter) -> Any:
    """With the axes of the page's chart."""
    x, y = scatter.x, scatter.y
    is_rate = y.style == "rate"
    places = len(f"{y.step * (100 if is_rate else 1):.12f}".rstrip("0").partition(".")[2])
    number_format = formats.sheet_format(0, "amount", places) + "%" * is_rate
    chart = book.workbook.add_chart({"type": "scatter"})
    chart.set_title({"name": scatter.title, "name_font": {"size": 12}})
    chart.set_x_axis({"name": "Age", "min": x.low, "max": x.high, "major_unit": x.step, "label_position": "low"})
    chart.set_y_axis(
        {"num_format": number_format, "major_unit": y.step, "major_gridlines": _GRID, "line": {"none": True}}
    )
    chart.set_legend({"position": "bottom"})
    chart.set_size(CHART_SIZE)
    return chart
