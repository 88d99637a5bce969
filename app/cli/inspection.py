"""`withprofit inspect`: what a file seems to hold, for a terminal or as JSON."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from app.cli.exits import EXIT_FAILED, EXIT_INTERRUPTED, EXIT_INVALID, print_error, print_unreadable
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.inspection.inspector import inspect_file
from withprofit.schema.inspection import Inspection, InspectionOptions, ValueRow
from withprofit.schema.parse import validate

_MOST_BYTES = 2**31
_SHOWN_COLUMNS = 30
_SHOWN_ERRORS = 10
_CELL_CHARACTERS = 60
_WIDEST_ROW = 5  # first values with more fields than this are shown with a line for each field


def inspect_and_print(path: Path, options: dict[str, Any], as_json: bool) -> int:
    """Returns the exit code."""
    try:
        if path.exists() and not path.is_file():
            return print_error(EXIT_INVALID, f"Cannot read {path}: it is no ordinary file.")
        if path.stat().st_size > _MOST_BYTES:
            return print_error(EXIT_FAILED, f"{path} is past the limit of {_MOST_BYTES:,} bytes. Inspect a part of it.")
        name = str(path).encode(errors="replace").decode()  # a path need not be valid Unicode
        inspection = inspect_file(path.read_bytes(), name, validate(InspectionOptions, options))
    except OSError as error:
        return print_unreadable(path, error)
    except InvalidRequest as error:
        faults = [f"--{problem.pointer[1:]}: {problem.message}" for problem in error.problems]
        return print_error(EXIT_INVALID, " ".join(faults))
    except MemoryError:
        return print_error(EXIT_FAILED, f"There is too little memory for {path}. Inspect a part of it.")
    except KeyboardInterrupt:
        return print_error(EXIT_INTERRUPTED, "Interrupted.")
    if as_json:
        print(json.dumps(inspection.model_dump(mode="json")))
    else:
        _show(inspection)
    return 0 if inspection.fragment else EXIT_FAILED


def _show(inspection: Inspection) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(_facts(_about_file(inspection)))
    if columns := inspection.columns:
        rows = [[column.letter, column.name, " | ".join(map(_short, column.cells))] for column in columns]
        console.print(_table(["Column", "Header", "First cells"], rows[:_SHOWN_COLUMNS]))
        if len(columns) > _SHOWN_COLUMNS:
            console.print(f"  The columns go on to {columns[-1].letter}. --json lists them all.", style="dim")
    if inspection.read:
        console.print("\nAs it would be read", style="bold")
        console.print(_facts(_about_reading(inspection)))
        console.print(_first_values(inspection.first_values))
    for guess in inspection.guesses:
        value = json.dumps(guess.value, ensure_ascii=False)
        console.print(_plain(f'Guess: "{guess.option}": {value}. {guess.reason}'), style="yellow")
    for warning in inspection.warnings:
        console.print(_plain(f"Warning: {warning.message}"), style="yellow")
    for problem in inspection.errors[:_SHOWN_ERRORS]:
        console.print(_plain(f"Error: {_placed(problem)}"), style="red")
    if len(inspection.errors) > _SHOWN_ERRORS:
        console.print("--json lists more errors.", style="dim")
    if inspection.fragment:
        console.print(
            "\nFor the request" + (", once you have checked the guesses" * bool(inspection.guesses)), style="bold"
        )
        lines = json.dumps(inspection.fragment, indent=2, ensure_ascii=False).split("\n")
        print("\n".join(map(_escaped, lines)))  # Rich would break a long line


def _about_file(inspection: Inspection) -> dict[str, str | None]:
    return {
        "File": inspection.file,
        "Format": inspection.format,
        "Sheets": ", ".join(inspection.sheets),
        "Sheet": inspection.sheet,
        "Header": f"row {inspection.header_row}" if inspection.header_row else None,
        "Holds": f"{inspection.holds}. {inspection.reason}",
    }


def _about_reading(inspection: Inspection) -> dict[str, str | None]:
    assert inspection.read
    read = inspection.read
    return {
        "Layout": read.layout,
        "Columns": "; ".join(f"{what}: {column}" for what, column in read.columns.items()),
        "Kind": read.kind,
        "Unit": read.unit,
        "Range": read.range,
    }


def _first_values(rows: list[ValueRow]) -> Table:
    names = list(rows[0]) if rows else []
    if len(names) <= _WIDEST_ROW:
        return _table(names, ([_value(row[name]) for name in names] for row in rows))
    return _table(["Field", "First values"], ([name, " | ".join(_value(row[name]) for row in rows)] for name in names))


def _placed(problem: Problem) -> str:
    places = [f"row {problem.row}" if problem.row else "", f"column {problem.column!r}" if problem.column else ""]
    place = ", ".join(filter(None, places))
    return f"{place}: {problem.message}" if place else problem.message


def _facts(facts: dict[str, str | None]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for name, fact in facts.items():
        if fact:
            table.add_row(name, _plain(fact))
    return table


def _table(headings: list[str], rows: Iterable[list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        table.add_column(_plain(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(_plain, row))
    return table


def _value(value: bool | float | str | None) -> str:
    return f"{value:.10g}" if isinstance(value, float) else "" if value is None else _short(str(value))


def _short(cell: str) -> str:
    return cell if len(cell) <= _CELL_CHARACTERS else f"{cell[:_CELL_CHARACTERS]}…"


def _plain(text: str) -> Text:
    """A file's text, with no markup read into it."""
    return Text(_escaped(text))


def _escaped(text: str) -> str:
    """What a terminal would obey, or would not show, is written as in JSON: ESC is \\u001b."""
    return "".join(character if character.isprintable() else json.dumps(character)[1:-1] for character in text).replace(
        "\x7f", "\\u007f"
    )
