"""Table and improvement files, as the tables that a request could state itself."""

from typing import Any

import numpy as np

from withprofit.readers.cells.sheet import Sheet, key
from withprofit.readers.findings import Findings
from withprofit.readers.formats.tabular import read_sheet
from withprofit.readers.origin import Origin
from withprofit.readers.rates import BEST_TABLE_FIT, RatesByAge, read_rates, table_fit
from withprofit.readers.series import check_bytes
from withprofit.readers.soa import SoaFile, is_export, is_xml, read_export, read_xtbml
from withprofit.schema.tables import Improvement, ImprovementFile, RatesFile, Table, TableFile

_NO_DECREMENTS = ("selectionfactor", "claimcost", "premiumpersistency")


def read_table(data: bytes, spec: TableFile, where: str, findings: Findings | None = None) -> Table:
    """The table in the file that is named at a pointer, without its improvement."""
    origin = Origin(spec, where, findings or Findings())
    content = _open(data, origin, spec)
    if isinstance(content, Sheet):
        rates = read_rates(content, spec)
        return origin.build(Table, {"kind": rates.kind, **_by_age(rates, "values")})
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


def read_improvement(data: bytes, spec: ImprovementFile, where: str, findings: Findings | None = None) -> Improvement:
    """The scale in the file that is named at a pointer."""
    origin = Origin(spec, where, findings or Findings())
    content = _open(data, origin, spec)
    if isinstance(content, Sheet):
        rates = read_rates(content, spec)
    elif not _is_scale(content):
        raise origin.refuse(f"The file's content is {content.content.strip()!r:.60}, and no projection scale.")
    elif [table.axes for table in content.tables] not in ([["age"]], [["age", "year"]]):
        raise origin.refuse(f"{_axes(content)} Give one by age, or by age and year.")
    else:
        rates = content.tables[0].rates(spec.unit, "improvement")
        if spec.year and spec.year not in rates.labels:
            raise origin.refuse(f"The scale has no rates for {spec.year}. Remove `year`, or give another.", at="year")
        if spec.year:
            rates = RatesByAge(ages=rates.ages, values=rates.values[:, [rates.labels.index(spec.year)]])
    by_year = {"years": rates.labels, "rates": rates.values.tolist()} if rates.labels else {}
    return origin.build(Improvement, {"base_year": spec.base_year, **_by_age(rates, "rates"), **by_year})


def _open(data: bytes, origin: Origin, spec: RatesFile) -> Sheet | SoaFile:
    check_bytes(data, origin)
    if is_xml(data):
        content = read_xtbml(data, origin)
    else:
        sheet = read_sheet(data, origin, lambda sheet: _fit(sheet, spec))
        if not is_export(sheet):
            return sheet
        content = read_export(sheet)
    options = ["column", "age_column"]
    if isinstance(spec, TableFile):  # an improvement scale does have years to choose from
        options.append("year")
    for option in options:
        if getattr(spec, option) is not None:
            raise origin.refuse(f"A table from the SOA's library has no {option} to choose. Remove it.", at=option)
    return content


def _fit(sheet: Sheet, spec: RatesFile) -> int:
    """An export from the SOA's library is preferred to any plain table."""
    return BEST_TABLE_FIT + 1 if is_export(sheet) else table_fit(sheet, spec)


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
