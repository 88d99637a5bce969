"""`withprofit value`: progress and errors on stderr, the result on stdout."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

import withprofit
from app.cli import remote, tables
from app.cli.exits import FAILED, INTERRUPTED, NO_SERVER, complain, invalid, unreadable
from app.errors import ServerError
from withprofit.errors import InvalidRequest, ValuationError


def value(request: Path, server: str | None, as_json: bool) -> int:
    """Returns the exit code."""
    try:
        document = request.read_bytes()
    except OSError as error:
        return unreadable(request, error)
    try:
        with _progress_bar() as progress:
            result = remote.value(document, request.parent, server, progress) if server else _here(request, progress)
    except InvalidRequest as error:
        return invalid(request, error)
    except ValuationError as error:
        unnamed = error.policy is not None and error.policy not in error.message
        return complain(FAILED, f"The valuation failed{f' at policy {error.policy}' if unnamed else ''}: {error}")
    except ServerError as error:
        return complain(NO_SERVER, str(error))
    except KeyboardInterrupt:
        return complain(INTERRUPTED, "Interrupted.")
    if as_json:
        print(json.dumps(result))
    else:
        tables.show(result)
    return 0


def _here(request: Path, progress: Callable[[str, float], None]) -> dict[str, Any]:
    return withprofit.value(request, progress=progress).model_dump(mode="json")


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, float], None]]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description:<12}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
