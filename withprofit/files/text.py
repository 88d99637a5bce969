"""Text files: their encoding, their delimiter and their cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import groupby, islice, zip_longest

import numpy as np
import polars as pl

from withprofit.files.grid import Column, Grid, check_size, letters, trimmed, without_empty_rows
from withprofit.files.origin import Origin
from withprofit.spec import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}  # the first wins a tie
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_ROWS = 300
_BATCH_ROWS = 500  # fewer objects than start a garbage collection


def decode(data: bytes, origin: Origin, declared: str | None = None) -> str:
    """The text, by its byte-order mark, the request's option, its own declaration, or what its bytes allow."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    wide = ("utf-16-le" if odd > even else "utf-16-be") if max(even, odd) > min(len(data), 2000) / 4 else None
    stated = marked or origin.options.encoding or wide
    for encoding in [stated] if stated else ["utf-8", declared or "windows-1252"]:
        try:
            text = data.decode(encoding)
            text.encode()  # some decoders let half a surrogate pair through
        except (ValueError, LookupError):
            continue
        if "\0" in text:
            raise origin.refuse("This is neither text, nor an xlsx workbook, nor Parquet. Save it as one of them.")
        return text.lstrip("\ufeff")
    tried = stated or f"UTF-8 or {declared or 'Windows-1252'}"
    raise origin.refuse(f"The file is not text in {tried}. Give its `encoding`, or save it as UTF-8.", at="encoding")


def read_text(text: str, origin: Origin) -> Grid:
    """The cells of delimited text. Rows are numbered as a spreadsheet would."""
    delimiter = _delimiter(text, origin)
    if delimiter == " ":
        text = re.sub(r"[ \t]+", " ", text)
    if '"' in text and delimiter != " ":
        try:
            return _grid(text, delimiter, origin)
        except _BadQuote:  # the csv module allows no blanks after a closing quote
            text = re.sub(rf'" +(?=[{delimiter}\r\n]|\Z)', '"', text)
    try:
        return _grid(text, delimiter, origin)
    except _BadQuote as error:
        message = 'A quote (") in this row is not closed where its cell ends, or the cell is too long.'
        raise origin.refuse(f"{message} Close it, and double any quote within a cell.", error.args[0]) from None


class _BadQuote(Exception):
    """Carries the number of the row."""


def _lines(text: str) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")


def _delimiter(text: str, origin: Origin) -> str:
    """The one that splits the longest run of rows, as a header and the rows under it are."""
    if origin.options.delimiter:
        return _DELIMITERS[origin.options.delimiter]
    if stated := re.match(r'"?sep=([,;|\t])"?[\r\n]', text):
        return stated[1]
    sample = text[:_SAMPLE_CHARACTERS]

    def splits(delimiter: str) -> list[bool]:
        found: list[bool] = []
        rows = (row for row in csv.reader(_lines(sample), delimiter=delimiter) if any(map(str.strip, row)))
        try:
            for row in islice(rows, _SAMPLE_ROWS):
                found.append(len(row) > 1 and (delimiter != "\t" or sum(map(bool, map(str.strip, row))) > 1))
        except csv.Error:
            pass
        return found

    def longest(delimiter: str) -> int:
        return max((len(list(run)) for split, run in groupby(splits(delimiter)) if split), default=0)

    runs = {delimiter: longest(delimiter) for delimiter in "\t;|,"}
    best = max(runs, key=runs.__getitem__)
    lines = [line.split() for line in sample.splitlines()[:_SAMPLE_ROWS]]
    aligned = sum(len(words) > 1 and all(re.fullmatch(r"[-+\d.eE%]+|\d+,\d+", w) for w in words) for words in lines)
    return " " if aligned > runs[best] or (aligned == runs[best] > 0 and best == ",") else best


def _grid(text: str, delimiter: str, origin: Origin) -> Grid:
    lines = map(str.strip, _lines(text)) if delimiter == " " else _lines(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    parts: list[list[pl.Series]] = []
    widths: list[int] = []
    while True:
        batch: list[list[str]] = []
        try:
            batch.extend(islice(reader, _BATCH_ROWS))
        except csv.Error:
            raise _BadQuote(len(widths) + len(batch) + 1) from None
        if not batch:
            break
        before = len(widths)
        widths.extend(map(len, batch))
        if max(widths[before:]) > limits.FILE_COLUMNS:
            batch = [row if any(row[limits.FILE_COLUMNS :]) else row[: limits.FILE_COLUMNS] for row in batch]
        width = max(map(len, batch))
        check_size(origin, len(widths), max(width, len(parts), 2))
        parts.extend([pl.Series([], dtype=pl.String).extend_constant(None, before)] for _ in range(len(parts), width))
        for part, cells in zip_longest(parts, zip_longest(*batch), fillvalue=None):
            assert part is not None
            part.append(pl.Series(cells or [None] * len(batch), dtype=pl.String))
    columns = [Column(letters(index), trimmed(pl.concat(part, rechunk=True))) for index, part in enumerate(parts)]
    rows = np.arange(1, len(widths) + 1)
    return without_empty_rows(Grid(origin, columns, rows, delimiter=delimiter, widths=np.array(widths, np.int64)))
