"""Where in a request a file is named, so that its faults can say so."""

from dataclasses import dataclass

from withprofit.errors import InvalidRequest, Problem
from withprofit.spec.files import FileReference


@dataclass(frozen=True)
class Origin:
    """A reference to a file, and the pointer to that reference."""

    options: FileReference
    pointer: str

    def problem(self, message: str, row: int | None = None, column: str | None = None, at: str = "file") -> Problem:
        """A fault in the file. `at` is the field of the reference that mends it."""
        return Problem(
            pointer=f"{self.pointer}/{at}",
            message=message,
            file=self.options.file,
            row=None if row is None else int(row),
            column=column and column[:100],
        )

    def refuse(
        self, message: str, row: int | None = None, column: str | None = None, at: str = "file"
    ) -> InvalidRequest:
        """The error for one fault."""
        return InvalidRequest([self.problem(message, row, column, at)])
