"""Writes a sheet's cells, so that text stays text and numbers stay numbers."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from xlsxwriter import Workbook

from withprofit.report import formats
from withprofit.report.content import CellValue, Style

TITLE: dict[str, Any] = {"bold": True, "font_size": 15}
NOTE: dict[str, Any] = {"font_color": "#566373"}
HEADING: dict[str, Any] = {"bold": True, "font_color": "#ffffff", "bg_color": "#14283f", "text_wrap": True}
_LEFT = ("text", "formula")
_LINE_POINTS = 15
_MOST_POINTS = 409  # Excel's limit on a row's height


class WorkbookWriter:
    """A workbook, and the formats that it has so far."""

    def __init__(self, workbook: Workbook) -> None:
        self.workbook = workbook
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}

    def format(self, **properties: Any) -> Any:
        """The one format with these properties."""
        key = tuple(properties.items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format({"valign": "top", **properties})
        return self._formats[key]

    def text_format(self, **properties: Any) -> Any:
        """A format with which text stays text, even after someone edits the cell."""
        return self.format(quote_prefix=True, **properties)


class SheetWriter:
    """A new sheet. Its rows must be written from the top down, since each is put on disk when the next begins."""

    def __init__(self, book: WorkbookWriter, name: str) -> None:
        self.book = book
        self.name = name
        self.worksheet = book.workbook.add_worksheet(name)
        self.worksheet.hide_gridlines(2)
        self.worksheet.set_landscape()

    def write(
        self, row: int, column: int, cell: CellValue, style: Style = "text", places: int = 0, **looks: Any
    ) -> None:
        """One cell, in a column's style. `looks` are XlsxWriter's format properties."""
        looks = {"align": "left" if style in _LEFT else "right", **looks}
        if cell is None:
            self.worksheet.write_blank(row, column, None, self.book.format(**looks))
        elif isinstance(cell, str):
            self.worksheet.write_string(row, column, cell, self.book.text_format(**looks))
        else:
            number_format = formats.sheet_format(cell, style, places)
            self.worksheet.write_number(row, column, cell, self.book.format(num_format=number_format, **looks))

    def write_title(self, title: str) -> None:
        """The first row."""
        self.write(0, 0, title, **TITLE)
        self.worksheet.set_row(0, 1.5 * _LINE_POINTS)

    def write_note(self, row: int, note: str, widths: Sequence[float]) -> None:
        """A paragraph across the first columns, which have these `widths`."""
        if len(widths) > 1:
            self.worksheet.merge_range(row, 0, row, len(widths) - 1, None, self.book.format())
        self.write(row, 0, note, **NOTE, text_wrap=True)
        self.fit_row(row, [note], [sum(widths)])

    def fit_row(self, row: int, cells: Iterable[CellValue], widths: Iterable[float]) -> None:
        """Make a row high enough for its wrapped text. A spreadsheet does not always do so when it opens a file."""
        texts = ((cell, width) for cell, width in zip(cells, widths, strict=False) if isinstance(cell, str))
        lines = max(
            (len(textwrap.wrap(text, int(width) - 2)) for text, width in texts if len(text) > width - 2), default=1
        )
        if lines > 1:
            self.worksheet.set_row(row, min(lines * _LINE_POINTS, _MOST_POINTS))
