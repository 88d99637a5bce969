"""The Society of Actuaries' table library, as XTbML and as its CSV export."""

import re
from dataclasses import dataclass, replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import polars as pl

from withprofit.errors import Problem
from withprofit.readers.cells.sheet import Sheet, SheetColumn, check_size, key
from withprofit.readers.formats.markup import tree
from withprofit.readers.formats.text import decode_text
from withprofit.readers.origin import Origin
from withprofit.readers.rates import RatesByAge, build_improvement, read_rate_columns
from withprofit.schema import limits
from withprofit.schema.tables import Improvement, ImprovementFile, RatesFile, Table, TableFile

_NO_DECREMENTS = ("selectionfactor", "claimcost", "premiumpersistency")
_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|cp|latin|gb|big|euc|shift|koi)[\w-]+)", re.I)


@dataclass(frozen=True)
class SoaTable:
    """One table of a file. The sheet's first column holds the ages, and each other is named by its second axis."""

    axes: list[str]
    scaling: str
    last_age: str
    sheet: Sheet

    def rates(self, unit: str | None, kind: str) -> RatesByAge:
        """The table's values."""
        sheet, origin = self.sheet, self.sheet.origin
        if not len(sheet) or len(sheet.columns) < 2 or (len(self.axes) == 1 and len(sheet.columns) > 2):
            raise origin.refuse("A table of the file has no values, or not those that its axes call for.")
        if not re.fullmatch(r"0*([.,]0*)?", self.scaling) and unit is None:
            message = f"The table's scaling factor is {self.scaling:.20}. Say in `unit` what its numbers are."
            raise origin.refuse(message, at="unit")
        labels = [re.fullmatch(r"([0-9]{1,4})([.,]0+)?", column.name) for column in sheet.columns[1:]]
        if not all(labels):
            raise origin.refuse("The table's columns must be named by whole years.", sheet.header_row)
        select = len(self.axes) > 1 and kind != "improvement"
        rates = read_rate_columns(sheet, sheet.columns[0], sheet.columns[1:], unit, kind, gaps=select)
        ends = sheet.columns[0].cell(len(sheet) - 1)
        if self.last_age.isdecimal() and ends.isdecimal() and max(int(ends), rates.ages[-1]) < int(self.last_age):
            raise origin.refuse(f"The table ends at age {ends}, not {self.last_age} as it says. Download it again.")
        return replace(rates, labels=[int(label[1]) for label in labels if label] if len(self.axes) > 1 else [])


@dataclass(frozen=True)
class SoaFile:
    """`content` is the library's own name for what the tables hold."""

    content: str
    tables: list[SoaTable]


def read_library_table(source: bytes | Sheet, spec: TableFile, origin: Origin) -> Table:
    """The table in XTbML, given as bytes, or in a sheet for which `is_export` holds."""
    content = _open(source, spec, origin)
    if _is_scale(content) or any(name in key(content.content) for name in _NO_DECREMENTS):
        message = f"The file's content is {content.content.strip()!r:.60}, which is no table of decrements."
        if _is_scale(content):
            message += " Give it as a table's `improvement`."
        raise origin.refuse(message)
    if spec.kind == "intensity":
        raise origin.refuse("The SOA's tables hold yearly probabilities. Remove `kind`.", at="kind")
    if [table.axes for table in content.tables] not in ([["age"]], [["age", "duration"], ["age"]]):
        raise origin.refuse(
            f"{_axes(content)} Give one by age, or one by age and duration and then its ultimate table."
        )
    *select, ultimate = (table.rates(spec.unit, "probability") for table in content.tables)
    fields = {"kind": "probability", **_by_age(ultimate, "values")}
    return origin.build(Table, fields | {"select": _select(select[0], origin) if select else None})


def read_library_improvement(source: bytes | Sheet, spec: ImprovementFile, origin: Origin) -> Improvement:
    """The scale in XTbML, given as bytes, or in a sheet for which `is_export` holds."""
    content = _open(source, spec, origin)
    if not _is_scale(content):
        raise origin.refuse(f"The file's content is {content.content.strip()!r:.60}, and no projection scale.")
    if [table.axes for table in content.tables] not in ([["age"]], [["age", "year"]]):
        raise origin.refuse(f"{_axes(content)} Give one by age, or by age and year.")
    rates = content.tables[0].rates(spec.unit, "improvement")
    if spec.year and spec.year not in rates.labels:
        raise origin.refuse(f"The scale has no rates for {spec.year}. Remove `year`, or give another.", at="year")
    if spec.year:
        rates = RatesByAge(ages=rates.ages, values=rates.values[:, [rates.labels.index(spec.year)]])
    return build_improvement(rates, spec, origin, is_published=True)


def _open(source: bytes | Sheet, spec: RatesFile, origin: Origin) -> SoaFile:
    content = read_xtbml(source, origin) if isinstance(source, bytes) else read_export(source)
    options = ["column", "age_column"]
    if isinstance(spec, TableFile):  # an improvement scale does have years to choose from
        options.append("year")
    for option in options:
        if getattr(spec, option) is not None:
            raise origin.refuse(f"A table from the SOA's library has no {option} to choose. Remove it.", at=option)
    return content


def _is_scale(content: SoaFile) -> bool:
    return "projectionscale" in key(content.content)


def _axes(content: SoaFile) -> str:
    return f"The file's tables are by {'; '.join(' and '.join(table.axes)[:60] for table in content.tables)}."


