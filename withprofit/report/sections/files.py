"""What was taken from each file, for the assumptions."""

from collections.abc import Iterator, Sequence

from withprofit.report.content import CellValue, ReportTable, TableColumn
from withprofit.schema.result import FileRead

_COLUMNS = [TableColumn("In the request"), TableColumn("Taken from the file", "formula")]
_NOTE = "Rates are shown as fractions, whatever the file's unit."
_MOST_UNFOLDED_FILES = 6


def files_table(files: Sequence[FileRead]) -> ReportTable:
    """A strong row for each reference to a file, with what was taken under it. A format-1 result has no rows."""
    rows: list[list[CellValue]] = []
    headings = set()
    for file in files:
        headings.add(len(rows))
        rows.append([file.pointer.removeprefix("/").replace("/", "."), file.file])
        rows += ([name, fact] for name, fact in _facts(file) if fact is not None)
    indented = set(range(len(rows))) - headings
    folded = len(files) > _MOST_UNFOLDED_FILES
    return ReportTable("Files", _COLUMNS, rows, _NOTE, strong=headings, indented=indented, folded=folded)


def _facts(file: FileRead) -> Iterator[tuple[str, CellValue]]:
    yield "Read as", ": ".join(filter(None, [file.holds, file.layout])) or None
    yield "Sheet", file.sheet
    yield "Columns", "; ".join(f"{what}: {column}" for what, column in file.columns.items()) or None
    yield "Unit", file.unit
    yield "Kind", file.kind
    yield "Range", file.range
    for place, value in file.values.items():
        yield place, str(value).lower() if isinstance(value, bool) else value
