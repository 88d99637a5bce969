"""How numbers are written, on the page and in a sheet alike."""

import math
import re
from collections.abc import Iterable

from withprofit.report.content import CellValue, ReportTable, Style

_NOISE = 1e-9
_GROUPED = 10_000  # a smaller plain number may be a calendar year

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


def decimals(amounts: Iterable[CellValue]) -> int:
    """The decimals that give the largest amount five digits, so that a unit benefit reads as well as a portfolio."""
    largest = max((abs(amount) for amount in amounts if isinstance(amount, int | float)), default=0.0)
    return 0 if largest < _NOISE else min(max(4 - math.floor(math.log10(largest)), 0), 8)


def table_decimals(table: ReportTable) -> int:
    """The decimals that all of a table's amounts share."""
    places = [place for place, column in enumerate(table.columns) if column.style == "amount"]
    return decimals(row[place] for row in table.rows for place in places)


def text(cell: CellValue, style: Style, places: int = 0) -> str:
    """A cell as the page shows it. Amounts have so many decimal `places`."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    match style:
        case "amount" | "error":
            written = f"{cell:z,.{_places(cell, style, places)}f}" if abs(cell) < 1e18 else f"{cell:.4e}"
        case "count":
            written = f"{cell:,.0f}"
        case "rate":
            written = f"{cell:z,.2%}"
        case "price":
            written = f"{cell:z.6f}"
        case "years":
            written = f"{round(cell, 4):g}"
        case _:
            written = f"{cell:z,.12g}" if abs(cell) >= _GROUPED else f"{cell:z.12g}"
    return written.replace("-", "−")


def sheet_format(cell: float, style: Style, places: int = 0) -> str:
    """The number format with which a spreadsheet shows what `text` does."""
    if style in ("amount", "error"):
        return f"#,##0.{'0' * _places(cell, style, places)}".rstrip(".")
    if style in ("rate", "price"):
        return "0.00%" if style == "rate" else "0.000000"
    return "#,##0" if style == "count" or (cell == round(cell) and abs(cell) >= _GROUPED) else "General"


def _places(number: float, style: Style, places: int) -> int:
    """An error gets up to two more, lest it read as 0."""
    if style != "error" or abs(number) < 10.0 ** -(places + 2):
        return places
    return min(max(places, 1 - math.floor(math.log10(abs(number)))), places + 2)


def one_line(name: str) -> str:
    """A user's name for something, without the characters that break a line, steer a terminal or reorder text."""
    return " ".join(_CONTROLS.sub(" ", name).split())
