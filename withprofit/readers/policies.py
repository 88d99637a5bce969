"""A policy file, as the columns that the request's own list of policies would give."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from withprofit.arrays import Mask
from withprofit.errors import Problem
from withprofit.portfolio.policies import SEXES, STANDARD_FIELDS, Columns
from withprofit.readers.cells.dates import read_dates
from withprofit.readers.cells.numbers import MISSING, read_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key
from withprofit.readers.findings import Findings
from withprofit.readers.formats.tabular import read_sheet
from withprofit.readers.headers import match_headers
from withprofit.readers.origin import Origin
from withprofit.schema import limits
from withprofit.schema.files import PolicyFile
from withprofit.schema.parse import pointer
from withprofit.schema.request import Business
from withprofit.schema.result import Notice

_FLAGS = ("free_policy", "solve_premium")
_WORDS = ("id", "product", "state", "sex", *_FLAGS)
_DEFAULTED = ("state", "count", "bonus_units", *_FLAGS)
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "ialt")
_TRUE, _FALSE = "true t yes y 1 x ja j sand sann wahr oui vrai", "false f no n 0 nej nei nein falsk falsch non faux"
_TRUTH = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_SEXES = {"male": "m man men mand mænd mann männlich", "female": "f woman women w k kvinde kvinder frau weiblich"}


def _fold(text: str) -> str:
    """A value without its case, and without the spaces between its words. Signs stay: A+ is not A−."""
    text = unicodedata.normalize("NFKC", text).casefold().strip()
    return re.sub(r"(?<=[^\W\d_])[\s_-]+(?=[^\W_])|(?<=\d)[\s_-]+(?=[^\W\d_])|(?<=\d)[.,]0+$", "", text)


def _folded(meanings: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Meanings by folded text, without those that folding would confuse."""
    found: dict[str, set[Any]] = {}
    for text, meaning in meanings:
        found.setdefault(_fold(text), set()).add(meaning)
    return {text: matches.pop() for text, matches in found.items() if len(matches) == 1}


