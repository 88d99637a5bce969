"""What can be asked about a file before any request names it, and the answer."""

import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from withprofit.errors import Problem
from withprofit.schema.fields import Name
from withprofit.schema.result import FileRead, Notice, Output

Content = Literal["policies", "table", "improvement", "curve", "scenarios"]
FileFormat = Literal["text", "xlsx", "parquet", "xml", "unknown"]
ValueRow = dict[str, bool | float | str | None]


class InspectionOptions(BaseModel):
    """Each settles what would otherwise be guessed. All but `holds` are options of a request's reference to a file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    holds: Content | None = Field(default=None, description="What to read the file as.")
    sheet: Name | None = Field(default=None, description="The sheet of a workbook.")
    column: Name | None = Field(default=None, description="The column of the rates, by its name or its letter.")
    year: int | None = Field(default=None, description="The calendar year to take from a table.")
    date: datetime.date | None = Field(default=None, description="The date of the curve to take.")
    unit: Name | None = Field(default=None, description="The unit of the rates, such as `percent`.")
    kind: Name | None = Field(default=None, description="What the rates are, such as `intensity` or `par`.")
    encoding: Name | None = Field(default=None, description="The encoding of a text file.")


class InspectedColumn(Output):
    """One column of the sheet."""

    letter: str
    """Its letter, as in a spreadsheet."""
    name: str
    """Its cell in the header. Empty if there is none."""
    cells: list[str]
    """Its first cells under the header, as the file has them."""


class Guess(Output):
    """An option in the fragment that the file does not settle. Check it."""

    option: str
    """The option's name."""
    value: Any
    """The value that it has in the fragment."""
    reason: str
    """Why the option is needed, and what else it could be."""


class Inspection(Output):
    """What a file seems to hold, and how a request would read it."""

    file: str
    """The file, as a request would name it."""
    format: FileFormat
    """Told from the content. `text` is delimited text, such as CSV."""
    sheets: list[str] = []
    """A workbook's sheets, hidden ones too."""
    sheet: str | None = None
    """The sheet that the rest is about."""
    header_row: int | None = None
    """The row that seems to be the header, from 1. Null if there is none, and for Parquet and XML."""
    columns: list[InspectedColumn] = []
    """The sheet's columns."""
    holds: Content | Literal["unknown"]
    """What it seems to hold."""
    reason: str
    """Why it seems so."""
    read: FileRead | None = None
    """What a request with the fragment takes from it. Null if it cannot be read."""
    first_values: list[ValueRow] = []
    """The first policies, ages, terms or times, as they are read. Rates are fractions."""
    guesses: list[Guess] = []
    """The options in the fragment that are guesses."""
    warnings: list[Notice] = []
    """The doubts about the reading."""
    errors: list[Problem] = []
    """Why it cannot be read, if it cannot."""
    fragment: dict[str, Any] | None = None
    """The part of a request that reads it, to be merged into your own. Null if it cannot be read."""
