"""A section as a sheet: the numbers of its charts, side by side, and then its tables."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

from withprofit.report import formats
from withprofit.report.content import (
    AMBER,
    RED,
    TEST_FAILED,
    TEST_TOO_FEW,
    Bars,
    ReportTable,
    Section,
    Style,
    TimeChart,
)
from withprofit.report.html import bars
from withprofit.report.html.axes import Axis
from withprofit.report.xlsx.cells import HEADING, SheetWriter, WorkbookWriter

_FIRST_ROW = 3
_WIDEST = 70
_SERIES_WIDTH = 19
_NOTE_COLUMNS = 6  # that a sheet of series spreads its lead over
_RULE: dict[str, Any] = {"bottom": 1, "bottom_color": "#dfe4ea"}
_GRID = {"visible": True, "line": {"color": "#e7ebf0"}}
CHART_SIZE = {"width": 640, "height": 340}


def write_section(book: WorkbookWriter, section: Section, subtitle: str = "") -> list[Any]:
    """Add the section's sheet. Returns its charts over time, for the caller to place."""
    sheet = SheetWriter(book, section.title)
    widths = _widths(section.tables)
    if section.charts:
        widths = [max(width, _SERIES_WIDTH) for width in widths] + [_SERIES_WIDTH] * (_NOTE_COLUMNS - len(widths))
    sheet.write_title(section.title)
    sheet.write_note(1, subtitle or section.lead, widths or [_WIDEST])
    row = _FIRST_ROW
    charts = []
    if section.charts:
        charts = _write_series(sheet, section.charts)
        row += len(section.charts[0].time) + 3
    for column, width in enumerate(widths or [_WIDEST]):
        sheet.worksheet.set_column(column, column, width)
    if not section.charts:
        sheet.worksheet.fit_to_pages(1, 0)
    for table in section.tables:
        if table.bars:
            sheet.worksheet.insert_chart(row, len(widths) + 1, _bar_chart(sheet, table, table.bars, row + 1))
        row = _write_table(sheet, table, row, widths) + 1
    return charts


def _widths(tables: Sequence[ReportTable]) -> list[float]:
    widths: dict[int, float] = {}
    for table in tables:
        places = formats.table_decimals(table)
        for place, column in enumerate(table.columns):
            texts = [column.title, *(formats.text(row[place], column.style, places) for row in table.rows[:1000])]
            widths[place] = max(widths.get(place, 10), min(max(map(len, texts)) + 3, _WIDEST))
    return list(widths.values())


def _write_table(sheet: SheetWriter, table: ReportTable, row: int, widths: Sequence[float]) -> int:
    """Returns the first free row."""
    places = formats.table_decimals(table)
    sheet.write(row, 0, table.title, bold=True)
    for place, column in enumerate(table.columns):
        sheet.write(row + 1, place, column.title, column.style, **HEADING)
    sheet.fit_row(row + 1, (column.title for column in table.columns), widths)
    for index, cells in enumerate(table.rows):
        sheet.fit_row(row + 2 + index, cells, widths)
        for place, (column, cell) in enumerate(zip(table.columns, cells, strict=True)):
            looks = _RULE | {"bold": index in table.strong, "text_wrap": isinstance(cell, str)}
            if place == 0 and index in table.indented:
                looks["indent"] = 1
            if column.style == "verdict" and cell in (TEST_FAILED, TEST_TOO_FEW):
                looks |= {"bold": True, "font_color": RED if cell == TEST_FAILED else AMBER}
            sheet.write(row + 2 + index, place, cell, column.style, places, **looks)
    row += 2 + len(table.rows)
    if table.note:
        sheet.write_note(row, table.note, widths)
        row += 1
    return row


