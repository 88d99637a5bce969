"""What a reader has taken from a file, and what it doubts."""

from typing import Any

from withprofit.schema.result import FileRead, Notice


class Findings:
    """Filled in while one reference to a file is read. `pointer` leads to that reference.

    `where_is_pending` from when a file is opened with the option `where`, until its rows have been chosen.
    """

    def __init__(self, pointer: str = "", file: str = "") -> None:
        self.pointer = pointer
        self.file = file
        self.notices: list[Notice] = []
        self.where_is_pending = False
        self._taken: dict[str, Any] = {}

    def took(self, **fields: Any) -> None:
        """Note fields of `FileRead`. A later note of a field replaces an earlier one."""
        self._taken |= fields

    def warn(self, code: str, message: str) -> None:
        """Note a doubt, once. The message should name the option that settles it."""
        notice = Notice(code=code, message=f"{self.pointer}: {message}" if self.pointer else message)
        if notice not in self.notices:
            self.notices.append(notice)

    @property
    def summary(self) -> FileRead:
        """What has been taken."""
        return FileRead(pointer=self.pointer, file=self.file, **self._taken)
