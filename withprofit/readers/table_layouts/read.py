"""A plain file as a table or an improvement: its layout is recognised, and handed to the reader of that layout."""

from withprofit.readers.cells.sheet import Sheet
from withprofit.readers.rates import RatesByAge, build_improvement
from withprofit.readers.table_layouts.body import Body, find_body
from withprofit.readers.table_layouts.calendar_years import read_year_grid, read_year_rows
from withprofit.readers.table_layouts.one_column import chosen_column, read_one_column
from withprofit.readers.table_layouts.policy_years import read_policy_years
from withprofit.readers.table_layouts.recognise import TableLayout, recognise
from withprofit.readers.table_layouts.select_grid import read_select_grid
from withprofit.schema.tables import Improvement, ImprovementFile, Table, TableFile

_READERS_BY_AGE = {
    TableLayout.ONE_COLUMN: read_one_column,
    TableLayout.YEAR_GRID: read_year_grid,
    TableLayout.YEAR_ROWS: read_year_rows,
}


def read_plain_table(sheet: Sheet, spec: TableFile) -> Table:
    """The table in a sheet."""
    body = find_body(sheet, spec)
    layout = recognise(body)
    if layout is TableLayout.SELECT_GRID:
        fields = read_select_grid(body, spec)
    elif layout is TableLayout.POLICY_YEARS:
        fields = _fields(read_policy_years(body, spec)) | {"by": "policy_year"}
    else:
        fields = _fields(_READERS_BY_AGE[layout](body))
    return sheet.origin.build(Table, fields)


def read_plain_improvement(sheet: Sheet, spec: ImprovementFile) -> Improvement:
    """The scale in a sheet."""
    body = find_body(sheet, spec)
    layout = recognise(body)
    rates = _READERS_BY_AGE[layout](body)
    return build_improvement(rates, spec, sheet.origin, wording=_wording(body, layout))


def _wording(body: Body, layout: TableLayout) -> str:
    """What the file says of its rates."""
    return body.title if layout is TableLayout.YEAR_GRID else f"{chosen_column(body).full_name} {body.title}"


def _fields(rates: RatesByAge) -> dict[str, object]:
    values = rates.values if rates.labels else rates.values[:, 0]
    return {"kind": rates.kind, "ages": rates.ages.tolist(), "years": rates.labels or None, "values": values.tolist()}