def _by_age(rates: RatesByAge, name: str) -> dict[str, Any]:
    return {"ages": rates.ages.tolist(), name: rates.values[:, 0].tolist()}


def _select(rates: RatesByAge, origin: Origin) -> dict[str, Any]:
    """The library counts the first policy year as duration 1, or in some tables as 0."""
    start = rates.labels[0]
    if start > 1 or rates.labels != list(range(start, start + len(rates.labels))) or (rates.ages % 1).any():
        raise origin.refuse("A select table needs whole entry ages, and each duration from the first year on.")
    values = [[None if np.isnan(q) else q for q in row] for row in rates.values.tolist()]
    return {"entry_ages": rates.ages.astype(int).tolist(), "values": values}


def is_xml(data: bytes) -> bool:
    """Whether a text file begins with a tag, in any encoding."""
    return bool(re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<[?!A-Za-z]", data[:2000].replace(b"\0", b"")))


def read_xtbml(data: bytes, origin: Origin) -> SoaFile:
    """The tables of an XTbML file."""
    declared = _DECLARATION.match(data[:200])
    root = tree([decode_text(data, origin, declared[1].decode() if declared else None).lstrip()], origin)
    if root.tag != "XTbML":
        raise origin.refuse("This XML is not XTbML. Give a table from the SOA's library, or CSV or xlsx.")
    tables = root.findall("Table")
    _check_count(origin, len(tables))
    content = root.findtext("ContentClassification/ContentType", "")
    return SoaFile(content=content, tables=[_from_xml(table, origin) for table in tables])


def _check_count(origin: Origin, count: int) -> None:
    if not 1 <= count <= 2:
        raise origin.refuse(f"The file has {count} tables. Give one, or a select table and its ultimate table.")


def _from_xml(table: Element, origin: Origin) -> SoaTable:
    axes = table.findall("MetaData/AxisDef")
    cells: list[tuple[str, str, str]] = []
    for outer in table.iterfind("Values/Axis"):
        for value in outer.iter("Y"):
            if len(axes) > 1:
                age = outer.get("t", "")
                label = value.get("t", "")
            else:
                age = value.get("t", "")
                label = "1"
            cells.append((age.strip(), label.strip(), (value.text or "").strip()))
    values = {(age, label): text or None for age, label, text in cells}
    ages = list(dict.fromkeys(age for age, _ in values))
    labels = list(dict.fromkeys(label for _, label in values))
    check_size(origin, len(ages), len(labels))
    if len(values) < len(cells) or len(ages) * len(labels) > limits.TABLE_VALUES:
        raise origin.refuse(f"A value stands twice in a table, or it is past the limit of {limits.TABLE_VALUES:,}.")
    columns = [SheetColumn("Age", pl.Series([age or None for age in ages], dtype=pl.String))]
    columns += [SheetColumn(n, pl.Series([values.get((age, n)) for age in ages], dtype=pl.String)) for n in labels]
    return SoaTable(
        axes=[key(axis.get("id") or axis.findtext("AxisName", "")) for axis in axes],
        scaling=table.findtext("MetaData/ScalingFactor", "").strip(),
        last_age=table.findtext("MetaData/AxisDef/MaxScaleValue", "").strip()[:3],
        sheet=_Values(origin, columns, np.arange(len(ages)), named=True),
    )


class _Values(Sheet):
    """XML has no rows, so a problem names the age."""

    def problem(self, message: str, index: int, column: SheetColumn | None = None, at: str = "file") -> Problem:
        place = f"At age {self.columns[0].cell(index)}" + (
            f", {column.name:.20}" if len(self.columns) > 2 and column else ""
        )
        return self.origin.problem(f"{place}: {message}", at=at)


def is_export(sheet: Sheet) -> bool:
    """Whether a sheet is laid out as the library's CSV files are."""
    return not sheet.named and any(key(cell) == "rowcolumn" for row in sheet.top() for cell in row[:5])


def read_export(sheet: Sheet) -> SoaFile:
    """The tables of the library's CSV file, or of a workbook saved from it."""
    if len(sheet) * len(sheet.columns) > 10 * limits.TABLE_VALUES:
        raise sheet.origin.refuse(f"The table is past the limit of {limits.TABLE_VALUES:,} values.")
    sheet = replace(sheet, columns=[column for column in sheet.columns if column.given.any()], widths=None)
    rows = sheet.top(len(sheet))
    names = [key(row[0]) for row in rows]
    headers = [index for index, name in enumerate(names) if name == "rowcolumn"]
    _check_count(sheet.origin, len(headers))

    def last_stated(name: str, before: int) -> list[str]:
        found = [row[1:] for row_name, row in zip(names[:before], rows, strict=False) if row_name == name]
        return [cell for cell in found[-1] if cell] if found else []

    tables = []
    for header in headers:
        end = next((index for index in range(header, len(rows)) if names[index] == "table"), len(rows))
        tables.append(
            SoaTable(
                axes=[key(axis) for axis in last_stated("rowcolumnifapplicableid", header)],
                scaling="".join(last_stated("scalingfactor", header)),
                last_age="".join(last_stated("rowcolumnifapplicablemaxscalevalue", header)[:1])[:3],
                sheet=sheet.take(slice(header, end)).below(0),
            )
        )
    return SoaFile(content=" ".join(last_stated("contenttype", headers[0])), tables=tables)
