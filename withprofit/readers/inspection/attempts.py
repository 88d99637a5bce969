"""Tries a reader on a file. Where a refusal points at an option, the option is guessed and the reader is tried again."""

import ast
import re
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Literal, get_args, get_origin

from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.findings import Findings
from withprofit.readers.inspection.contents import ContentReader, OpenFile, Reading
from withprofit.schema.inspection import Guess
from withprofit.schema.parse import pointer, validate

_MOST_ATTEMPTS, _FEWEST_ATTEMPTS = 24, 4
_BYTES_IN_ALL = 20_000_000  # a large file gets fewer attempts, since each reads all of it
_MOST_CHOICES = 4
_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\\n]|\\[\\'nt]|\\x[0-9a-f]{2})+'|"[^"\\\n]+")(?!\w)""")
_LIKELIEST_FIRST = ("probability", "percent", "per_mille", "dmy")


@dataclass(frozen=True)
class Attempt:
    """One call of a reader. It has a `reading`, or else `problems`."""

    options: dict[str, Any]
    guesses: list[Guess]
    findings: Findings
    reading: Reading | None = None
    problems: list[Problem] = field(default_factory=list)


def try_reader(
    reader: ContentReader, file: OpenFile, stated: dict[str, Any], sheets: list[str], barred: Collection[str] = ()
) -> Attempt:
    """The first attempt that reads the file; or else the one that the likeliest guesses led to.

    What is `stated` is never changed, and what is `barred` is never guessed. `sheets` has the likeliest first.
    """
    waiting = deque([reader.first_guesses([column.name for column in file.columns])])
    dead_ends: list[Attempt] = []
    for _ in range(min(_MOST_ATTEMPTS, max(_FEWEST_ATTEMPTS, _BYTES_IN_ALL // (len(file.data) + 1)))):
        attempt = _attempt(reader, file, stated, waiting.popleft())
        if attempt.reading:
            return attempt
        following = _next_guesses(reader, attempt, sheets, {*stated, *barred})
        if not following:
            dead_ends.append(attempt)
        waiting.extendleft(reversed(following))
        if not waiting:
            break
    return dead_ends[0] if dead_ends else attempt


def _attempt(reader: ContentReader, file: OpenFile, stated: dict[str, Any], guesses: list[Guess]) -> Attempt:
    options = reader.fixed | stated | {guess.option: guess.value for guess in guesses}
    findings = Findings(pointer(*reader.path), stated["file"])
    try:
        reading = reader.read(file, validate(reader.reference, options, *reader.path), findings)
    except InvalidRequest as error:
        return Attempt(options, guesses, findings, problems=error.problems)
    return Attempt(options, guesses, findings, reading)


def _next_guesses(reader: ContentReader, attempt: Attempt, sheets: list[str], settled: set[str]) -> list[list[Guess]]:
    """The attempt's guesses with one more, for each choice that the first refusal with any choices leaves."""
    for problem in attempt.problems:
        if problem.column and "`ignore`" in problem.message and "ignore" in reader.reference.model_fields:
            ignored = attempt.options.get("ignore", [])
            if problem.column not in ignored:
                earlier = [guess.reason for guess in attempt.guesses if guess.option == "ignore"]
                reason = " ".join([*earlier, f"{problem.column!r}: {problem.message}"])
                others = [guess for guess in attempt.guesses if guess.option != "ignore"]
                return [[*others, Guess(option="ignore", value=[*ignored, problem.column], reason=reason)]]
        option = problem.pointer.removeprefix(f"{attempt.findings.pointer}/")
        if option in reader.reference.model_fields and option not in settled and option not in attempt.options:
            choices = _choices(option, reader.reference.model_fields[option].annotation, problem, sheets)
            if choices:
                guesses = [Guess(option=option, value=choice, reason=problem.message) for choice in choices]
                return [[*attempt.guesses, guess] for guess in guesses[:_MOST_CHOICES]]
    return []


def _choices(option: str, annotation: Any, problem: Problem, sheets: list[str]) -> list[Any]:
    """What an option could be, the likeliest first. A refusal lists the names to choose from, in quotes."""
    quoted: list[str] = [ast.literal_eval(text) for text in _QUOTED.findall(problem.message)]
    if allowed := _literals(annotation):
        named = [name for name in quoted if name in allowed]
        return list(dict.fromkeys([*named, *(name for name in _LIKELIEST_FIRST if name in allowed), *allowed]))
    match option:
        case "sheet":
            return [name for name in sheets if name in quoted] or sheets
        case "date":
            return sorted(re.findall(r"\d{4}-\d\d-\d\d", problem.message), reverse=True)
        case "year":
            return sorted(map(int, re.findall(r"\b[12]\d{3}\b", problem.message)), reverse=True)
        case "where":
            return [{problem.column: name} for name in quoted if problem.column and name != problem.column]
    return quoted if option.endswith("column") else []


def _literals(annotation: Any) -> list[str]:
    """The words that a field of this type allows. Empty if it allows any."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for member in get_args(annotation) for word in _literals(member)]
