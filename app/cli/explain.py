"""`withprofit explain`: one policy of a request file, or of a job on a server."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rich.console import Console

import withprofit
from app.cli import client
from app.cli.exits import (
    EXIT_FAILED,
    EXIT_INVALID,
    print_error,
    print_unreadable,
    print_unwritable,
)
from app.cli.outputs import exit_code_of, why_unwritable
from app.cli.terminal import report_table
from withprofit.errors import UnknownPolicy
from withprofit.readers.source import file_references
from withprofit.report.explanation import policy_sections, policy_summary, reserves_in_brief
from withprofit.report.formats import one_line
from withprofit.report.html.page import render_policy_page
from withprofit.schema.parse import load_json
from withprofit.schema.result.explanation import Explanation

_JOB_ID = re.compile("(?:.*/)?([0-9a-f]{32})(?:/.*)?")
"""An id, or any of the job's addresses."""
_MOST_TIMES = 12


class _ServersJob(NamedTuple):
    server: str
    id: str


def explain_and_print(source: str, policy: str, server: str | None, as_json: bool, page: Path | None) -> int:
    """Returns the exit code."""
    job = _JOB_ID.fullmatch(source)
    if server and not job:
        return print_error(EXIT_INVALID, "With --server, give a job's id. Leave --server out to open a request file.")
    if job and not server and not Path(source).exists():
        return print_error(EXIT_INVALID, f"There is no file {source}. If that is a job, add --server URL.")
    of_job = _ServersJob(server, job[1]) if server and job else None
    return exit_code_of(partial(_open, Path(source), of_job, policy, as_json, page), Path(source), "Solving the policy")


def _open(request: Path, job: _ServersJob | None, policy: str, as_json: bool, page: Path | None) -> int:
    try:
        inputs = _files_named(request) if page and page.exists() and not job else []
        if reason := why_unwritable(request, page, inputs=inputs):
            return print_error(EXIT_FAILED, reason)
        if job:
            explanation = Explanation.model_validate(client.explanation_on_server(job.server, job.id, policy))
        else:
            explanation = withprofit.explain(request, policy)
    except OSError as error:
        return print_unreadable(request, error)
    except UnknownPolicy as error:
        return print_error(EXIT_INVALID, str(error))
    if as_json:
        print(explanation.model_dump_json())
    else:
        _show(explanation)
    if page:
        try:
            page.write_text(render_policy_page(explanation), encoding="utf-8")
        except OSError as error:
            return print_unwritable(page, error)
    return 0


def _files_named(request: Path) -> list[Path]:
    names = (reference["file"] for _, reference in file_references(load_json(request.read_bytes())))
    return [request.parent / name for name in names if "\0" not in name]


def _show(policy: Explanation) -> None:
    """The values, and the reserves at a few times."""
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(one_line(f"Policy {policy.id}: {policy_summary(policy)}"), style="bold")
    values = policy_sections(policy)[0]
    for figure in values.figures:
        console.print(f"{figure.name}: {figure.amount:z,.2f}")
    for table in (*values.tables, reserves_in_brief(policy, _MOST_TIMES)):
        console.print(report_table(table))
    for warning in policy.warnings:
        console.print(f"Warning: {warning.message}", style="yellow")
    console.print(
        "--report writes a page with its probabilities, cash flows and rates, and --json prints them.", style="dim"
    )
