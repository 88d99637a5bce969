"""`withprofit value`: progress and errors on stderr, the result on stdout.

`withprofit value --report --xlsx`. The files are made here, wherever the request was valued.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

import withprofit
from app.cli import client, terminal
from app.cli.exits import FAILED, INTERRUPTED, NO_SERVER, complain, invalid, unreadable
from app.errors import ServerError
from withprofit.errors import InvalidRequest, ValuationError


def obstacle(request: Path, *outputs: Path | None) -> str | None:
    """Why an output cannot be written, if that shows before the valuation has taken its time."""
    taken = {os.path.realpath(request)}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            return f"Cannot write {path}: the command names that file twice."
        if not os.access(path.parent, os.X_OK) or not path.parent.is_dir():
            return f"Cannot write {path}: there is no folder {path.parent}."
        if path.is_dir():
            return f"Cannot write {path}: it is a folder."
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            return f"Cannot write {path}: permission denied."
        taken.add(os.path.realpath(path))
    return None


def write(result: dict[str, Any], document: bytes, policies: pl.DataFrame, page: Path | None, xlsx: Path | None) -> int:
    """Returns the exit code."""
    from withprofit.report.html.page import render_page
    from withprofit.report.valuation import ReportInput
    from withprofit.report.xlsx.workbook import write_workbook
    from withprofit.schema.result import Result

    valuation = ReportInput.of(Result.model_validate(result), document, policies)
    path = page
    try:
        if page:
            page.write_text(render_page(valuation), encoding="utf-8")
        if path := xlsx:
            with path.open("wb") as out:
                write_workbook(valuation, out)
    except OSError as error:
        return complain(FAILED, f"Cannot write {path}: {error.strerror or error}.")
    return 0


def value(request: Path, server: str | None, as_json: bool, report: Path | None, xlsx: Path | None) -> int:
    """Returns the exit code."""
    try:
        document = request.read_bytes()
    except OSError as error:
        return unreadable(request, error)
    if reason := obstacle(request, report, xlsx):
        return complain(FAILED, reason)
    try:
        with _progress_bar() as progress:
            if server:
                result, policies = client.value(document, request.parent, server, progress)
            else:
                result, policies = _here(request, progress)
        if as_json:
            print(json.dumps(result))
        else:
            terminal.show(result)
        return write(result, document, policies(), report, xlsx) if report or xlsx else 0
    except InvalidRequest as error:
        return invalid(request, error)
    except ValuationError as error:
        unnamed = error.policy is not None and error.policy not in error.message
        return complain(FAILED, f"The valuation failed{f' at policy {error.policy}' if unnamed else ''}: {error}")
    except ServerError as error:
        return complain(NO_SERVER, str(error))
    except KeyboardInterrupt:
        return complain(INTERRUPTED, "Interrupted.")


def _here(request: Path, progress: Callable[[str, float], None]) -> tuple[dict[str, Any], Callable[[], pl.DataFrame]]:
    result = withprofit.value(request, progress=progress)
    return result.model_dump(mode="json"), result.policy_table


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None]]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description:<12}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
