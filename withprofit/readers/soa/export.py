"""The library's CSV export: for each table, rows of metadata and then a grid."""

from dataclasses import replace
from itertools import zip_longest

from withprofit.readers.cells.sheet import Sheet, key
from withprofit.readers.soa.content import SoaAxis, SoaFile, SoaTable, check_count, whole_number
from withprofit.schema import limits

_AXIS_ROWS = ("id", "axisname", "minscalevalue", "maxscalevalue")


def is_export(sheet: Sheet) -> bool:
    """Whether a sheet is laid out as the library's CSV files are."""
    return not sheet.named and any(key(cell) == "rowcolumn" for row in sheet.top() for cell in row)


def read_export(sheet: Sheet) -> SoaFile:
    """The tables of the library's CSV file, or of a workbook saved from it."""
    if len(sheet) * len(sheet.columns) > 10 * limits.TABLE_VALUES:
        raise sheet.origin.refuse(f"The table is past the limit of {limits.TABLE_VALUES:,} values.")
    sheet = replace(sheet, columns=[column for column in sheet.columns if column.given.any()], widths=None)
    sheet = _in_published_order(sheet)
    rows = sheet.top(len(sheet))
    names = [key(row[0]) for row in rows]
    headers = [index for index, name in enumerate(names) if name == "rowcolumn"]
    check_count(len(headers), sheet.origin)
    if "table" in names[headers[-1] :]:
        raise sheet.origin.refuse("The file ends before the values of its last table. Download it again.")

    def last_stated(name: str, before: int) -> list[str]:
        found = [row[1:] for row_name, row in zip(names[:before], rows, strict=False) if row_name == name]
        return [cell[:1000] for cell in found[-1] if cell] if found else []

    tables = []
    for number, header in enumerate(headers, 1):
        end = next((index for index in range(header, len(rows)) if names[index] == "table"), len(rows))
        stated = [last_stated(f"rowcolumnifapplicable{name}", header) for name in _AXIS_ROWS]
        axes = [
            SoaAxis(names=[axis_id, axis_name], first=whole_number(first), last=whole_number(last))
            for axis_id, axis_name, first, last in zip_longest(*stated, fillvalue="")
        ]
        tables.append(
            SoaTable(
                number=number,
                description=" ".join(last_stated("tabledescription", header)),
                axes=axes,
                scaling="".join(last_stated("scalingfactor", header)),
                sheet=sheet.take(slice(header, end)).below(0),
                is_closed=end < len(rows),
            )
        )
    return SoaFile(
        name=" ".join(last_stated("tablename", headers[0])),
        content=" ".join(last_stated("contenttype", headers[0])),
        tables=tables,
    )


def _in_published_order(sheet: Sheet) -> Sheet:
    """The column of labels and ages, and then those of the values by their number.

    A user may have moved the columns, or added some. An added one has no number in any header, and is left out.
    """
    rows = sheet.top(len(sheet))
    headers = [row for row in rows if "rowcolumn" in map(key, row)]
    labels = list(map(key, headers[0])).index("rowcolumn")
    widest = max(headers, key=lambda row: sum(whole_number(cell) is not None for cell in row))
    numbers = {place: whole_number(cell) for place, cell in enumerate(widest)}
    numbered = sorted((number, place) for place, number in numbers.items() if number is not None)
    # A table with two axes states the second in the column after its first values, which may hold no values itself.
    places = [labels, *(place for _, place in numbered)]
    is_published = places == list(range(len(places)))
    added = [place for place in range(len(places), len(sheet.columns)) if any(row[place] for row in headers)]
    if is_published and not added:
        return sheet
    return replace(sheet, columns=[sheet.columns[place] for place in places])
