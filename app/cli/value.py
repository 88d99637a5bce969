"""`withprofit value`: progress and errors on stderr, the result on stdout.

The files of --report and --xlsx are made in this process, wherever the request was valued.
"""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

import withprofit
from app.cli import client, terminal
from app.cli.client import Valued
from app.cli.exits import (
    EXIT_FAILED,
    EXIT_INTERRUPTED,
    EXIT_NO_SERVER,
    print_error,
    print_invalid,
    print_unreadable,
    print_unwritable,
)
from app.errors import ServerError
from withprofit.errors import InvalidRequest, ValuationError


def value_and_print(request: Path, server: str | None, as_json: bool, report: Path | None, xlsx: Path | None) -> int:
    """Returns the exit code."""
    try:
        document = request.read_bytes()
    except OSError as error:
        return print_unreadable(request, error)
    if reason := _why_unwritable(request, report, xlsx):
        return print_error(EXIT_FAILED, reason)
    try:
        with _progress_bar() as progress:
            if server:
                valued = client.value_on_server(document, request.parent, server, progress)
            else:
                valued = _value_in_process(request, progress)
        if as_json:
            print(json.dumps(valued.result))
        else:
            terminal.show(valued.result)
        if report or xlsx:
            return _write_reports(valued, document, report, xlsx)
        return 0
    except InvalidRequest as error:
        return print_invalid(request, error)
    except ValuationError as error:
        omits_policy = error.policy is not None and error.policy not in error.message
        where = f" at policy {error.policy}" if omits_policy else ""
        return print_error(EXIT_FAILED, f"The valuation failed{where}: {error}")
    except ServerError as error:
        return print_error(EXIT_NO_SERVER, str(error))
    except KeyboardInterrupt:
        return print_error(EXIT_INTERRUPTED, "Interrupted.")


def _why_unwritable(request: Path, *outputs: Path | None) -> str | None:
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


def _write_reports(valued: Valued, document: bytes, page: Path | None, xlsx: Path | None) -> int:
    """Returns the exit code."""
    from withprofit.report.html.page import render_page
    from withprofit.report.valuation import ReportInput
    from withprofit.report.xlsx.workbook import write_workbook
    from withprofit.schema.result import Result

    report_input = ReportInput.of(Result.model_validate(valued.result), document, valued.fetch_policies())
    if page:
        try:
            page.write_text(render_page(report_input), encoding="utf-8")
        except OSError as error:
            return print_unwritable(page, error)
    if xlsx:
        try:
            with xlsx.open("wb") as out:
                write_workbook(report_input, out)
        except OSError as error:
            return print_unwritable(xlsx, error)
    return 0


def _value_in_process(request: Path, progress: Callable[[str, float], None]) -> Valued:
    result = withprofit.value(request, progress=progress)
    return Valued(result=result.model_dump(mode="json"), fetch_policies=result.policy_table)


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None]]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description:<12}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
