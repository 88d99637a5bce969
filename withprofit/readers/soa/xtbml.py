"""XTbML, the library's own format."""

import re
from xml.etree.ElementTree import Element

import numpy as np
import polars as pl

from withprofit.errors import Problem
from withprofit.readers.cells.sheet import Sheet, SheetColumn, check_size
from withprofit.readers.formats.markup import tree
from withprofit.readers.formats.text import decode_text
from withprofit.readers.origin import Origin
from withprofit.readers.soa.content import SoaAxis, SoaFile, SoaTable, check_count, whole_number
from withprofit.schema import limits

_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']((?:iso|windows|cp|latin|gb|big|euc|shift|koi)[\w-]+)", re.I)


def is_xml(data: bytes) -> bool:
    """Whether a text file begins with a tag, in any encoding."""
    return bool(re.match(rb"[\xef\xbb\xbf\xff\xfe\s]*<[?!A-Za-z]", data[:2000].replace(b"\0", b"")))


def read_xtbml(data: bytes, origin: Origin) -> SoaFile:
    """The tables of an XTbML file. One that is cut short lacks its closing tags, and is refused as damaged."""
    declared = _DECLARATION.match(data[:200])
    root = tree([decode_text(data, origin, declared[1].decode() if declared else None).lstrip()], origin)
    if root.tag != "XTbML":
        raise origin.refuse("This XML is not XTbML. Give a table from the SOA's library, or CSV or xlsx.")
    tables = root.findall("Table")
    check_count(len(tables), origin)
    return SoaFile(
        name=_text(root, "ContentClassification/TableName"),
        content=_text(root, "ContentClassification/ContentType"),
        tables=[_table(table, number, origin) for number, table in enumerate(tables, 1)],
    )


def _text(element: Element, path: str) -> str:
    return " ".join(element.findtext(path, "")[:1000].split())


def _axis(definition: Element) -> SoaAxis:
    return SoaAxis(
        names=[name for name in (definition.get("id"), _text(definition, "AxisName")) if name],
        first=whole_number(_text(definition, "MinScaleValue")),
        last=whole_number(_text(definition, "MaxScaleValue")),
    )


def _table(table: Element, number: int, origin: Origin) -> SoaTable:
    axes = [_axis(definition) for definition in table.findall("MetaData/AxisDef")]
    is_age_second = len(axes) == 2 and axes[0].meaning != "age" and axes[1].meaning == "age"
    if is_age_second:
        axes.reverse()
    cells: list[tuple[str, str, str]] = []
    for outer in table.iterfind("Values/Axis"):
        for value in outer.iter("Y"):
            if len(axes) < 2:
                age, label = value.get("t", ""), "1"
            elif "t" not in outer.attrib:  # the CMI leaves out the level of an axis that has a single value
                age, label = value.get("t", ""), str(axes[1].first)
            elif is_age_second:
                age, label = value.get("t", ""), outer.attrib["t"]
            else:
                age, label = outer.attrib["t"], value.get("t", "")
            cells.append((age.strip(), label.strip(), (value.text or "").strip()))
    return SoaTable(
        number=number,
        description=_text(table, "MetaData/TableDescription"),
        axes=axes,
        scaling=_text(table, "MetaData/ScalingFactor"),
        sheet=_sheet(cells, origin),
        is_closed=True,
    )


def _sheet(cells: list[tuple[str, str, str]], origin: Origin) -> Sheet:
    """Cells, each an age, a label and a value, with a row for each age and a column for each label."""
    values = {(age, label): text or None for age, label, text in cells}
    ages = list(dict.fromkeys(age for age, _ in values))
    labels = list(dict.fromkeys(label for _, label in values))
    check_size(origin, len(ages), len(labels))
    if len(values) < len(cells) or len(ages) * len(labels) > limits.TABLE_VALUES:
        raise origin.refuse(f"A value stands twice in a table, or it is past the limit of {limits.TABLE_VALUES:,}.")
    columns = [SheetColumn("Age", pl.Series([age or None for age in ages], dtype=pl.String))]
    columns += [SheetColumn(n, pl.Series([values.get((age, n)) for age in ages], dtype=pl.String)) for n in labels]
    return _Values(origin, columns, np.arange(len(ages)), named=True)


class _Values(Sheet):
    """XML has no rows, so a problem names the age."""

    def problem(self, message: str, index: int, column: SheetColumn | None = None, at: str = "file") -> Problem:
        place = f"At age {self.columns[0].cell(index)}" + (
            f", {column.name:.20}" if len(self.columns) > 2 and column else ""
        )
        return self.origin.problem(f"{place}: {message}", at=at)
