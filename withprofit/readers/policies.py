"""A policy file, as the columns that the request's own list of policies would give."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from withprofit.arrays import Floats, Mask
from withprofit.errors import Problem
from withprofit.portfolio.policies import SEXES, STANDARD_FIELDS, Columns, label_fields
from withprofit.readers.cells.dates import is_date, read_dates
from withprofit.readers.cells.numbers import MISSING, Numbers, is_number_text, read_numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first, key, words
from withprofit.readers.cells.where import choose_rows
from withprofit.readers.column_formulas import operand_names
from withprofit.readers.findings import Findings
from withprofit.readers.formats.tabular import read_sheet
from withprofit.readers.headers import match_headers
from withprofit.readers.origin import Origin
from withprofit.readers.system_reserves import SystemColumn
from withprofit.schema import formula, limits
from withprofit.schema.fields import is_number
from withprofit.schema.files import PolicyFile
from withprofit.schema.parse import pointer
from withprofit.schema.request import Business
from withprofit.schema.result import Notice

_FLAGS = ("free_policy", "solve_premium")
_WORDS = ("id", "product", "state", "sex", *_FLAGS)
_DEFAULTED = ("state", "count", "bonus_units", *_FLAGS)
_SHOWN_FIELDS = 12
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "ialt")
_TRUE, _FALSE = "true t yes y 1 x ja j sand sann wahr oui vrai", "false f no n 0 nej nei nein falsk falsch non faux"
_TRUTH = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
_FLAG_OF = {1.0: True, 0.0: False}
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


def _meanings(stated: dict[str, Any], column: SheetColumn) -> dict[str | None, Any]:
    """What an entry of `values` makes of each text in a column that it has a meaning for."""
    if not stated:
        return {}
    folded = _folded(stated.items())
    found = {cell: stated.get(cell, folded.get(_fold(cell or ""))) for cell in column.text.unique()}
    return {cell: meaning for cell, meaning in found.items() if meaning is not None}


def _without(column: SheetColumn, cells: Iterable[str | None]) -> SheetColumn:
    """A column in which the cells with these texts are empty."""
    texts = [cell for cell in cells if cell is not None]
    if not texts:
        return column
    hidden = column.text.is_in(texts).fill_null(False)
    return replace(column, values=column.values.clone().scatter(hidden.arg_true(), None))


@dataclass(frozen=True)
class _Operand:
    """A column as one formula reads it: with the numbers that its words stand for, and that for an empty cell."""

    field: str
    name: str
    column: SheetColumn
    meanings: dict[str | None, float]
    default: float | None

    def completed(self, numbers: Numbers) -> Numbers:
        """The numbers of the other cells, with those that the options give."""
        values = numbers.values
        if self.meanings:
            meant = np.array([self.meanings.get(cell, np.nan) for cell in self.column.text], float)
            values = np.where(np.isnan(meant), values, meant)
        if self.default is not None:
            values = np.where(np.isnan(values) & ~numbers.faulty, self.default, values)
        return replace(numbers, values=values)


class PolicySheet:
    """`columns` has JSON values, None where a cell is empty or is among the `problems`."""

    def __init__(self, data: bytes, spec: PolicyFile, business: Business, named: set[str], findings: Findings) -> None:
        self.spec, self.business = spec, business
        labels = label_fields(business, named)
        self.sheet = sheet = _rows(data, spec, named, findings)
        as_words = (*_WORDS, *labels)
        self.system_column = SystemColumn.of(sheet, spec, business.reconcile)
        headers = match_headers(sheet, spec, named, labels, self.system_column.columns if self.system_column else ())
        self._sources, self._formulas = headers.columns, headers.formulas
        self.problems: list[Problem] = []
        self.system_reserves: Floats | None = None
        self._faulty: dict[str, Mask] = {}
        self._first_rows: dict[tuple[str, str], int] = {}
        self._defaulted: dict[str, Mask] = {}
        self.columns: Columns = {"id": list(map(str, sheet.rows.tolist()))} if "id" not in self._sources else {}

        operands = [operand for field in self._formulas for operand in self._operands(field, headers.operands)]
        read = [*self._sources.values(), *(operand.column for operand in operands)]
        read += self.system_column.columns if self.system_column else []
        self.notices = [*headers.notices, *_short_rows(sheet, read)]

        by_field = {field: _without(column, self._meanings(field)) for field, column in self._sources.items()}
        self._read_numbers(
            {f: column for f, column in by_field.items() if f not in (*as_words, "birth_date")}, operands
        )
        if "birth_date" in by_field:
            dates = read_dates(sheet, by_field["birth_date"], spec.date_format, self.problems, business.valuation_date)
            self.columns["birth_date"], self._faulty["birth_date"] = dates
        sheet.check_formulas([by_field[field] for field in as_words if field in by_field], self.problems)
        for field in by_field.keys() & _WORDS:
            self.columns[field] = self._words(field, by_field[field].text)
        self.columns |= {field: by_field[field].text.to_list() for field in labels if field in by_field}
        for field in (field for field in _DEFAULTED if field in by_field and field not in spec.defaults):
            self._refuse_unknowns(field, by_field[field])
        for field in spec.values.keys() & self._sources.keys():
            self._map(field)
        for field, value in spec.defaults.items():
            if field not in headers.operands or field in (*STANDARD_FIELDS, *named, *self._sources):
                self._default(field, value)
        self._note(findings)

    def _note(self, findings: Findings) -> None:
        """Note what was taken, with the first policy's values."""
        columns = {field: column.name for field, column in self._sources.items()}
        columns |= {field: source.text for field, source in self._formulas.items()}
        shown = list(columns)[:_SHOWN_FIELDS]
        if self.system_column:
            columns["the system's reserve"] = self.system_column.name
        first_row, last_row = self.sheet.rows[0], self.sheet.rows[-1]
        findings.took(
            holds="policies",
            layout="a row for each policy",
            columns=columns,
            range=f"rows {first_row} to {last_row}, {len(self.sheet):,} in all",
            values={f"{field} in row {first_row}": self.columns[field][0] for field in shown},
        )

    def _operands(self, field: str, named_in_options: dict[str, SheetColumn]) -> list[_Operand]:
        """The columns of a field's formula. `values` may name the field or the column, and `defaults` the column."""
        origin, columns = self.sheet.origin, self._formulas[field].columns
        for_field = self.spec.values.get(field, {})
        if len(columns) > 1 and any(map(is_number_text, for_field)):
            message = f"A number could stand in any column of the formula for {field!r}. Use that column's name as key."
            raise origin.refuse(message, at=f"values{pointer(field)}")
        operands = []
        for name, column in columns.items():
            option_key = next((option for option, other in named_in_options.items() if other is column), "")
            stated = for_field | self.spec.values.get(option_key, {})
            default = self.spec.defaults.get(option_key)
            if not all(map(is_number, stated.values())):
                message = f"The formula for {field!r} reads numbers. Give a number for each word of {column.name!r}."
                raise origin.refuse(message, at="values")
            if default is not None and not is_number(default):
                message = f"The formula for {field!r} reads this column, so give a number."
                raise origin.refuse(message, at=f"defaults{pointer(option_key)}")
            meanings = _meanings(stated, column)
            operands.append(
                _Operand(
                    field=field,
                    name=name,
                    column=column,
                    meanings=meanings,
                    default=None if default is None else float(default),
                )
            )
        return operands

    def _read_numbers(self, by_field: dict[str, SheetColumn], operands: list[_Operand]) -> None:
        """Read the fields that are numbers. The columns are read together: one may show another's decimal mark."""
        in_formulas = [_without(operand.column, operand.meanings) for operand in operands]
        ages = [column for field, column in by_field.items() if "age" in field.split("_")]
        ages += [column for column in in_formulas if "age" in words(column.name)]
        of_system = self.system_column.columns if self.system_column else []
        found = read_numbers(self.sheet, [*of_system, *by_field.values(), *in_formulas], self.problems, ages)
        if self.system_column:
            self.system_reserves = self.system_column.values(self.sheet, found[: len(of_system)], self.problems)
        found = found[len(of_system) :]
        fields = dict(zip(by_field, found[: len(by_field)], strict=True))
        by_name: dict[str, dict[str, Numbers]] = {field: {} for field in self._formulas}
        for operand, numbers in zip(operands, found[len(by_field) :], strict=True):
            by_name[operand.field][operand.name] = operand.completed(numbers)
        for field, source in self._formulas.items():
            fields[field] = source.evaluate(self.sheet, by_name[field], self.problems)
        self._formula_numbers = by_name

        for field, numbers in fields.items():
            values = pl.Series(numbers.values, nan_to_null=True).to_list()
            self.columns[field] = [_FLAG_OF.get(value, value) for value in values] if field in _FLAGS else values
            self._faulty[field] = numbers.faulty
            if field in self._formulas and field in _DEFAULTED and field not in self.spec.defaults:
                # Our own default, such as a count of 1, is no value for a formula that lacks a number.
                lacking = first(np.isnan(numbers.values) & ~numbers.faulty)
                self.problems.extend(self._formula_problem(index, field, "") for index in lacking)

    def _formula_problem(self, index: int, field: str, message: str) -> Problem:
        """A fault in a formula's value: at the cell that is empty if there is one, or else at its first column."""
        source = self._formulas[field]
        for name, column in source.columns.items():
            if np.isnan(self._formula_numbers[field][name].values[index]):
                message = f"The formula for {field!r} needs a number in this cell. Give one, here or in `defaults`."
                return self.sheet.problem(message, index, column)
        value = formula.evaluate(source.tree, lambda name: self._formula_numbers[field][name].values[index])
        message += f" The formula {source.text!r:.200} gives {float(value):.15g} in this row."
        return self.sheet.problem(message, index, next(iter(source.columns.values())))

    def _refuse_unknowns(self, field: str, column: SheetColumn) -> None:
        """NA says that a value is unknown, which is not to say that it is our default."""
        empty = np.array([value is None for value in self.columns[field]])
        for index in first(empty & column.given & ~self._faulty.get(field, np.False_)):
            message = f"{column.cell(index)!r} gives no value. Give one, or one for all such cells in `defaults`."
            self.problems.append(self.sheet.problem(message, index, column))

    def _meanings(self, field: str) -> dict[str | None, Any]:
        """What `values` makes of each text in a field's column that it has an entry for."""
        return _meanings(self.spec.values.get(field, {}), self._sources[field])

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
        if field not in self._sources and field not in self._formulas:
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
        if field in self._formulas:
            return self._formula_problem(index, field, message)
        if field not in columns:
            message += " The file has no such column: map one in `columns`, or give a value in `defaults`."
        elif field in _WORDS[1:] and message.startswith(("Unknown", "Give true")):
            message += " `values` can say what the file's word means."
        return sheet.problem(message, index, columns.get(field))


