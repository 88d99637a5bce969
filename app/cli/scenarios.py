"""`withprofit scenarios`: a request's scenarios, written to a file."""

from pathlib import Path

from app.cli.exits import FAILED, INTERRUPTED, complain, invalid, unreadable
from withprofit.errors import InvalidRequest, ValuationError
from withprofit.pipeline.export_scenarios import write_scenarios


def scenarios(request: Path, out: Path, step: float | None) -> int:
    """Returns the exit code."""
    try:
        request.open("rb").close()
    except OSError as error:
        return unreadable(request, error)
    try:
        write_scenarios(request, out, step)
    except InvalidRequest as error:
        return invalid(request, error)
    except ValuationError as error:
        return complain(FAILED, f"The scenarios cannot be generated: {error}")
    except OSError as error:
        return complain(FAILED, f"Cannot write {out}: {error.strerror or error}.")
    except KeyboardInterrupt:
        return complain(INTERRUPTED, "Interrupted.")
    return 0
