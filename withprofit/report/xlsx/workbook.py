"""The report as an xlsx workbook: a sheet for each section, the charts, and every policy."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import IO, Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError

from withprofit.report.content import Section, TableColumn
from withprofit.report.sections import sections
from withprofit.report.sections.breakdowns import breakdown_cash_flows
from withprofit.report.sections.capital_templates import template_section
from withprofit.report.valuation import ReportInput
from withprofit.report.xlsx.cells import SheetWriter, WorkbookWriter
from withprofit.report.xlsx.policies import write_policies
from withprofit.report.xlsx.sheets import CHART_SIZE, write_section

_POLICY_COLUMNS = {
    "id": TableColumn("Policy"),
    "product": TableColumn("Product"),
    "predetermined": TableColumn("Predetermined", "amount"),
    "guaranteed": TableColumn("Guaranteed", "amount"),
    "bonus": TableColumn("Future bonus", "amount"),
    "technical_reserve": TableColumn("Technical reserve", "amount"),
    "premium_factor": TableColumn("Premium factor", "price"),
}


def write_workbook(valuation: ReportInput, out: IO[bytes]) -> None:
    """Rows pass through temporary files, so memory does not grow with the policies. Raises `OSError`."""
    with new_workbook(out, valuation.name or "Valuation report", valuation.summary) as book:
        first, *others = sections(valuation)
        charts = write_section(book, first, " · ".join(filter(None, [valuation.name, valuation.summary])))
        chart_sheet = SheetWriter(book, "Charts")
        for section in (*others, *breakdown_cash_flows(valuation), *template_section(valuation)):
            for part in _sheets_of(section):
                charts += write_section(book, part)
        place_charts(chart_sheet, charts)
        write_policies(book, "Policies", valuation.policies, _POLICY_COLUMNS)


def _sheets_of(section: Section) -> list[Section]:
    """Tables and the numbers of charts get a sheet each. Only the first table keeps its bars, which would overlap."""
    if not (section.tables and section.charts):
        return [section]
    first, *others = section.tables
    tables = [first, *(replace(table, bars=None) for table in others)]
    charted = Section(f"{section.title}, as charted", "The numbers behind the charts.", charts=section.charts)
    return [replace(section, tables=tables, charts=()), charted]


@contextmanager
def new_workbook(out: IO[bytes], title: str, comments: str) -> Iterator[WorkbookWriter]:
    """A workbook that is written to `out` as the block ends. Raises `OSError`."""
    with TemporaryDirectory(prefix="withprofit-") as scratch:
        book = WorkbookWriter(Workbook(out, {"constant_memory": True, "tmpdir": scratch}))
        book.workbook.set_properties({"title": title, "comments": comments})
        yield book
        try:
            book.workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None


def place_charts(chart_sheet: SheetWriter, charts: list[Any]) -> None:
    """Two in a row."""
    for index, chart in enumerate(charts):
        down, across = divmod(index, 2)
        x, y = 10 + across * (CHART_SIZE["width"] + 10), 10 + down * (CHART_SIZE["height"] + 10)
        chart_sheet.worksheet.insert_chart(0, 0, chart, {"x_offset": x, "y_offset": y})
    chart_sheet.worksheet.fit_to_pages(1, 0)
