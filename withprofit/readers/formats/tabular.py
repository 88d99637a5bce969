"""One way in for CSV, xlsx and Parquet, told apart by their content."""

from collections.abc import Callable
from dataclasses import replace

from withprofit.readers.cells.sheet import TOP_ROWS, Sheet, key, letters, listed
from withprofit.readers.formats.parquet import read_parquet
from withprofit.readers.formats.text import decode_text, read_text
from withprofit.readers.formats.workbook import Workbook
from withprofit.readers.origin import Origin
from withprofit.schema import limits
from withprofit.schema.fields import suggestion

_XLSX_START = b"PK\x03\x04"  # that of any zip archive
_PARQUET_START = b"PAR1"
_EMPTY_SHEET_FIT = -1  # below any that a reader gives
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (xls), or a workbook with a password",
    b"\x1f\x8b": "packed with gzip",
    b"%PDF": "a PDF",
}


def is_text(data: bytes) -> bool:
    """Whether a file is in none of the binary formats."""
    return not data.startswith((_XLSX_START, _PARQUET_START, *_OTHER_FORMATS))


def read_sheet(data: bytes, origin: Origin, fit: Callable[[Sheet], int]) -> Sheet:
    """A file's cells.

    Where a workbook has several sheets and the request names none, `fit` scores the first rows of each, from 0 up, by
    how much they look like what the caller wants. The highest is read. A tie is refused.
    """
    if data.startswith(_XLSX_START):
        book = Workbook(data, origin)
        sheet = book.read_sheet(_choose_sheet(book, fit))
    elif data.startswith(_PARQUET_START):
        sheet = read_parquet(data, origin)
        sheet = replace(sheet, columns=[replace(column, letter=letters(n)) for n, column in enumerate(sheet.columns)])
    elif is_text(data):
        text = decode_text(data, origin)
        if text[:1000].lstrip().startswith(("<?xml", "<!", "<html", '{"', "[{", "{\n", "[\n", "{\r", "[\r")):
            raise origin.refuse("This is XML, HTML or JSON. Give rows and columns, as CSV, xlsx or Parquet.")
        sheet = read_text(text, origin)
    else:
        what = next(what for mark, what in _OTHER_FORMATS.items() if data.startswith(mark))
        raise origin.refuse(f"This file is {what}. Save it as plain CSV or xlsx.")
    if not len(sheet):
        raise origin.refuse(f"The sheet {sheet.name!r:.60} is empty." if sheet.name else "The file has no rows.")
    origin.findings.took(sheet=sheet.name)
    origin.findings.where_is_pending = bool(origin.options.where)
    return sheet


def _choose_sheet(book: Workbook, fit: Callable[[Sheet], int]) -> str:
    """The name of the sheet that the request asks for, or else of the visible one that fits best."""
    origin = book.origin
    wanted = origin.options.sheet
    if wanted is not None:
        found = [name for name in book.sheets if name == wanted] or [n for n in book.sheets if key(n) == key(wanted)]
        if len(found) != 1:
            raise origin.refuse(f"There is no sheet {wanted!r}. {suggestion(wanted, book.sheets)}", at="sheet")
        return found[0]
    names = book.visible
    if not names:
        raise origin.refuse("The workbook shows no sheet with cells.")
    if len(names) > limits.WORKBOOK_SHEETS:
        message = f"The workbook is past the limit of {limits.WORKBOOK_SHEETS} sheets that are searched"
        raise origin.refuse(f"{message}: {listed(names)}. Name one with `sheet`.", at="sheet")
    if len(names) > 1:
        scores = {}
        for name in names:
            top = book.read_sheet(name, TOP_ROWS)
            scores[name] = fit(top) if len(top) else _EMPTY_SHEET_FIT
        names = [name for name in names if scores[name] == max(scores.values())]
    if len(names) > 1:
        raise origin.refuse(f"More than one sheet could be meant: {listed(names)}. Name one with `sheet`.", at="sheet")
    return names[0]
