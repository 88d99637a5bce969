"""`withprofit compare`: two result files in this process, or two jobs on their service."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from app.cli import client
from app.cli.exits import EXIT_FAILED, EXIT_INTERRUPTED, EXIT_INVALID, EXIT_NO_SERVER, print_error, print_unwritable
from app.cli.outputs import why_unwritable
from app.errors import ServerError
from withprofit.comparison.compare import compare_runs
from withprofit.comparison.result_files import read_result
from withprofit.comparison.runs import KnownRun
from withprofit.errors import InvalidRequest
from withprofit.readers.source import files_beside
from withprofit.report import formats
from withprofit.report.comparison.page import comparison_sections, render_comparison, run_title
from withprofit.report.content import ReportTable
from withprofit.report.formats import one_line
from withprofit.schema.result import Notice
from withprofit.schema.result.comparison import ResultComparison

_JOB_ID = re.compile(r"(?:.*/valuations/)?([0-9a-f]{32})(?:/.*)?")
"""An id, alone or in one of the job's addresses."""
_MOST_ROWS = 40
_TEXT_STYLES = ("text", "formula")


class _Unusable(Exception):
    """An argument cannot be compared. The message says which, and why."""


def compare_and_print(
    a: str, b: str, requests: tuple[Path, Path] | None, server: str | None, as_json: bool, report: Path | None
) -> int:
    """Returns the exit code."""
    try:
        runs = [] if server else [_known_run(*pair) for pair in zip((a, b), requests or (None, None), strict=True)]
        if reason := _why_unwritable(report, runs, requests):
            return print_error(EXIT_FAILED, one_line(reason))
        comparison = _on_server(a, b, requests, server) if server else _of_files(*runs)
    except _Unusable as error:
        return print_error(EXIT_INVALID, one_line(str(error)))
    except ServerError as error:
        return print_error(EXIT_NO_SERVER, one_line(str(error)))
    except KeyboardInterrupt:
        return print_error(EXIT_INTERRUPTED, "Interrupted.")
    if report:  # first, since a pipe that is closed early ends the command
        try:
            report.write_text(render_comparison(comparison), encoding="utf-8")
        except OSError as error:
            return print_unwritable(report, error)
    if as_json:
        print(json.dumps(comparison.model_dump(mode="json")))  # in ASCII, which steers no terminal
    else:
        _show(comparison)
    return 0


def _why_unwritable(report: Path | None, runs: list[KnownRun], requests: tuple[Path, Path] | None) -> str | None:
    named = [*(Path(run.source) for run in runs), *(requests or ())]
    read = [
        path.parent / file.name for path, run in zip(requests or (), runs, strict=False) for file in run.files.values()
    ]
    return next(filter(None, (why_unwritable(path, report, inputs=read) for path in named or [Path()])), None)


def _on_server(a: str, b: str, requests: tuple[Path, Path] | None, server: str) -> ResultComparison:
    if requests:
        raise _Unusable("The service has both jobs' requests. Leave out --requests.")
    return client.comparison_on_server(server, _job_id(a), _job_id(b))


def _job_id(argument: str) -> str:
    if found := _JOB_ID.fullmatch(argument):
        return found[1]
    raise _Unusable(
        f"{argument} is not a job's id, which has 32 characters; `withprofit jobs` lists them. To compare result "
        "files, leave out --server."
    )


def _of_files(a: KnownRun, b: KnownRun) -> ResultComparison:
    comparison = compare_runs(a, b)
    for letter, run in (("A", a), ("B", b)):
        if run.request and run.is_its_request is None:
            message = f"Without its files, the request of {letter} cannot be checked against the result's hash."
            comparison.notes.append(Notice(code="request_unchecked", message=message))
    return comparison


def _known_run(source: str, request: Path | None) -> KnownRun:
    if _JOB_ID.fullmatch(source) and not Path(source).exists():
        raise _Unusable(f"There is no file {source}. If that is a job, give its service with --server.")
    try:
        run = KnownRun.of(source, read_result(_read(Path(source))))
    except InvalidRequest as error:
        raise _Unusable(f"{source} is not a valuation's result. {_first_fault(error)}") from None
    if request is None:
        return run
    try:
        run = run.with_request(_read(request), files_beside(request.parent))
    except InvalidRequest as error:
        raise _Unusable(f"{request} is not a valuation's request. {_first_fault(error)}") from None
    if run.is_its_request is False:
        raise _Unusable(
            f"{request} is not the request of {source}: its hash is another. Give the requests in the order of the "
            "results, and as they were when they were valued."
        )
    return run


def _first_fault(error: InvalidRequest) -> str:
    first = error.problems[0]
    return str(first) if first.pointer else first.message


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise _Unusable(f"Cannot read {path}: {error.strerror}.") from None


def _show(comparison: ResultComparison) -> None:
    """The page's sections, without the tables that it folds."""
    console = Console(markup=False, highlight=False, emoji=False)
    for letter, run in (("A", comparison.a), ("B", comparison.b)):
        console.print(f"{letter}: {one_line(run_title(run))}", style="bold")
    for section in comparison_sections(comparison):
        console.print(f"\n{section.title}", style="bold")
        console.print(section.lead)
        for table in (table for table in section.tables if not table.folded):
            console.print(f"\n {table.title}", style="italic")
            if table.columns[0].title == "Place":
                console.print("\n".join(_places(table)), soft_wrap=True)
            else:
                console.print(_table(table))
            if len(table.rows) > _MOST_ROWS:
                console.print(f"Those are the first {_MOST_ROWS} of {len(table.rows):,}. --report has more.")
    for note in comparison.notes:
        console.print(f"Note: {one_line(note.message)}", style="yellow")
    console.print("A change is B less A. --report and --json also have each product's parts.", style="dim")


def _places(table: ReportTable) -> Iterator[str]:
    """Two lines for each row, in place of columns that would break its pointer."""
    for row in table.rows[:_MOST_ROWS]:
        place, a, b, remark = (one_line(str(cell)) for cell in row)
        yield f" {place}  [{remark}]" if remark else f" {place}"
        yield f"     {a}  →  {b}"


def _table(table: ReportTable) -> Table:
    shown = Table(box=box.SIMPLE_HEAD, collapse_padding=True, show_edge=False)
    for column in table.columns:
        is_text = column.style in _TEXT_STYLES
        shown.add_column(column.title, justify="left" if is_text else "right", no_wrap=not is_text, overflow="fold")
    places = formats.table_decimals(table)
    for number, row in enumerate(table.rows[:_MOST_ROWS]):
        cells = (formats.text(cell, column.style, places) for cell, column in zip(row, table.columns, strict=True))
        shown.add_row(*map(one_line, cells), style="bold" if number in table.strong else None)
    return shown
