"""The errors that withprofit raises, and the problems that an invalid request lists."""

from collections.abc import Iterable

from pydantic import BaseModel, Field


class Problem(BaseModel, frozen=True):
    """One fault in a request: where it is and how to mend it."""

    pointer: str = Field(description="JSON pointer (RFC 6901) to the part of the request at fault.")
    message: str = Field(description="What is wrong, and how to mend it.")
    file: str | None = Field(default=None, description="The file at fault, as the request names it.")
    row: int | None = Field(default=None, description="The row in that file, from 1, counting titles and the header.")
    column: str | None = Field(default=None, description="The column in that file, by the name in its header.")

    def __str__(self) -> str:
        place = [self.file, self.row and f"row {self.row}", self.column and f"column {self.column!r}"]
        within = f" ({', '.join(str(part) for part in place if part)})" if any(place) else ""
        return f"{self.pointer or 'request'}{within}: {self.message}"


class WithProfitError(Exception):
    """The base of every error that withprofit raises on purpose."""


class InvalidRequest(WithProfitError):
    """The request cannot be valued, and that is known before any work is done."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class ValuationError(WithProfitError):
    """A failure that shows only in the run. The message names the cause; `policy` is the id, if one caused it."""

    def __init__(self, message: str, policy: str | None = None) -> None:
        super().__init__(message, policy)
        self.message = message
        self.policy = policy

    def __str__(self) -> str:
        return self.message


class UnknownPolicy(WithProfitError, LookupError):
    """No policy has the id that was asked for."""
