"""What the commands that run a job share: the check of their output files, the progress bar and the errors."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from app.cli.exits import EXIT_FAILED, EXIT_INTERRUPTED, EXIT_NO_SERVER, print_error, print_invalid
from app.errors import ServerError
from withprofit.errors import InvalidRequest, ValuationError


def why_unwritable(request: Path, *outputs: Path | None, inputs: Iterable[Path] = ()) -> str | None:
    """Why an output cannot be written, if that shows before the job has taken its time. `inputs` are kept safe."""
    taken = {os.path.realpath(request)}
    read = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            return f"Cannot write {path}: the command names that file twice."
        if os.path.realpath(path) in read:
            return f"Cannot write {path}: the request reads that file. Choose another name."
        if not os.access(path.parent, os.X_OK) or not path.parent.is_dir():
            return f"Cannot write {path}: there is no folder {path.parent}."
        if path.is_dir():
            return f"Cannot write {path}: it is a folder."
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            return f"Cannot write {path}: permission denied."
        taken.add(os.path.realpath(path))
    return None


def exit_code_of(run: Callable[[], int], request: Path, job: str) -> int:
    """What `run` returns, or the code of the error that ends it, which is printed. `job` is as in "The valuation"."""
    try:
        return run()
    except InvalidRequest as error:
        return print_invalid(request, error)
    except ValuationError as error:
        omits_policy = error.policy is not None and error.policy not in error.message
        where = f" at policy {error.policy}" if omits_policy else ""
        return print_error(EXIT_FAILED, f"{job} failed{where}: {error}")
    except ServerError as error:
        return print_error(EXIT_NO_SERVER, str(error))
    except KeyboardInterrupt:
        return print_error(EXIT_INTERRUPTED, "Interrupted.")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A function of the stage and the fraction done, which draws a bar if stderr is a terminal."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description:<12}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda stage, fraction: bar.update(task, description=stage, completed=fraction)
