"""`withprofit value`: progress and errors on stderr, the result on stdout."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

import withprofit
from app.cli import remote, reporting, tables
from app.cli.exits import FAILED, INTERRUPTED, NO_SERVER, complain, invalid, unreadable
from app.errors import ServerError
from withprofit.errors import InvalidRequest, ValuationError


def value(request: Path, server: str | None, as_json: bool, report: Path | None, xlsx: Path | None) -> int:
    """Returns the exit code."""
    try:
        document = request.read_bytes()
    except OSError as error:
        return unreadable(request, error)
    if obstacle := reporting.obstacle(request, report, xlsx):
        return complain(FAILED, obstacle)
    try:
        with _progress_bar() as progress:
            if server:
                result, policies = remote.value(document, request.parent, server, progress)
            else:
                result, policies = _here(request, progress)
        if as_json:
            print(json.dumps(result))
        else:
            tables.show(result)
        return reporting.write(result, document, policies(), report, xlsx) if report or xlsx else 0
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