def _write_series(sheet: SheetWriter, charts: Sequence[TimeChart]) -> list[Any]:
    """A column of times and one for each series, under a row of the charts' titles."""
    columns = [(charts[0].time, sheet.book.format())]
    drawn = []
    for chart in charts:
        sheet.write(_FIRST_ROW, len(columns), chart.title, bold=True, text_wrap=len(chart.series) == 1)
        drawn.append(_time_chart(sheet, chart, len(columns)))
        places = formats.decimals(max(map(abs, series.values), default=0) for series in chart.series)
        cell_format = sheet.book.format(num_format=formats.sheet_format(0, chart.style, places))
        columns += [(series.values, cell_format) for series in chart.series]
    sheet.fit_row(
        _FIRST_ROW, (chart.title for chart in charts), (_SERIES_WIDTH * len(chart.series) for chart in charts)
    )
    names = ["Period to year" if charts[0].periods else "Year", *(s.name for chart in charts for s in chart.series)]
    for place, name in enumerate(names):
        sheet.write(_FIRST_ROW + 1, place, name, "plain", **HEADING)
    sheet.fit_row(_FIRST_ROW + 1, names, [_SERIES_WIDTH] * len(names))
    for index in range(len(charts[0].time)):
        for place, (values, cell_format) in enumerate(columns):
            sheet.worksheet.write_number(_FIRST_ROW + 2 + index, place, values[index], cell_format)
    sheet.worksheet.set_column(0, len(columns) - 1, _SERIES_WIDTH)
    sheet.worksheet.freeze_panes(_FIRST_ROW + 2, 1)
    return drawn


def _time_chart(sheet: SheetWriter, chart: TimeChart, first_column: int) -> Any:
    """Names are references to cells, since XlsxWriter takes some texts for formulas.

    The title is also given as text, which is all that LibreOffice reads of it.
    """
    drawn = sheet.book.workbook.add_chart({"type": "scatter", "subtype": "straight"})
    names = _FIRST_ROW + 1
    shown: list[float] = []
    for place, series in enumerate(chart.series):
        column = first_column + place
        is_quantile = place >= len(chart.series) - len(chart.quantiles)
        line = {"width": 0.75, "dash_type": "dash"} if is_quantile else {"width": 2}
        top = names + 1 + bisect_left(chart.time, series.within[0])
        bottom = max(top, names + bisect_right(chart.time, series.within[1]))
        shown += series.values[top - names - 1 : bottom - names]
        drawn.add_series(
            {
                "name": [sheet.name, names, column],
                "categories": [sheet.name, top, 0, bottom, 0],
                "values": [sheet.name, top, column, bottom, column],
                "line": {"color": series.colour, **line},
            }
        )
    drawn.set_title({"name": [sheet.name, _FIRST_ROW, first_column], "data": [chart.title], "name_font": {"size": 12}})
    drawn.set_x_axis({"name": "Years", "min": 0, "max": max(chart.time, default=1), "label_position": "low"})
    drawn.set_y_axis(_value_axis(shown, chart.style) | {"line": {"none": True}})
    drawn.set_legend({"position": "bottom"})
    drawn.set_size(CHART_SIZE)
    return drawn


def _bar_chart(sheet: SheetWriter, table: ReportTable, wanted: Bars, heading_row: int) -> Any:
    drawn = sheet.book.workbook.add_chart({"type": "bar", **({"subtype": "stacked"} if wanted.stacked else {})})
    count = min(len(table.rows), bars.MOST_BAR_ROWS)
    top, bottom = heading_row + 1, heading_row + count
    for title, colour in wanted.colours.items():
        column = table.place(title)
        drawn.add_series(
            {
                "name": [sheet.name, heading_row, column],
                "categories": [sheet.name, top, 0, bottom, 0],
                "values": [sheet.name, top, column, bottom, column],
                "fill": {"color": colour},
                "gap": 60,
            }
        )
    drawn.set_title({"name": wanted.title, "name_font": {"size": 12}})
    drawn.set_y_axis({"reverse": True, "label_position": "low"})
    amounts = [[row[table.place(title)] for title in wanted.colours] for row in table.rows[:count]]
    by_row = [[cell for cell in row if isinstance(cell, int | float)] for row in amounts]
    if wanted.stacked:
        by_row = [[sum(max(cell, 0) for cell in row), sum(min(cell, 0) for cell in row)] for row in by_row]
    drawn.set_x_axis(_value_axis([cell for row in by_row for cell in row], "amount"))
    drawn.set_legend({"position": "bottom"})
    drawn.set_size(CHART_SIZE | {"height": 160 + 28 * count})
    return drawn


def _value_axis(values: Sequence[float], style: Style) -> dict[str, Any]:
    """The ticks and labels that the page has for these values."""
    axis = Axis.around(min(values, default=0), max(values, default=0), style)
    return {"major_gridlines": _GRID, "major_unit": axis.step, "num_format": axis.sheet_format}
