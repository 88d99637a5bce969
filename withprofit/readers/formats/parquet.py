"""The columns of a Parquet file, whose size is checked before any of it is unpacked."""

import io
from typing import Any

import numpy as np
import polars as pl

from withprofit.readers.cells.sheet import Sheet, SheetColumn, check_size, trimmed, without_empty_rows
from withprofit.readers.origin import Origin
from withprofit.schema import limits

_DAMAGED = "This Parquet file is damaged, or uses a feature that cannot be read. Write it again, or as CSV."


def read_parquet(data: bytes, origin: Origin) -> Sheet:
    """Numbers stay numbers, and all else becomes text. The first record is row 1."""
    try:
        _check_size(origin, _unpacked_size(data))
    except (LookupError, ValueError, TypeError, RecursionError):
        raise origin.refuse(_DAMAGED) from None
    try:
        frame = pl.read_parquet(io.BytesIO(data))
        check_size(origin, 0, frame.width)
        flat = [series for series in frame if not series.dtype.is_nested() and series.dtype != pl.Binary]
        texts = [series.cast(pl.String) for series in flat if series.dtype in (pl.String, pl.Categorical, pl.Enum)]
        _check_size(origin, sum(int(text.str.len_bytes().cast(pl.Int64).sum()) for text in texts))
        columns = [_column(series) for series in frame]
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
        raise origin.refuse(_DAMAGED) from None
    return without_empty_rows(Sheet(origin, columns, np.arange(1, frame.height + 1), named=True))


def _column(series: pl.Series) -> SheetColumn:
    name, kind = series.name.strip(), series.dtype
    if kind.is_nested() or kind == pl.Binary or kind == pl.Duration:
        return SheetColumn(name, pl.repeat(f"({kind.base_type()})", len(series), eager=True))
    if kind == pl.Float64:
        return SheetColumn(name, series.fill_nan(None))
    if kind.is_float():  # by way of its shortest spelling, so that 0.1 stays 0.1
        return SheetColumn(name, series.cast(pl.String).cast(pl.Float64).fill_nan(None))
    if kind.is_numeric():
        return SheetColumn(name, series)
    return SheetColumn(name, trimmed((series.dt.date() if kind == pl.Datetime else series).cast(pl.String)))


def _check_size(origin: Origin, size: int) -> None:
    if size > limits.PARQUET_BYTES:
        raise origin.refuse(f"The Parquet file unpacks beyond the limit of {limits.PARQUET_BYTES:,} bytes.")


def _unpacked_size(data: bytes) -> int:
    """The most that the footer or the pages' own headers claim. The numbers are field ids of parquet.thrift."""
    length = int.from_bytes(data[-8:-4], "little")
    if not data.endswith(b"PAR1") or length > min(len(data) - 12, limits.TABLE_FILE_BYTES):
        raise ValueError
    footer = _Thrift(data, len(data) - 8 - length).struct()
    if sum(group[3] for group in footer[4]) != footer[3] or any(group[3] < 0 for group in footer[4]):
        raise ValueError
    if any(not 0 <= element.get(5, 0) < len(footer[2]) for element in footer[2]):
        raise ValueError
    widths = [max(8, element.get(2, 0)) for element in footer[2] if 1 in element]
    pages = values = walked = 0
    for chunk in (column[3] for group in footer[4] for column in group[1]):
        reader = _Thrift(data, min(chunk.get(11) or chunk[9], chunk[9] or chunk[11]) if chunk[5] else 0)
        end, walked = reader.position + chunk[7], walked + chunk[7]
        if min(reader.position, chunk[5], chunk[7]) < 0 or max(end, walked) > len(data):
            raise ValueError
        while chunk[5] and reader.position < end:
            page = reader.struct()
            count = (page.get(5) or page.get(8) or page.get(7) or {1: 0})[1]
            if min(page[2], page[3], count) < 0:
                raise ValueError
            reader.position += page[3]
            pages, values = pages + page[2], values + (0 if 7 in page and count <= page[2] else count)
    return int(max(pages, 8 * values, footer[3] * max(8, sum(widths))))


class _Thrift:
    """Thrift's compact protocol. Only integers, lists and structs are kept."""

    def __init__(self, data: bytes, position: int) -> None:
        self.data, self.position = data, position

    def _byte(self) -> int:
        self.position += 1
        return self.data[self.position - 1]

    def _varint(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError

    def struct(self) -> dict[int, Any]:
        """Field id to value."""
        fields, number = {}, 0
        while head := self._byte():
            number = number + (head >> 4) if head >> 4 else self._value(4)
            fields[number] = head & 15 == 1 if head & 15 in (1, 2) else self._value(head & 15)
        return fields

    def _value(self, kind: int) -> Any:
        if kind in (1, 2, 3):
            return self._byte()
        if kind in (4, 5, 6):
            value = self._varint()
            return (value >> 1) ^ -(value & 1)
        if kind in (7, 8):
            length = 8 if kind == 7 else self._varint()
            self.position += length
            return self.data[self.position - 1]  # fails past the end
        if kind in (9, 10):
            head = self._byte()
            return [self._value(head & 15) for _ in range(self._varint() if head >> 4 == 15 else head >> 4)]
        if kind == 12:
            return self.struct()
        raise ValueError
