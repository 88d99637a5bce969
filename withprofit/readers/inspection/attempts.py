"""Tries a reader on a file. Where a refusal points at an option, it guesses that option and tries again."""

import ast
import re
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal, get_args, get_origin

from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.cells.dates import is_date
from withprofit.readers.cells.numbers import is_number_text
from withprofit.readers.cells.sheet import listed
from withprofit.readers.findings import Findings
from withprofit.readers.inspection.contents import ContentReader, OpenFile, Reading
from withprofit.schema.inspection import Guess
from withprofit.schema.parse import pointer, validate

_MOST_ATTEMPTS, _FEWEST_ATTEMPTS = 60, 7
_BYTES_IN_ALL = 3_000_000  # a large file gets fewer attempts, since each reads all of it
_MOST_CHOICES = 6
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\\n]|\\[\\'nt]|\\x[0-9a-f]{2}|\\u[0-9a-f]{4})+'|"[^"\\\n]+")(?!\w)""")
_STANDS_TWICE = re.compile(r"stands in row \d+ too|stands twice")
_PER_MILLE = re.compile(r"‰|mille|thousand|1[,. ]?000(?![,. ]?0)", re.IGNORECASE)
_LIKELIEST_FIRST = ("probability", "percent", "per_mille", "dmy")


@dataclass(frozen=True)
class TrialReading:
    """One call of a reader. It has a `reading`, or else `problems`."""

    options: dict[str, Any]
    guesses: list[Guess]
    findings: Findings
    reading: Reading | None = None
    problems: list[Problem] = field(default_factory=list)


def try_reader(
    reader: ContentReader, file: OpenFile, stated: dict[str, Any], sheets: list[str], barred: Collection[str] = ()
) -> TrialReading:
    """The first attempt that reads the file; or else the one that the likeliest guesses led to.

    What is `stated` is never changed, and what is `barred` is never guessed. `sheets` has the likeliest first.
    """
    waiting = deque([reader.first_guesses([column.name for column in file.columns])])
    dead_ends: list[TrialReading] = []
    for _ in range(min(_MOST_ATTEMPTS, max(_FEWEST_ATTEMPTS, _BYTES_IN_ALL // (len(file.data) + 1)))):
        attempt = _attempt(reader, file, stated, waiting.popleft())
        if attempt.reading:
            return attempt
        following = _next_guesses(reader, attempt, file, sheets, {*stated, *barred})
        if not following:
            dead_ends.append(attempt)
        for guess in reversed(following):
            waiting.appendleft([*(other for other in attempt.guesses if other.option != guess.option), guess])
        if not waiting:
            break
    return dead_ends[0] if dead_ends else attempt


def _attempt(reader: ContentReader, file: OpenFile, stated: dict[str, Any], guesses: list[Guess]) -> TrialReading:
    options = reader.fixed | stated | {guess.option: guess.value for guess in guesses}
    findings = Findings(pointer(*reader.path), stated["file"])
    try:
        reading = reader.read(file, validate(reader.reference, options, *reader.path), findings)
    except InvalidRequest as error:
        return TrialReading(options, guesses, findings, problems=error.problems)
    return TrialReading(options, guesses, findings, reading)


def _next_guesses(
    reader: ContentReader, attempt: TrialReading, file: OpenFile, sheets: list[str], settled: set[str]
) -> list[Guess]:
    """The choices that the first refusal with any leaves, the likeliest first."""
    fields = reader.reference.model_fields
    for problem in attempt.problems:
        option = _mending_option(problem, attempt.findings.pointer)
        if option not in fields or option in settled:
            continue
        if option == "ignore":
            choices = _one_more_ignored(problem, attempt)
        elif option == "where":
            choices = _one_more_condition(file, attempt)
        elif option == "base_year":  # the placeholder is before the scale's first year
            choices = [year for year in _years(problem) if year > attempt.options[option]]
        elif option in attempt.options:
            continue
        else:
            choices = _words(fields[option].annotation, problem) or _names(option, problem, file, sheets)
        if choices:
            earlier = [guess.reason for guess in attempt.guesses if guess.option == option]
            reason = " ".join(dict.fromkeys([*earlier, problem.message]))
            return [Guess(option=option, value=choice, reason=reason) for choice in choices[:_MOST_CHOICES]]
    return []


def _mending_option(problem: Problem, reference: str) -> str:
    """The option that a refusal points at. Where it points at the file, its words may still suggest one."""
    option = problem.pointer.removeprefix(reference).removeprefix("/")
    if option not in ("", "file"):
        return option
    if _STANDS_TWICE.search(problem.message):
        return "where"
    return next((name for name in ("ignore", "where", "base_year") if f"`{name}`" in problem.message), option)


def _one_more_ignored(problem: Problem, attempt: TrialReading) -> list[Any]:
    ignored = attempt.options.get("ignore", [])
    return [[*ignored, problem.column]] if problem.column and problem.column not in ignored else []


def _one_more_condition(file: OpenFile, attempt: TrialReading) -> list[Any]:
    """Keep the rows that are like the first in one more column of words."""
    conditions = attempt.options.get("where", {})
    return [
        conditions | {column.name: column.cells[0]}
        for column in file.columns
        if column.name and column.name not in conditions and column.cells and all(map(_is_word, column.cells))
    ]


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number_text(cell) and not is_date(cell)


def _quoted(problem: Problem) -> list[str]:
    """A refusal lists the names to choose from, in quotes."""
    return [ast.literal_eval(text) for text in _QUOTED.findall(problem.message)]


def _years(problem: Problem) -> list[Any]:
    return sorted(map(int, re.findall(r"\b[12]\d{3}\b", problem.message)), reverse=True)


def _words(annotation: Any, problem: Problem) -> list[Any]:
    """The choices for an option that allows only certain words."""
    allowed = _literals(annotation)
    in_header = ["per_mille"] if _PER_MILLE.search(problem.column or "") else []
    likeliest = dict.fromkeys([*in_header, *_quoted(problem), *_LIKELIEST_FIRST, *allowed])
    return [word for word in likeliest if word in allowed]


def _names(option: str, problem: Problem, file: OpenFile, sheets: list[str]) -> list[Any]:
    """The choices for an option that names something in the file. Of dates and years, the latest comes first."""
    if option == "sheet":
        return [name for name in sheets if listed([name]) in problem.message] or sheets
    if option == "date":
        return sorted(re.findall(r"\d{4}-\d\d-\d\d", problem.message), reverse=True)
    if option == "year":
        return _years(problem)
    if option.endswith("column"):
        cut_short = [column.name for column in file.columns if listed([column.name]) in problem.message]
        named = [
            choice for name in dict.fromkeys([*_quoted(problem), *cut_short]) for choice in _name_or_letters(name, file)
        ]
        # The ages or terms most often stand first, whatever their header says.
        return named if option == "column" else [*named[:2], *(column.letter for column in file.columns[:1])]
    return []


def _name_or_letters(name: str, file: OpenFile) -> list[str]:
    """A name that several columns bear chooses none of them."""
    letters = [column.letter for column in file.columns if column.name == name]
    return letters if len(letters) > 1 else [name]


def _literals(annotation: Any) -> list[str]:
    """The words that a field of this type allows. Empty if it allows any."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for member in get_args(annotation) for word in _literals(member)]
