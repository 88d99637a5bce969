"""Where in a request a file is named, so that its problems can say so."""

from dataclasses import dataclass, field
from typing import Any

from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.findings import Findings
from withprofit.schema.files import FileReference
from withprofit.schema.parse import ModelT, validate


@dataclass(frozen=True)
class Origin:
    """A reference to a file, and the pointer to that reference."""

    options: FileReference
    pointer: str
    findings: Findings = field(default_factory=Findings)

    def problem(self, message: str, row: int | None = None, column: str | None = None, at: str = "file") -> Problem:
        """A problem in the file. `at` is the field of the reference that mends it."""
        return Problem(
            pointer=f"{self.pointer}/{at}" if at else self.pointer,
            message=message,
            file=self.options.file,
            row=None if row is None else int(row),
            column=column and column[:100],
        )

    def refuse(
        self, message: str, row: int | None = None, column: str | None = None, at: str = "file"
    ) -> InvalidRequest:
        """The error for one problem."""
        return InvalidRequest([self.problem(message, row, column, at)])

    def build(self, model: type[ModelT], fields: dict[str, Any]) -> ModelT:
        """The part of a request that the file stands for. What the model refuses is a problem of the file."""
        if self.findings.where_is_pending:
            raise self.refuse("A file of this layout has no rows to choose. Remove `where`.", at="where")
        try:
            return validate(model, fields)
        except InvalidRequest as error:
            faults = [
                f"As read, {fault.pointer[1:] or 'this'} is at fault. {fault.message}" for fault in error.problems
            ]
            raise InvalidRequest(self.problem(fault, at="") for fault in faults) from None
