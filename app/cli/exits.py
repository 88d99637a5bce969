"""The exit codes of the commands that take a request, and the errors that they print."""

import sys
from pathlib import Path

from withprofit.errors import InvalidRequest

FAILED, INVALID, NO_SERVER, INTERRUPTED = 1, 2, 3, 130


def complain(code: int, message: str) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code


def invalid(request: Path, error: InvalidRequest) -> int:
    return complain(INVALID, f"{request} is invalid:" + "".join(f"\n  {problem}" for problem in error.problems))


def unreadable(request: Path, error: OSError) -> int:
    return complain(INVALID, f"Cannot read {request}: {error.strerror}.")
