"""A large CSV file of scenarios, parsed straight to numbers.

The careful reader takes the file's first lines, which give the header, the layout and the decimal mark. Polars then
parses the whole. If the two disagree about those lines, or Polars meets a cell that is no plain number, the whole file
is left to the careful reader.
"""

import io
from dataclasses import replace

import numpy as np
import polars as pl

from withprofit.errors import InvalidRequest
from withprofit.readers.cells.sheet import Sheet, SheetColumn, letters, trimmed, without_empty_rows
from withprofit.readers.formats.tabular import is_text
from withprofit.readers.origin import Origin
from withprofit.readers.scenarios.layouts import read_rows, recognise
from withprofit.schema.economy import ScenarioFile

_HEAD_BYTES = 1 << 16
_MARKS = {"point": ".", "comma": ","}
_SHOWS_ITS_MARK = r"^(?:0[.,]|[0-9][.,][0-9]{4})"  # 0.97 or 1.0025, but not 1.002


def read_plain_numbers(data: bytes, origin: Origin, spec: ScenarioFile) -> Sheet | None:
    """The rows under the header. None if the file is small, or holds anything that needs the careful reader."""
    if len(data) < 2 * _HEAD_BYTES or not is_text(data) or b"\0" in data[:_HEAD_BYTES]:
        return None
    first_lines = data[: data.find(b"\n", _HEAD_BYTES) + 1]
    try:
        head = read_rows(first_lines, origin, spec)
        layout = recognise(head, spec)
    except InvalidRequest:
        return None
    assert head.header_row is not None and head.delimiter is not None and head.widths is not None
    mark = _decimal_mark(layout.number_columns)
    if mark is None or (spec.decimal and _MARKS[spec.decimal] != mark) or head.delimiter == " ":
        return None
    body_start = len(first_lines) - len(first_lines.split(b"\n", head.header_row)[-1])
    if (mark == "," and data.find(b".", body_start) >= 0) or (head.widths != len(head.columns)).any():
        return None

    types: dict[str, pl.DataType] = {}
    for place, column in enumerate(head.columns):
        if any(column is other for other in layout.number_columns):
            types[letters(place)] = pl.Float64()
        elif column is layout.scenario and column.text.str.contains("^[0-9]{1,15}$").all():
            types[letters(place)] = pl.Int64()
        else:
            types[letters(place)] = pl.String()
    try:
        frame = pl.read_csv(
            io.BytesIO(data),
            has_header=False,
            separator=head.delimiter,
            skip_lines=head.header_row,
            schema=types,
            decimal_comma=mark == ",",
        )
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None
    columns = [
        replace(column, values=trimmed(cells) if cells.dtype == pl.String else cells)
        for column, cells in zip(head.columns, frame, strict=True)
    ]
    rows = np.arange(frame.height) + head.header_row + 1
    sheet = without_empty_rows(replace(head, columns=columns, rows=rows, widths=None))
    return sheet if _begins_with(sheet, head) else None


def _decimal_mark(columns: list[SheetColumn]) -> str | None:
    """The one mark that the numbers show. A later cell with the other mark will fail to parse."""
    cells = pl.concat([column.text for column in columns])
    marks = cells.filter(cells.str.contains(_SHOWS_ITS_MARK)).str.slice(1, 1).unique()
    return marks[0] if len(marks) == 1 else None


def _begins_with(sheet: Sheet, head: Sheet) -> bool:
    """Whether the first rows have the numbers and the texts that the careful reader gave them."""
    return np.array_equal(sheet.rows[: len(head)], head.rows) and all(
        column.values.head(len(head)).equals(careful.values)
        for column, careful in zip(sheet.columns, head.columns, strict=True)
        if column.values.dtype == pl.String
    )
