"""A table as CSV, in which text stays text."""

from collections.abc import Iterator

import polars as pl

_ROWS_IN_A_PIECE = 20_000


def csv_pieces(table: pl.DataFrame) -> Iterator[bytes]:
    """In pieces, the first with the header. Text that a spreadsheet would run as a formula gets an apostrophe."""
    as_text = pl.col(pl.String, pl.Categorical).cast(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r\n])", "'${1}")
    for start in range(0, max(table.height, 1), _ROWS_IN_A_PIECE):
        yield table.slice(start, _ROWS_IN_A_PIECE).with_columns(as_text).write_csv(include_header=start == 0).encode()