def _rows(data: bytes, spec: PolicyFile, named: set[str], findings: Findings) -> Sheet:
    in_formulas = [name for text in spec.columns.values() for name in operand_names(text)]
    stated = [*spec.columns.values(), *in_formulas, *spec.where]
    names = {key(name) for name in (*STANDARD_FIELDS, *named, *stated)}
    # The column F is no sign of a header: a policy's sex may be F.
    letters = {key(name) for name in stated if re.fullmatch("[A-Z]{1,2}", name.strip())} - {"id"}

    def known(name: str) -> bool:
        return key(name) in names

    def fit(sheet: Sheet) -> int:
        header = sheet.header(known)
        return 0 if header is None else min(2, sum(map(known, sheet.top()[header])))

    sheet = read_sheet(data, Origin(spec, "/policies", findings), fit)
    header = sheet.header(lambda name: known(name) and key(name) not in letters)
    sheet = sheet.below(int(np.argmax([sum(map(bool, row)) for row in sheet.top()])) if header is None else header)
    if not len(sheet):
        raise sheet.origin.refuse("The file has no policies under its header.", sheet.header_row)
    lettered = [column.name for column in sheet.columns if column.letter in stated and column.name not in stated]
    if header is None and any(is_number_text(name) or is_date(name) for name in lettered):
        raise sheet.origin.refuse("This row looks like a policy. Add a row of names above it.", sheet.header_row)
    sheet = choose_rows(sheet)
    if len(sheet) > limits.POLICIES:
        raise sheet.origin.refuse(f"There are {len(sheet):,} policies; the limit on policies is {limits.POLICIES:,}.")
    [last] = replace(sheet, named=False).take(slice(len(sheet) - 1, None)).top()
    if key(next(cell for cell in last if cell)) in _TOTALS:
        raise sheet.origin.refuse("This row is a total, and no policy. Remove it.", sheet.rows[-1])
    return sheet


def _short_rows(sheet: Sheet, read: list[SheetColumn]) -> list[Notice]:
    """Some programs leave out a row's last empty cells, but so does a file that is cut off or has lost a cell."""
    if sheet.widths is None or not read:
        return []
    used = {id(column) for column in read}
    last = max(place for place, column in enumerate(sheet.columns) if id(column) in used)
    short = first(sheet.widths <= last)
    rows = ", ".join(str(sheet.rows[index]) for index in short[:10]) + ", …" * (len(short) > 10)
    message = f"These rows of the policy file have fewer cells than its header, and the last count as empty: {rows}."
    return [Notice(code="short_rows", message=message)] if short else []
