"""What every layout gives: the cells of one curve's terms and rates."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from withprofit.readers.cells.dates import is_date
from withprofit.readers.cells.numbers import is_number_text
from withprofit.readers.cells.sheet import Sheet, SheetColumn
from withprofit.readers.curves.conventions import Conventions
from withprofit.readers.curves.terms import is_term
from withprofit.readers.series import under_header

_LAST_ROWS = 30


@dataclass(frozen=True)
class Quotes:
    """Where the terms and the rates are. `layout` is in words, and `titles` are the texts above the header."""

    sheet: Sheet
    terms: SheetColumn
    rates: SheetColumn
    layout: str
    date: str | None = None
    conventions: Conventions = field(default_factory=Conventions)
    titles: tuple[str, ...] = ()


def titles_above(sheet: Sheet, header: int) -> tuple[str, ...]:
    """The text of each row above the header."""
    return tuple(" ".join(filter(None, row)) for row in sheet.top(max(header, 0))[: max(header, 0)])


def rows_of_quotes(sheet: Sheet, header: int, is_label: Callable[[str], bool]) -> Sheet:
    """The rows under a header, without the notes below them. A row of quotes may begin with any text."""
    last_rows = replace(sheet, named=False).take(slice(max(0, len(sheet) - _LAST_ROWS), None)).top()
    labels = {
        next(filter(None, row))
        for row in last_rows
        if sum(is_term(cell) or is_number_text(cell) or is_date(cell) for cell in row) > 1
    }
    return under_header(sheet, header, lambda cell: is_label(cell) or (header >= 0 and cell in labels))
