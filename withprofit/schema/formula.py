"""Formulas: a small expression language, parsed to a tree and evaluated on arrays. Nothing reaches `eval`."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from withprofit.schema import limits

COMPARISONS: dict[str, Any] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def _choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """An undefined condition gives NaN. What is undefined in the branch not taken does not matter."""
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


FUNCTIONS: dict[str, Any] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "ceil": np.ceil,
    "if": _choose,
}
_SYNONYMS = {"ln": "log"}
FUNCTION_NAMES = (*FUNCTIONS, *_SYNONYMS)
"""What may be written, in any case, before a bracket. Without a bracket each is a name like any other."""
TABLE_AT = "table at"
"""The operator of a table called with an age. Its arguments are the table's name and the age."""
ROUNDING = 1e-9
"""`floor` and `ceil` take a value this near to a whole number for that number, since times and ages are rounded."""
LAST_BITS = 1e-13
"""In place of `ROUNDING`, for a caller that reads a formula just beside a jump to tell its two sides apart."""
_ARITHMETIC: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|[<>=!]=|\S)")


@dataclass(frozen=True)
class Call:
    """An operator or function, and what it is applied to."""

    operator: str
    arguments: tuple["Node", ...]
    depth: int


Node = float | str | Call
"""A number, a name or a call."""
ReadTable = Callable[[str, Any], Any]
"""The value of the table with some name at some age."""


class Branch(NamedTuple):
    """One side of an `if`: the first if `holds`, and else the second."""

    condition: Node
    holds: bool


class NameRead(NamedTuple):
    """One place where a formula reads a name."""

    name: str
    age: Node | None
    """The age with which it is called, as a table; None where the name stands alone."""
    branches: tuple[Branch, ...]
    """It is read only where all of these are taken."""


class FormulaError(ValueError):
    """The text is not a formula."""


@lru_cache(maxsize=4096)
def parse(formula: float | str) -> Node:
    """The tree of a formula, with its constant parts worked out."""
    if not isinstance(formula, str):
        return float(formula)
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise FormulaError(f"The formula is past the formula size limit of {limits.FORMULA_CHARACTERS:,} characters.")
    return _Parser(formula).whole()


def evaluate(
    node: Node, lookup: Callable[[str], Any], read_table: ReadTable | None = None, rounding: float = ROUNDING
) -> Any:
    """The value of a tree. What is undefined comes out as NaN or infinity, for the caller to report."""
    with np.errstate(all="ignore"):
        return _evaluate(node, lookup, read_table, rounding)


def _evaluate(node: Node, lookup: Callable[[str], Any], read_table: ReadTable | None, rounding: float) -> Any:
    if not isinstance(node, Call):
        return lookup(node) if isinstance(node, str) else node
    if node.operator == TABLE_AT:
        table, age = node.arguments
        if read_table is None:
            raise _no_tables_here(str(table))
        return read_table(str(table), _evaluate(age, lookup, read_table, rounding))
    values = [_evaluate(argument, lookup, read_table, rounding) for argument in node.arguments]
    return _apply(node.operator, values, rounding)


def _apply(operator: str, values: list[Any], rounding: float = ROUNDING) -> Any:
    if operator == "floor":
        return np.floor(values[0] + rounding)
    if operator == "ceil":
        return np.ceil(values[0] - rounding) + 0.0  # 0, and not −0
    if operator in COMPARISONS:
        # A comparison with NaN stays NaN, so that it cannot hide an undefined value.
        holds = np.asarray(COMPARISONS[operator](*values), np.float64)
        if np.isnan(values[0]).any() or np.isnan(values[1]).any():
            return np.where(np.isnan(values[0]) | np.isnan(values[1]), np.nan, holds)
        return holds
    if operator == "^" and isinstance(values[0], float) and values[0] > 0 and isinstance(values[1], np.ndarray):
        return np.exp(math.log(values[0]) * values[1])  # several times as fast as a power
    return (_ARITHMETIC.get(operator) or FUNCTIONS[operator])(*values)


def walk(node: Node) -> Iterator[Node]:
    """Every part of a tree, inner parts first."""
    if isinstance(node, Call):
        for argument in node.arguments:
            yield from walk(argument)
    yield node


def names(node: Node) -> set[str]:
    """The names that a tree reads, those of called tables included."""
    return {part for part in walk(node) if isinstance(part, str)}


def readings(node: Node, branches: tuple[Branch, ...] = ()) -> Iterator[NameRead]:
    """Every place where a tree reads a name. `branches` are those in which the tree itself stands."""
    if isinstance(node, str):
        yield NameRead(name=node, age=None, branches=branches)
    elif isinstance(node, Call) and node.operator == TABLE_AT:
        table, age = node.arguments
        yield from readings(age, branches)
        yield NameRead(name=str(table), age=age, branches=branches)
    elif isinstance(node, Call) and node.operator == "if":
        condition, if_true, if_false = node.arguments
        yield from readings(condition, branches)
        yield from readings(if_true, (*branches, Branch(condition, holds=True)))
        yield from readings(if_false, (*branches, Branch(condition, holds=False)))
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from readings(argument, branches)


def called_tables(node: Node) -> set[str]:
    """The names that a tree calls with an age."""
    return {reading.name for reading in readings(node) if reading.age is not None}


def plain_names(node: Node) -> set[str]:
    """The names that a tree reads without calling them."""
    return {reading.name for reading in readings(node) if reading.age is None}


