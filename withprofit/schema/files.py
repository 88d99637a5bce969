"""What every reference to a file may say about how the file was saved."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, PlainValidator

from withprofit.schema import limits
from withprofit.schema.fields import Name, RequestModel, is_number

INLINE, FROM_FILE = "(inline)", "(file)"
_CODECS_THAT_ARE_NO_ENCODINGS = ("idna", "punycode", "escape")


def _encoding(name: str) -> str:
    try:
        if not any(word in name.lower() for word in _CODECS_THAT_ARE_NO_ENCODINGS):
            b"a".decode(name, "replace")
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError(f"Unknown encoding {name!r}. Give a name such as 'utf-8', 'windows-1250' or 'cp850'.")


def _inline_or_file(value: Any) -> str:
    return FROM_FILE if isinstance(value, FileReference) or (isinstance(value, dict) and "file" in value) else INLINE


def _cell(value: Any) -> Any:
    if not isinstance(value, str | bool) and not is_number(value):
        raise ValueError("Give a text, a number, true or false.")
    return value


Cell = Annotated[str | bool | float, PlainValidator(_cell, json_schema_input_type=str | bool | float)]
InlineOrFile = Discriminator(_inline_or_file)
"""Chooses between the members of a union that are tagged `INLINE` and `FROM_FILE`."""
DateFormat = Literal["dmy", "mdy", "ymd", "excel"]
ColumnOrFormula = Annotated[str, Field(min_length=1, max_length=limits.FORMULA_CHARACTERS)]


class FileReference(RequestModel):
    """A file. Its format is told from its content, and the options are needed only where that is ambiguous."""

    file: Annotated[str, Field(min_length=1, max_length=4096)]
    """An upload's id. For the command line and the library, a path relative to the request file."""
    sheet: Name | None = None
    """The sheet of a workbook. Needed if more than one could be meant."""
    encoding: Annotated[Name, AfterValidator(_encoding)] | None = None
    """The encoding of a text file with no byte-order mark. By default UTF-8, UTF-16 or else Windows-1252."""
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None
    """What parts the cells of a text file. By default it is detected."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of numbers written as text. Needed if nothing in the file settles what 1,234 or 1.234 is."""
    where: Annotated[dict[Name, Cell], Field(max_length=limits.POLICY_FIELDS)] = {}
    """Take only the rows that have these values in these columns: `{"sex": "M"}`."""


class PolicyFile(FileReference):
    """Policies from CSV, xlsx or Parquet: a header, and a row for each policy."""

    columns: Annotated[dict[Name, ColumnOrFormula], Field(max_length=limits.POLICY_FIELDS)] = {}
    """Our field name to the file's column, or to a formula of columns: `{"age": "age_at_entry + months / 12"}`."""
    values: Annotated[dict[Name, dict[str, Cell]], Field(max_length=limits.POLICY_FIELDS)] = {}
    """For a field, what the file says to what it means: `{"state": {"aktiv": "active"}}`."""
    defaults: Annotated[dict[Name, Cell], Field(max_length=limits.POLICY_FIELDS)] = {}
    """A field's value where the file has no such column, or the cell is empty."""
    ignore: Annotated[list[Name], Field(max_length=limits.FILE_COLUMNS)] = []
    """Columns to leave out without a warning, even if they bear a field's name or nearly so."""
    date_format: DateFormat | None = None
    """The order of day, month and year in birth dates, or `excel` for day numbers. Needed if no date settles it."""
