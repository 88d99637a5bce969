"""Sheets with a row for each policy."""

from collections.abc import Mapping

import polars as pl

from withprofit.report import formats
from withprofit.report.content import TableColumn
from withprofit.report.xlsx.cells import HEADING, SheetWriter, WorkbookWriter

SHEET_ROWS = 1_048_576
"""Excel's limit, the heading included."""


def write_policies(book: WorkbookWriter, name: str, policies: pl.DataFrame, columns: Mapping[str, TableColumn]) -> None:
    """The `columns` of a table, by their names in it, on as many sheets as it takes. A null is an empty cell."""
    policies = policies.select(*columns)
    amounts = [field for field, column in columns.items() if column.style == "amount"]
    places = max(2, formats.decimals(policies.select(pl.col(amounts).abs().max()).row(0)))
    cell_formats = [
        book.text_format()
        if column.style == "text"
        else book.format(num_format=formats.sheet_format(0, column.style, places))
        for column in columns.values()
    ]
    for number, part in enumerate(policies.iter_slices(SHEET_ROWS - 1), start=1):
        sheet = SheetWriter(book, name if number == 1 else f"{name} {number}")
        worksheet = sheet.worksheet
        writers = []
        for place, column in enumerate(columns.values()):
            is_text = column.style == "text"
            writers.append(worksheet.write_string if is_text else worksheet.write_number)
            indent = 0 if is_text else 2  # clear of the filter's button
            sheet.write(0, place, column.title, column.style, **HEADING, indent=indent)
        worksheet.set_column(0, part.width - 1, 22)
        worksheet.freeze_panes(1, 1)
        worksheet.repeat_rows(0)
        worksheet.fit_to_pages(1, 0)
        worksheet.autofilter(0, 0, part.height, part.width - 1)
        for row, cells in enumerate(part.iter_rows(), start=1):
            for place, cell in enumerate(cells):
                if cell is not None:
                    writers[place](row, place, cell, cell_formats[place])
