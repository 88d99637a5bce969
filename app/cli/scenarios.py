"""`withprofit scenarios`: a request's scenarios, written to a file."""

from pathlib import Path

from app.cli.exits import EXIT_FAILED, EXIT_INTERRUPTED, print_error, print_invalid, print_unreadable, print_unwritable
from withprofit.errors import InvalidRequest, ValuationError
from withprofit.pipeline.export_scenarios import write_scenarios


def write_scenario_file(request: Path, out: Path, step: float | None) -> int:
    """Returns the exit code."""
    try:
        request.open("rb").close()
    except OSError as error:
        return print_unreadable(request, error)
    try:
        write_scenarios(request, out, step)
    except InvalidRequest as error:
        return print_invalid(request, error)
    except ValuationError as error:
        return print_error(EXIT_FAILED, f"The scenarios cannot be generated: {error}")
    except OSError as error:
        return print_unwritable(out, error)
    except KeyboardInterrupt:
        return print_error(EXIT_INTERRUPTED, "Interrupted.")
    return 0
