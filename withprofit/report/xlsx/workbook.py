"""The report as an xlsx workbook: a sheet for each section, the charts, and every policy."""

from tempfile import TemporaryDirectory
from typing import IO, Any

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from withprofit.report import formats
from withprofit.report.sections import sections
from withprofit.report.sections.breakdowns import breakdown_cash_flows
from withprofit.report.sections.capital_templates import template_section
from withprofit.report.valuation import ReportInput
from withprofit.report.xlsx.cells import HEADING, SheetWriter, WorkbookWriter
from withprofit.report.xlsx.sheets import CHART_SIZE, write_section

SHEET_ROWS = 1_048_576
"""Excel's limit, the heading included."""

_FIRST_NUMBER_COLUMN = 2  # after the policy and its product
_AMOUNTS = {
    "predetermined": "Predetermined",
    "guaranteed": "Guaranteed",
    "bonus": "Future bonus",
    "technical_reserve": "Technical reserve",
}


def write_workbook(valuation: ReportInput, out: IO[bytes]) -> None:
    """Rows pass through temporary files, so memory does not grow with the policies. Raises `OSError`."""
    with TemporaryDirectory(prefix="withprofit-") as scratch:
        book = WorkbookWriter(Workbook(out, {"constant_memory": True, "tmpdir": scratch}))
        book.workbook.set_properties({"title": valuation.name or "Valuation report", "comments": valuation.summary})
        first, *others = sections(valuation)
        charts = write_section(book, first, " · ".join(filter(None, [valuation.name, valuation.summary])))
        chart_sheet = SheetWriter(book, "Charts")
        for section in (*others, *breakdown_cash_flows(valuation), *template_section(valuation)):
            charts += write_section(book, section)
        _place(chart_sheet, charts)
        _write_policies(book, valuation.policies)
        try:
            book.workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None


def _place(chart_sheet: SheetWriter, charts: list[Any]) -> None:
    for index, chart in enumerate(charts):
        down, across = divmod(index, 2)
        x, y = 10 + across * (CHART_SIZE["width"] + 10), 10 + down * (CHART_SIZE["height"] + 10)
        chart_sheet.worksheet.insert_chart(0, 0, chart, {"x_offset": x, "y_offset": y})
    chart_sheet.worksheet.fit_to_pages(1, 0)


def _write_policies(book: WorkbookWriter, policies: pl.DataFrame) -> None:
    policies = policies.select("id", "product", *_AMOUNTS, "premium_factor")
    places = max(2, formats.decimals(policies.select(pl.col(*_AMOUNTS).abs().max()).row(0)))
    amount, factor = (book.format(num_format=formats.sheet_format(0, style, places)) for style in ("amount", "price"))
    text = book.text_format()
    number_formats = [amount] * len(_AMOUNTS) + [factor]
    for number, part in enumerate(policies.iter_slices(SHEET_ROWS - 1), start=1):
        sheet = SheetWriter(book, "Policies" if number == 1 else f"Policies {number}")
        for column, title in enumerate(["Policy", "Product", *_AMOUNTS.values(), "Premium factor"]):
            if column < _FIRST_NUMBER_COLUMN:
                sheet.write(0, column, title, "text", **HEADING, indent=0)
            else:
                sheet.write(0, column, title, "amount", **HEADING, indent=2)  # clear of the filter's button
        sheet.worksheet.set_column(0, part.width - 1, 22)
        sheet.worksheet.freeze_panes(1, 1)
        sheet.worksheet.repeat_rows(0)
        sheet.worksheet.fit_to_pages(1, 0)
        sheet.worksheet.autofilter(0, 0, part.height, part.width - 1)
        write_string, write_number = sheet.worksheet.write_string, sheet.worksheet.write_number
        for row, (policy, product, *numbers) in enumerate(part.iter_rows(), start=1):
            write_string(row, 0, policy, text)
            write_string(row, 1, product, text)
            for column, value in enumerate(numbers):
                write_number(row, _FIRST_NUMBER_COLUMN + column, value, number_formats[column])
