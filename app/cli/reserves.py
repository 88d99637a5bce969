"""`withprofit reserves`: progress and errors on stderr, a summary on stdout, and every policy's row in files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import polars as pl
from rich import box
from rich.console import Console
from rich.table import Table

from app.cli import client
from app.cli.exits import EXIT_FAILED, EXIT_NOT_RECONCILED, print_error, print_unreadable, print_unwritable
from app.cli.outputs import exit_code_of, progress_bar, why_unwritable
from withprofit.readers.source import file_references, files_beside
from withprofit.report import formats
from withprofit.report.content import ReportTable
from withprofit.report.csv import csv_pieces
from withprofit.report.reserves import sections
from withprofit.report.reserves.page import render_reserves
from withprofit.report.reserves.workbook import write_reserves_workbook
from withprofit.schema.parse import load_json, refuse
from withprofit.schema.result.portfolio_reserves import PortfolioReserves

_WORST_SHOWN = 20
_WIDEST_TABLE = 200


@dataclass(frozen=True)
class ReservesOrder:
    """The command's arguments. `reconcile` has the settings that were given as options."""

    request: Path
    server: str | None
    as_json: bool
    csv: Path | None
    xlsx: Path | None
    report: Path | None
    reconcile: dict[str, Any]


def compute_and_print(order: ReservesOrder) -> int:
    """Returns the exit code."""
    try:
        document = order.request.read_bytes()
    except OSError as error:
        return print_unreadable(order.request, error)
    return exit_code_of(partial(_run, order, document), order.request, "The reserves")


def _run(order: ReservesOrder, document: bytes) -> int:
    folder = order.request.parent
    document, names = _with_options(document, order.reconcile)
    inputs = [folder / name for name in names if "\0" not in name]
    if reason := why_unwritable(order.request, order.csv, order.xlsx, order.report, inputs=inputs):
        return print_error(EXIT_FAILED, reason)
    with progress_bar() as progress:
        if order.server:
            reserves, fetch_table = client.reserves_on_server(document, folder, order.server, progress)
        else:
            from withprofit.library import reserves_of_portfolio  # imports Numba, which a server makes needless

            reserves = reserves_of_portfolio(document, files_beside(folder), progress)
            fetch_table = reserves.policy_table
    if order.as_json:
        print(reserves.model_dump_json())
    else:
        _show(reserves, has_rows=bool(order.csv or order.xlsx))
    if (order.csv or order.xlsx or order.report) and (code := _write_files(order, reserves, fetch_table())):
        return code
    return EXIT_NOT_RECONCILED if reserves.reconciliation and not reserves.reconciliation.reconciled else 0


def _with_options(document: bytes, settings: dict[str, Any]) -> tuple[bytes, list[str]]:
    """The request with these settings in its `reconcile`, and the names of its files."""
    data = load_json(document)
    if settings and isinstance(data, dict) and isinstance(stated := data.get("reconcile") or {}, dict):
        data["reconcile"] = stated | settings
        if "column" not in data["reconcile"]:
            raise refuse("/reconcile/column", "Name the column with the system's reserves: --reconcile COLUMN.")
        document = json.dumps(data, separators=(",", ":")).encode()
    return document, [reference["file"] for _, reference in file_references(data)]


def _write_files(order: ReservesOrder, reserves: PortfolioReserves, table: pl.DataFrame) -> int:
    """Returns the exit code."""
    writers: list[tuple[Path | None, Callable[[IO[bytes]], object]]] = [
        (order.csv, lambda out: out.writelines(csv_pieces(table))),
        (order.report, lambda out: out.write(render_reserves(reserves, table).encode())),
        (order.xlsx, partial(write_reserves_workbook, reserves, table)),
    ]
    for path, write in writers:
        if path:
            try:
                with path.open("wb") as out:
                    write(out)
            except OSError as error:
                return print_unwritable(path, error)
    return 0


def _show(reserves: PortfolioReserves, has_rows: bool) -> None:
    """The outcome comes last, where a terminal leaves it in view."""
    console = Console(markup=False, highlight=False, emoji=False)
    say = partial(console.print, soft_wrap=True)
    say(" · ".join(filter(None, [formats.one_line(reserves.name or ""), sections.summary(reserves)])), style="bold")
    _print_table(console, sections.totals_table(reserves))
    if reconciliation := reserves.reconciliation:
        say(sections.terms(reconciliation.settings))
        _print_table(console, sections.agreement_table(reconciliation))
        if reconciliation.worst:
            worst = sections.worst_table(reconciliation, _WORST_SHOWN)
            say(worst.title, style="bold")
            _print_table(console, worst)
    for warning in reserves.warnings:
        ids = f" (policies: {', '.join(warning.policies)})" if warning.policies else ""
        say(formats.one_line(f"Warning: {warning.message}{ids}"), style="yellow")
    if not has_rows:
        say("--csv and --xlsx write a row for each policy.", style="dim")
    if reconciliation:
        for pattern in reconciliation.patterns:
            say(formats.one_line(f"Pattern: {pattern.message}"), style="yellow")
        say(sections.verdict(reconciliation), style="bold green" if reconciliation.reconciled else "bold red")


def _print_table(console: Console, table: ReportTable) -> None:
    """As wide as it needs to be, so that no figure is cut short."""
    drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for column in table.columns:
        drawn.add_column(column.title, justify="left" if column.style == "text" else "right", overflow="fold")
    places = formats.table_decimals(table)
    for index, row in enumerate(table.rows):
        cells = (formats.text(cell, column.style, places) for cell, column in zip(row, table.columns, strict=True))
        drawn.add_row(*map(formats.one_line, cells), style="bold" if index in table.strong else None)
    Console(markup=False, highlight=False, emoji=False, width=max(console.width, _WIDEST_TABLE)).print(drawn)
