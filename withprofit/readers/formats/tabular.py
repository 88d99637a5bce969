"""One way in for CSV, xlsx and Parquet, told apart by their content."""

from collections.abc import Callable

from withprofit.readers.cells.grid import TOP_ROWS, Grid, key, listed
from withprofit.readers.formats.parquet import read_parquet
from withprofit.readers.formats.text import decode, read_text
from withprofit.readers.formats.workbook import Workbook
from withprofit.readers.origin import Origin
from withprofit.schema import limits
from withprofit.schema.fields import suggestion

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (xls), or a workbook with a password",
    b"\x1f\x8b": "packed with gzip",
    b"%PDF": "a PDF",
}


def is_text(data: bytes) -> bool:
    """Whether a file is in none of the binary formats."""
    return not data.startswith((b"PK\x03\x04", b"PAR1", *_OTHER_FORMATS))


def read_grid(data: bytes, origin: Origin, fit: Callable[[Grid], int]) -> Grid:
    """A file's cells. `fit` scores the top of a sheet; the best is taken where the request names none."""
    if data.startswith(b"PK\x03\x04"):
        book = Workbook(data, origin)
        grid = book.grid(_sheet(book, fit))
    elif data.startswith(b"PAR1"):
        grid = read_parquet(data, origin)
    elif is_text(data):
        text = decode(data, origin)
        if text[:1000].lstrip().startswith(("<?xml", "<!", "<html", '{"', "[{", "{\n", "[\n", "{\r", "[\r")):
            raise origin.refuse("This is XML, HTML or JSON. Give rows and columns, as CSV, xlsx or Parquet.")
        grid = read_text(text, origin)
    else:
        what = next(what for mark, what in _OTHER_FORMATS.items() if data.startswith(mark))
        raise origin.refuse(f"This file is {what}. Save it as plain CSV or xlsx.")
    if not len(grid):
        raise origin.refuse(f"The sheet {grid.sheet!r:.60} is empty." if grid.sheet else "The file has no rows.")
    return grid


def _sheet(book: Workbook, fit: Callable[[Grid], int]) -> str:
    origin, wanted = book.origin, book.origin.options.sheet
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
        scores = {name: fit(grid) if len(grid := book.grid(name, TOP_ROWS)) else -1 for name in names}
        names = [name for name in names if scores[name] == max(scores.values())]
    if len(names) > 1:
        raise origin.refuse(f"More than one sheet could be meant: {listed(names)}. Name one with `sheet`.", at="sheet")
    return names[0]
