"""What every layout gives: the cells of one curve's terms and rates."""

from dataclasses import dataclass, field

from withprofit.readers.cells.sheet import Sheet, SheetColumn
from withprofit.readers.curves.conventions import Conventions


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
