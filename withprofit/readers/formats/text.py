"""Text files: their encoding, their delimiter and their cells."""

import codecs
import csv
import io
import re
from array import array
from collections.abc import Iterator
from itertools import chain, groupby, islice

import numpy as np
import polars as pl

from withprofit.readers.cells.sheet import Sheet, SheetColumn, check_size, letters, trimmed
from withprofit.readers.origin import Origin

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


def decode_text(data: bytes, origin: Origin, declared: str | None = None) -> str:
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
        if encoding == "windows-1252" and not stated and not declared:
            _check_western(data, origin)
        return text.lstrip("\ufeff")
    tried = stated or f"UTF-8 or {declared or 'Windows-1252'}"
    raise origin.refuse(f"The file is not text in {tried}. Give its `encoding`, or save it as UTF-8.", at="encoding")


def _check_western(data: bytes, origin: Origin) -> None:
    """Nearly any bytes are Windows-1252, but its text has no long runs of accents, and none that spell UTF-8."""
    if odd := re.search(rb"[\xa1-\xff]{5}|[\xa1-\xff]{4} [\xa1-\xff]{4}|\xc3[\x80-\xbf]", data):
        line = data.count(b"\n", 0, odd.start()) + 1
        message = f"The file is not wholly UTF-8, and line {line} does not look like Windows-1252."
        raise origin.refuse(f"{message} Give its `encoding`, or save it again as UTF-8.", at="encoding")


def read_text(text: str, origin: Origin) -> Sheet:
    """The cells of delimited text. Rows are numbered as a spreadsheet would."""
    delimiter = _delimiter(text, origin)
    check_size(origin, max(text.count("\n"), text.count("\r")) + text.count(delimiter), 1)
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


def _grid(text: str, delimiter: str, origin: Origin) -> Sheet:
    lines = map(str.strip, _lines(text)) if delimiter == " " else _lines(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    parts, counts = [pl.Series([None], dtype=pl.String)], array("q")
    while True:
        batch: list[list[str]] = []
        try:
            batch.extend(islice(reader, _BATCH_ROWS))
        except csv.Error:
            raise _BadQuote(len(counts) + len(batch) + 1) from None
        if not batch:
            break
        counts.extend(map(len, batch))
        parts.append(pl.Series(list(chain.from_iterable(batch)), dtype=pl.String))
    cells, widths = trimmed(pl.concat(parts, rechunk=True)), np.array(counts, np.int64)
    starts, filled = np.cumsum(widths) - widths + 1, cells.is_not_null().arg_true().to_numpy()
    held = np.diff(np.searchsorted(filled, starts), append=len(filled))
    rows = np.flatnonzero(held)
    starts, widths = starts[rows], widths[rows]
    width = int((filled[np.cumsum(held[rows]) - 1] - starts + 1).max(initial=0))
    check_size(origin, len(rows), width)
    columns = [
        SheetColumn(letters(n), cells.gather(np.where(n < widths, starts + n, 0)), letter=letters(n))
        for n in range(width)
    ]
    return Sheet(origin, columns, rows + 1, delimiter=delimiter, widths=widths)