class PolicySheet:
    """`columns` has JSON values, None where a cell is empty or is among the `problems`."""

    def __init__(self, data: bytes, spec: PolicyFile, business: Business, named: set[str], findings: Findings) -> None:
        self.spec, self.business = spec, business
        self.sheet = sheet = _rows(data, spec, named, findings)
        headers = match_headers(sheet, spec, named)
        self._sources, self.notices = headers.columns, [*headers.notices, *_short_rows(sheet, headers.columns)]
        self.problems: list[Problem] = []
        self._faulty: dict[str, Mask] = {}
        self._first_rows: dict[tuple[str, str], int] = {}
        self._defaulted: dict[str, Mask] = {}
        self.columns: Columns = {"id": list(map(str, sheet.rows.tolist()))} if "id" not in self._sources else {}

        by_field = {field: self._unmapped(field) for field in self._sources}
        numeric = [field for field in by_field if field not in (*_WORDS, "birth_date")]
        ages = [by_field[field] for field in numeric if "age" in field.split("_")]
        found = read_numbers(sheet, [by_field[field] for field in numeric], self.problems, ages)
        for field, numbers in zip(numeric, found, strict=True):
            self.columns[field] = pl.Series(numbers.values, nan_to_null=True).to_list()
            self._faulty[field] = numbers.faulty
        if "birth_date" in by_field:
            dates = read_dates(sheet, by_field["birth_date"], spec.date_format, self.problems, business.valuation_date)
            self.columns["birth_date"], self._faulty["birth_date"] = dates
        for field in by_field.keys() & _WORDS:
            self.columns[field] = self._words(field, by_field[field].text)
        for field in (field for field in _DEFAULTED if field in by_field and field not in spec.defaults):
            self._refuse_unknowns(field, by_field[field])
        for field in spec.values:
            self._map(field)
        for field, value in spec.defaults.items():
            self._default(field, value)

    def _refuse_unknowns(self, field: str, column: SheetColumn) -> None:
        """NA says that a value is unknown, which is not to say that it is our default."""
        empty = np.array([value is None for value in self.columns[field]])
        for index in first(empty & column.given & ~self._faulty.get(field, np.False_)):
            message = f"{column.cell(index)!r} gives no value. Give one, or one for all such cells in `defaults`."
            self.problems.append(self.sheet.problem(message, index, column))

    def _meanings(self, field: str) -> dict[str | None, Any]:
        """What `values` makes of each text in a field's column that it has an entry for."""
        stated = self.spec.values.get(field)
        if not stated:
            return {}
        folded = _folded(stated.items())
        found = {cell: stated.get(cell, folded.get(_fold(cell or ""))) for cell in self._sources[field].text.unique()}
        return {cell: meaning for cell, meaning in found.items() if meaning is not None}

    def _unmapped(self, field: str) -> SheetColumn:
        column, mapped = self._sources[field], [cell for cell in self._meanings(field) if cell is not None]
        if not mapped:
            return column
        hidden = column.text.is_in(mapped).fill_null(False)
        return replace(column, values=column.values.clone().scatter(hidden.arg_true(), None))

    def _map(self, field: str) -> None:
        meanings, cells = self._meanings(field), self._sources[field].text.to_list()
        self.columns[field] = [meanings.get(c, value) for c, value in zip(cells, self.columns[field], strict=True)]

    def _words(self, field: str, text: pl.Series) -> list[Any]:
        if field == "id":
            return text.str.replace(r'^="([^"]*)"$', "$1").to_list()
        names: Iterable[str] = ()
        known: dict[str, Any] = _TRUTH if field in _FLAGS else {}
        if field == "product":
            names = self.business.products
        elif field == "state":
            names = {state for product in self.business.products.values() for state in product.states}
        elif field == "sex":
            # Where H is mapped to male, M is no longer evidently so.
            names, mapped = SEXES, self._meanings(field).values()
            known = {word: sex for sex, words in _SEXES.items() if sex not in mapped for word in words.split()}
        known = dict.fromkeys(map(_fold, MISSING)) | known | _folded((name, name) for name in names)
        exact = set(names)
        found = {cell: cell if cell in exact else known.get(_fold(cell), cell) for cell in text.drop_nulls().unique()}
        return list(map(found.get, text.to_list()))

    def _default(self, field: str, value: Any) -> None:
        if field not in self._sources:
            self.columns[field], self._defaulted[field] = [value] * len(self.sheet), np.ones(len(self.sheet), bool)
            return
        self._defaulted[field] = np.array([cell is None for cell in self.columns[field]])
        self.columns[field] = [value if cell is None else cell for cell in self.columns[field]]

    def locate(self, index: int, field: str, message: str) -> Problem:
        """A fault in a policy's field, at its row and column. A cell that could not be read has no second fault."""
        sheet, columns = self.sheet, self._sources
        if field == "age" and "birth_date" in columns and (self.columns.get("age") or {index: None})[index] is None:
            field = "birth_date"
        if field in self._faulty and self._faulty[field][index]:
            return self.problems[0]
        if field in self._defaulted and self._defaulted[field][index]:
            row = self._first_rows.setdefault((field, message), index)  # one wrong default is one fault
            return sheet.problem(message, row, at=f"defaults{pointer(field)}")
        if field not in columns:
            message += " The file has no such column: map one in `columns`, or give a value in `defaults`."
        elif field in _WORDS[1:] and message.startswith(("Unknown", "Give true")):
            message += " `values` can say what the file's word means."
        return sheet.problem(message, index, columns.get(field))


def _rows(data: bytes, spec: PolicyFile, named: set[str], findings: Findings) -> Sheet:
    names = {key(name) for name in (*STANDARD_FIELDS, *named, *spec.columns.values())}

    def known(name: str) -> bool:
        return key(name) in names

    def fit(sheet: Sheet) -> int:
        header = sheet.header(known)
        return 0 if header is None else min(2, sum(map(known, sheet.top()[header])))

    sheet = read_sheet(data, Origin(spec, "/policies", findings), fit)
    header = sheet.header(known)
    sheet = sheet.below(int(np.argmax([sum(map(bool, row)) for row in sheet.top()])) if header is None else header)
    if not len(sheet):
        raise sheet.origin.refuse("The file has no policies under its header.", sheet.header_row)
    if len(sheet) > limits.POLICIES:
        raise sheet.origin.refuse(f"There are {len(sheet):,} policies; the limit on policies is {limits.POLICIES:,}.")
    [last] = replace(sheet, named=False).take(slice(len(sheet) - 1, None)).top()
    if key(next(cell for cell in last if cell)) in _TOTALS:
        raise sheet.origin.refuse("This row is a total, and no policy. Remove it.", sheet.rows[-1])
    return sheet


def _short_rows(sheet: Sheet, read: dict[str, SheetColumn]) -> list[Notice]:
    """Some programs leave out a row's last empty cells, but so does a file that is cut off or has lost a cell."""
    if sheet.widths is None or not read:
        return []
    used = {id(column) for column in read.values()}
    last = max(place for place, column in enumerate(sheet.columns) if id(column) in used)
    short = first(sheet.widths <= last)
    rows = ", ".join(str(sheet.rows[index]) for index in short[:10]) + ", …" * (len(short) > 10)
    message = f"These rows of the policy file have fewer cells than its header, and the last count as empty: {rows}."
    return [Notice(code="short_rows", message=message)] if short else []