def refuse_table_calls(node: Node, but: str = "") -> None:
    """Raise a `FormulaError` if a tree calls any name `but` one, for a formula that can read no table."""
    if called := called_tables(node) - {but}:
        raise _no_tables_here(min(called))


def functions_as_written(text: float | str) -> set[str]:
    """The functions that a formula calls, in its own spelling."""
    tokens = _TOKEN.findall(str(text))
    return {name for name, after in pairwise(tokens) if after == "(" and name.lower() in FUNCTION_NAMES}


def no_such_function(name: str) -> str:
    """A sentence for a name before a bracket that is no function."""
    return f"There is no function {name!r}; the functions are {', '.join(FUNCTION_NAMES)}."


def _no_tables_here(name: str) -> FormulaError:
    return FormulaError(
        f"{no_such_function(name)} A table can be called with an age only in the formulas of a product or a basis, "
        "and `zero_rate` with a term only in a formula of the shape."
    )


class _Token(NamedTuple):
    """A number, a name or a sign, and its place in the formula from 1. The text is empty at the formula's end."""

    text: str
    column: int


class _Parser:
    """Recursive descent. From loose to tight: comparisons, sums, products, signs, powers."""

    def __init__(self, text: str) -> None:
        self.tokens = [_Token(text=match[1], column=match.start(1) + 1) for match in _TOKEN.finditer(text.rstrip())]
        self.tokens.append(_Token(text="", column=len(text) + 1))
        self.position = 0
        self.nesting = 0

    def whole(self) -> Node:
        node = self.comparison()
        if self.tokens[self.position].text:
            raise self.unexpected("an operator (+ - * / ^ or a comparison)")
        return node

    def take(self, *choices: str) -> str | None:
        token = self.tokens[self.position].text
        if token not in choices:
            return None
        self.position += 1
        return token

    def unexpected(self, wanted: str) -> FormulaError:
        token = self.tokens[self.position]
        found = f"has {token.text!r} at character {token.column}" if token.text else "ends"
        hint = {
            ",": " Write decimals with a point.",
            "%": " Write 3% as 0.03.",
            "=": " Write == to compare.",
            ";": " Part arguments with commas.",
        }
        return FormulaError(f"The formula {found} where {wanted} should stand.{hint.get(token.text, '')}")

    def comparison(self) -> Node:
        """A comparison is 1 or 0, and a chain such as a < b < c is the product (a < b) * (b < c)."""
        left = self.sum()
        chain: Node | None = None
        while operator := self.take(*COMPARISONS):
            right = self.sum()
            link = _call(operator, left, right)
            chain = link if chain is None else _call("*", chain, link)
            left = right
        return left if chain is None else chain

    def sum(self) -> Node:
        node = self.product()
        while operator := self.take("+", "-"):
            node = _call(operator, node, self.product())
        return node

    def product(self) -> Node:
        node = self.signed()
        while operator := self.take("*", "/"):
            node = _call(operator, node, self.signed())
        return node

    def signed(self) -> Node:
        self.nesting += 1
        _check_depth(self.nesting)
        if sign := self.take("-", "+"):
            node = _call("*", -1.0, self.signed()) if sign == "-" else self.signed()
        else:
            node = self.atom()
            if self.take("^", "**"):
                node = _call("^", node, self.signed())
        self.nesting -= 1
        return node

    def atom(self) -> Node:
        if self.take("("):
            node = self.comparison()
            self.close()
            return node
        token = self.tokens[self.position].text
        if re.match(r"\.?[0-9]", token):
            self.position += 1
            return _finite(float(token))
        if not re.fullmatch(NAME, token):
            raise self.unexpected("a number, a name or a bracket")
        self.position += 1
        return self.function(token) if self.take("(") else token

    def function(self, written: str) -> Node:
        """A function's call, or else a table's: only the request can tell whether there is such a table."""
        arguments = [self.comparison()]
        while self.take(","):
            arguments.append(self.comparison())
        self.close()
        name = _SYNONYMS.get(written.lower(), written.lower())
        if name not in FUNCTIONS:
            if len(arguments) != 1:
                raise FormulaError(f"{no_such_function(written)} A table is called with one argument, the age.")
            return _call(TABLE_AT, written, *arguments)
        if name == "if":
            if len(arguments) != 3:
                raise FormulaError("if takes three arguments: a condition, the value where it holds, and the other.")
            return _call(name, *arguments)
        if name not in ("min", "max"):
            if len(arguments) != 1:
                raise FormulaError(f"{written} takes one argument. Write decimals with a point.")
            return _call(name, *arguments)
        if len(arguments) < 2:
            raise FormulaError(f"{name} takes two or more arguments.")
        node = arguments[0]
        for argument in arguments[1:]:
            node = _call(name, node, argument)
        return node

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("a closing bracket")


def _call(operator: str, *arguments: Node) -> Node:
    """The node for a call, or its value if all its arguments are numbers."""
    if all(isinstance(argument, float) for argument in arguments):
        with np.errstate(all="ignore"):
            return _finite(float(_apply(operator, list(arguments))))
    depth = 1 + max(argument.depth if isinstance(argument, Call) else 0 for argument in arguments)
    _check_depth(depth)
    return Call(operator, arguments, depth)


def _check_depth(depth: int) -> None:
    if depth > limits.FORMULA_DEPTH:
        raise FormulaError(f"The formula is past the formula depth limit of {limits.FORMULA_DEPTH} nested operations.")


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise FormulaError("A part of the formula is not a finite number: it overflows, or is undefined like 1/0.")
    return value
