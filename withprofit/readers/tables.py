"""Table and improvement files, as the tables that a request could state itself."""

from withprofit.readers.cells.sheet import Sheet
from withprofit.readers.findings import Findings
from withprofit.readers.formats.tabular import read_sheet
from withprofit.readers.origin import Origin
from withprofit.readers.rates import note_table
from withprofit.readers.series import check_bytes
from withprofit.readers.soa import is_export, is_xml, read_library_improvement, read_library_table
from withprofit.readers.table_layouts.body import BEST_TABLE_FIT, table_fit
from withprofit.readers.table_layouts.read import read_plain_improvement, read_plain_table
from withprofit.schema.tables import Improvement, ImprovementFile, RatesFile, Table, TableFile


def read_table(data: bytes, spec: TableFile, where: str, findings: Findings | None = None) -> Table:
    """The table in the file that is named at a pointer, without its improvement."""
    origin = Origin(spec, where, findings or Findings())
    content = _open(data, origin, spec)
    if isinstance(content, bytes) or is_export(content):
        table = read_library_table(content, spec, origin)
    else:
        table = read_plain_table(content, spec)
    note_table(table, origin.findings)
    return table


def read_improvement(data: bytes, spec: ImprovementFile, where: str, findings: Findings | None = None) -> Improvement:
    """The scale in the file that is named at a pointer."""
    origin = Origin(spec, where, findings or Findings())
    content = _open(data, origin, spec)
    if isinstance(content, bytes) or is_export(content):
        return read_library_improvement(content, spec, origin)
    return read_plain_improvement(content, spec)


def _open(data: bytes, origin: Origin, spec: RatesFile) -> Sheet | bytes:
    """The sheet that suits the reference best. XML has no sheets, and stays as it is."""
    check_bytes(data, origin)
    return data if is_xml(data) else read_sheet(data, origin, lambda sheet: _fit(sheet, spec))


def _fit(sheet: Sheet, spec: RatesFile) -> int:
    """An export from the SOA's library is preferred to any plain table."""
    return BEST_TABLE_FIT + 1 if is_export(sheet) else table_fit(sheet, spec)
