"""A policy field that `columns` gives as a formula of the file's columns: "age_at_entry + duration_mth / 12"."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.numbers import Numbers
from withprofit.readers.cells.sheet import Sheet, SheetColumn, first
from withprofit.schema import formula
from withprofit.schema.parse import raise_any

_FUNCTION = rf"(?i:{'|'.join(formula.FUNCTION_NAMES)})"
_OPERATOR = re.compile(rf"[-+*/^<>=]|\b{_FUNCTION}\s*\(")
_HYPHENATED_NAME = re.compile(r"[\w ]*\w(?:-\w[\w ]*)+")
_QUOTED_NAME = r"""`[^`]+`|'[^']+'|"[^"]+"|\[[^\]]+\]"""
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True)
class ColumnFormula:
    """A formula as the request has it, its tree, and the column for each name in the tree."""

    text: str
    tree: formula.Node
    columns: dict[str, SheetColumn]

    def evaluate(self, sheet: Sheet, numbers: dict[str, Numbers], problems: list[Problem]) -> Numbers:
        """The value in each row, given the `numbers` of each name. It is NaN where a cell is empty or at fault."""

        def value_of(node: formula.Node) -> Floats:
            return np.broadcast_to(formula.evaluate(node, lambda name: numbers[name].values), len(sheet))

        complete = np.ones(len(sheet), bool)
        for reading in formula.readings(self.tree):
            is_needed = np.ones(len(sheet), bool)
            for branch in reading.branches:
                is_needed &= (value_of(branch.condition) != 0) == branch.holds
            complete &= ~(is_needed & np.isnan(numbers[reading.name].values))
        undefined = np.zeros(len(sheet), bool)
        # Inner parts come first, so a row's problem is where it arises.
        for part, is_read in _calls_read(self.tree, complete, value_of):
            arises = is_read & ~undefined & ~np.isfinite(value_of(part))
            is_division = part.operator == "/"
            cause = part.arguments[1] if is_division else part
            names = [name for name in formula.walk(cause) if isinstance(name, str)] or list(self.columns)
            for index in first(arises):
                fault = "divides by zero" if is_division and value_of(cause)[index] == 0 else "gives no finite number"
                message = f"The formula {self.text!r:.200} {fault} in this row. Mend the cell, or the formula."
                problems.append(sheet.problem(message, index, self.columns[names[0]]))
            undefined |= arises
        return Numbers(
            values=np.where(complete & ~undefined, value_of(self.tree), np.nan),
            percent=np.zeros(len(sheet), bool),
            faulty=np.logical_or.reduce([undefined, *(numbers[name].faulty for name in self.columns)]),
        )


def _calls_read(
    node: formula.Node, rows: Mask, value_of: Callable[[formula.Node], Floats]
) -> Iterator[tuple[formula.Call, Mask]]:
    """Each call in a tree, inner ones first, with those of the `rows` in which no `if` passes it over."""
    if not isinstance(node, formula.Call):
        return
    rows_by_argument = [rows] * len(node.arguments)
    if node.operator == "if":
        holds = value_of(node.arguments[0]) != 0
        rows_by_argument = [rows, rows & holds, rows & ~holds]
    for argument, its_rows in zip(node.arguments, rows_by_argument, strict=True):
        yield from _calls_read(argument, its_rows, value_of)
    yield node, rows


def column_or_formula(sheet: Sheet, text: str, at: str) -> SheetColumn | ColumnFormula:
    """What an entry of `columns` stands for.

    A column of that name wins. But names match without their punctuation, and "pension * 12" is not the column
    `pension_12`: where the signs differ, and the text is a formula of the file's columns, it is the formula.
    """
    spelled_alike = any(_spelling(column.name) == _spelling(text) for column in sheet.columns)
    if spelled_alike or not _OPERATOR.search(text):
        return sheet.chosen(text, at)
    if _HYPHENATED_NAME.fullmatch(text) and (column := sheet.find(text)):
        return column
    try:
        return _formula(sheet, text, at)
    except InvalidRequest:
        if sheet.find(text) or _HYPHENATED_NAME.fullmatch(text):
            return sheet.chosen(text, at)
        raise


def operand_names(text: str) -> list[str]:
    """What may be names of columns in a formula, by which to know the header. There are none in a plain name."""
    if not _OPERATOR.search(text) or _HYPHENATED_NAME.fullmatch(text):
        return []
    parts = re.split(r"[-+*/^<>=]", text) + re.split(r"[-+*/^<>=(),]", text)
    return [part for part in parts if re.search(r"[^\W\d_]", part)]


def _spelling(name: str) -> str:
    return "".join(unicodedata.normalize("NFC", name).casefold().split())


def _formula(sheet: Sheet, text: str, at: str) -> ColumnFormula:
    parsable, written_names = _with_plain_names(sheet, text)
    try:
        tree = formula.parse(parsable)
        formula.refuse_table_calls(tree)
    except formula.FormulaError as error:
        message = f"The file has no column {text!r:.200}, nor is that a formula of its columns. {error}"
        raise sheet.origin.refuse(message, sheet.header_row, at=at) from None
    columns, problems = {}, []
    for name in (part for part in formula.walk(tree) if isinstance(part, str)):
        try:
            columns[name] = sheet.chosen(written_names[name], at)
        except InvalidRequest as error:
            problems.extend(error.problems)
    raise_any(problems)
    if not columns:
        message = f"The formula {text!r:.200} reads no column. Give one value for all policies in `defaults`."
        raise sheet.origin.refuse(message, sheet.header_row, at=at)
    return ColumnFormula(text=text, tree=tree, columns=columns)


def _with_plain_names(sheet: Sheet, text: str) -> tuple[str, dict[str, str]]:
    """The formula with names that the parser takes, and for each of them the name that was written.

    A name such as "Duration (months)" may stand as it is in the header, or in quotes or square brackets. The longest
    header wins. A plain name is as long as the written one, so that an error counts the characters rightly.
    """
    text = unicodedata.normalize("NFC", text)
    headers = {unicodedata.normalize("NFC", column.name) for column in sheet.columns}
    worded = sorted((name for name in headers if re.search(r"[^\W\d_]", name)), key=len, reverse=True)
    any_header = "|".join(r"\s+".join(map(re.escape, name.split())) for name in worded) or "(?!)"
    token = (
        r"(?P<function>(?:exp|log|sqrt|abs|min|max)\()"
        rf"|(?P<header>(?i:{any_header}))(?!\w)"
        rf"|(?P<quoted>{_QUOTED_NAME})"
        rf"|(?P<number>{_NUMBER})"
        rf"|{formula.NAME}"
    )
    written_names: dict[str, str] = {}

    def plain_name(match: re.Match[str]) -> str:
        if match["function"] or match["number"]:
            return match[0]
        written = match[0][1:-1] if match["quoted"] else match[0]
        plain = re.sub(r"^\d|\W", "_", match[0])
        while written_names.setdefault(plain, written) != written:
            plain += "_"
        return plain

    return re.sub(token, plain_name, text), written_names
