"""The exit codes of the commands that take a request, and the errors that they print.

Each function prints to stderr, and returns the exit code.
"""

import sys
from pathlib import Path

from withprofit.errors import InvalidRequest

EXIT_FAILED = 1
EXIT_INVALID = 2
EXIT_NO_SERVER = 3
EXIT_NOT_RECONCILED = 4
EXIT_INTERRUPTED = 130


def print_error(code: int, message: str) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code


def print_invalid(request: Path, error: InvalidRequest) -> int:
    return print_error(EXIT_INVALID, f"{request} is invalid:" + "".join(f"\n  {problem}" for problem in error.problems))


def print_unreadable(request: Path, error: OSError) -> int:
    return print_error(EXIT_INVALID, f"Cannot read {request}: {error.strerror}.")


def print_unwritable(path: Path, error: OSError) -> int:
    return print_error(EXIT_FAILED, f"Cannot write {path}: {error.strerror or error}.")
