"""What a reader is told beside the figures: the warnings, and what was taken from each file."""

from typing import Literal

from withprofit.schema.result.base import Output


class Notice(Output):
    """Something that a reader of the figures should know."""

    code: str
    """A stable name for this kind of warning."""
    message: str
    """What happened, and what it means for the figures."""
    policies: list[str] = []
    """The ids of the first few policies concerned."""

    def within(self, sensitivity: str, kind: str = "Sensitivity") -> "Notice":
        """The same warning, about one sensitivity or another `kind` of shocked run."""
        return self.model_copy(update={"message": f"{kind} {sensitivity!r}: {self.message}"})


class FileRead(Output):
    """What was taken from one file."""

    pointer: str
    """Where the request names the file."""
    file: str
    """The file, as the request names it."""
    sha256: str | None = None
    """The SHA-256 of its content. Null in older results."""
    holds: Literal["policies", "table", "improvement", "curve", "scenarios"] | None = None
    """What it was read as."""
    layout: str | None = None
    """How it is laid out, in words."""
    sheet: str | None = None
    """The workbook's sheet."""
    columns: dict[str, str] = {}
    """For each thing that was read, such as `ages` and `rates`, the file's column."""
    unit: str | None = None
    """The unit in which the file's rates were read."""
    kind: str | None = None
    """What its numbers were taken for, such as yearly probabilities or par yields."""
    range: str | None = None
    """What it covers, such as its ages, terms or number of rows."""
    values: dict[str, float | str | bool | None] = {}
    """A few of its values as they are used, by where they stand: for example `age 65`."""
