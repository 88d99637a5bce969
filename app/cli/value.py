"""`withprofit value`: progress and errors on stderr, the result on stdout.

The files of --report and --xlsx are made in this process, wherever the request was valued.
"""

import json
from collections.abc import Callable
from pathlib import Path

import withprofit
from app.cli import client, terminal
from app.cli.client import Valued
from app.cli.exits import (
    EXIT_FAILED,
    print_error,
    print_unreadable,
    print_unwritable,
)
from app.cli.outputs import exit_code_of, progress_bar, why_unwritable


def value_and_print(request: Path, server: str | None, as_json: bool, report: Path | None, xlsx: Path | None) -> int:
    """Returns the exit code."""
    try:
        document = request.read_bytes()
    except OSError as error:
        return print_unreadable(request, error)
    if reason := why_unwritable(request, report, xlsx):
        return print_error(EXIT_FAILED, reason)

    def run() -> int:
        with progress_bar() as progress:
            if server:
                valued = client.value_on_server(document, request.parent, server, progress)
            else:
                valued = _value_in_process(request, progress)
        if as_json:
            print(json.dumps(valued.result))
        else:
            terminal.show(valued.result)
        return _write_reports(valued, document, report, xlsx) if report or xlsx else 0

    return exit_code_of(run, request, "The valuation")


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
