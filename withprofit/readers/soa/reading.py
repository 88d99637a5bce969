"""A file of the library, as the table or the scale that a request could state itself."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from withprofit.errors import InvalidRequest
from withprofit.readers.cells.sheet import Sheet, words
from withprofit.readers.origin import Origin
from withprofit.readers.rates import RatesByAge, build_improvement
from withprofit.readers.soa.choice import chosen_group
from withprofit.readers.soa.content import SoaFile, SoaTable
from withprofit.readers.soa.export import read_export
from withprofit.readers.soa.layouts import TableGroup, title
from withprofit.readers.soa.select import select_fields
from withprofit.readers.soa.xtbml import read_xtbml
from withprofit.readers.soa.yearly import from_survivors, yearly_probabilities
from withprofit.schema.tables import Improvement, ImprovementFile, RatesFile, Table, TableFile

_SCALES = ("projectionscale", "improvementscale", "mortalityimprovement")
_NO_DECREMENTS = ("selectionfactor", "claimcost", "premiumpersistency")
_BY_YEAR_OF_BIRTH = re.compile(r"\b(g[eé]n[eé]ration|cohort|year of birth|birth year)s?\b", re.I)


def read_library_table(source: bytes | Sheet, spec: TableFile, origin: Origin) -> Table:
    """The table in XTbML, given as bytes, or in a sheet for which `is_export` holds."""
    file = _open(source, spec, origin)
    if file.holds(*_SCALES, *_NO_DECREMENTS):
        message = f"The file's content is {file.content!r:.60}, which is no table of decrements."
        raise origin.refuse(message + (" Give it as a table's `improvement`." if file.holds(*_SCALES) else ""))
    if spec.kind == "intensity":
        raise origin.refuse("The SOA's tables hold yearly probabilities. Remove `kind`.", at="kind")
    group = _chosen(file, spec, origin)
    table = group.main[0]
    has_years = table.by in (["age", "year"], ["age", "year of birth"])
    if spec.year and not has_years:
        raise origin.refuse("This table has no year to choose. Remove `year`.", at="year")
    if spec.select_by and not group.select:
        raise origin.refuse("This is no select table. Remove `select_by`.", at="select_by")
    if spec.by == "policy_year" and len(group.tables[0].axes) + len(group.select) > 1:
        raise origin.refuse("This table is by age. Remove `by`.", at="by")
    if spec.survivors and (group.select or spec.by == "policy_year" or (table.by != ["age"] and not spec.year)):
        raise origin.refuse("Only one column by age can be read as survivors. Remove `survivors`.", at="survivors")

    if group.select:
        select, ultimate = (_joined(pieces, spec.unit, "probability") for pieces in (group.select, group.main))
        fields = select_fields(group, select, ultimate, spec.select_by, origin)
    elif has_years and not spec.year:
        fields = _by_age_and_year(file, group, spec, origin)
    elif table.by in (["age"], ["duration"]) and (spec.by or table.by[0]) != "age":
        fields = _by_policy_year(_joined(group.main, spec.unit, "probability"), origin)
    elif has_years or table.by in (["age"], ["duration"]) or (table.only_duration or 0) > 1:
        fields = _by_age(file, group, spec, origin)
    else:
        raise origin.refuse(
            f"{_axes(table)} Give one by age, by policy year, by age and calendar year, or by age and duration and "
            "then its ultimate table."
        )
    return origin.build(Table, {"kind": "probability", **fields})


def read_library_improvement(source: bytes | Sheet, spec: ImprovementFile, origin: Origin) -> Improvement:
    """The scale in XTbML, given as bytes, or in a sheet for which `is_export` holds."""
    file = _open(source, spec, origin)
    if not file.holds(*_SCALES):
        raise origin.refuse(f"The file's content is {file.content!r:.60}, and no projection scale.")
    group = _chosen(file, spec, origin)
    table = group.tables[0]
    if group.select or table.by not in (["age"], ["age", "year"]):
        raise origin.refuse(f"{_axes(table)} Give one by age, or by age and year.")
    rates = _joined(group.main, spec.unit, "improvement")
    origin.findings.took(layout=f"the SOA's library: a scale by {' and '.join(table.by)}")
    if spec.year:
        rates = _one_year(rates, spec.year, origin)
    return build_improvement(rates, spec, origin, is_published=True)


def _open(source: bytes | Sheet, spec: RatesFile, origin: Origin) -> SoaFile:
    file = read_xtbml(source, origin) if isinstance(source, bytes) else read_export(source)
    for option in ("age_column", "where"):
        if getattr(spec, option):
            raise origin.refuse(f"A table from the SOA's library takes no `{option}`. Remove it.", at=option)
    return file


def _chosen(file: SoaFile, spec: RatesFile, origin: Origin) -> TableGroup:
    group = chosen_group(file, spec.column, origin)
    table = group.tables[0]
    origin.findings.took(
        columns={"rates": (title(table) or file.name or f"table {table.number}")[:200]}, unit=spec.unit or "fraction"
    )
    return group


def _axes(table: SoaTable) -> str:
    return f"The table is by {' and '.join(table.by)[:100] or 'no axis'}."


def _joined(pieces: list[SoaTable], unit: str | None, kind: str) -> RatesByAge:
    """The rates of a table's pieces, one under the other."""
    parts = [piece.rates(unit, kind) for piece in pieces]
    if any(part.labels != parts[0].labels for part in parts):
        raise pieces[0].sheet.origin.refuse("The pieces of the table have different columns. Give them the same.")
    pieces[-1].check_end(parts[-1])
    return replace(
        parts[0], ages=np.concatenate([part.ages for part in parts]), values=np.vstack([part.values for part in parts])
    )


def _fields(rates: RatesByAge) -> dict[str, Any]:
    return {"ages": rates.ages.tolist(), "values": rates.values[:, 0].tolist()}


def _by_age(file: SoaFile, group: TableGroup, spec: TableFile, origin: Origin) -> dict[str, Any]:
    """A column of yearly q, of q for groups of ages, or of survivors: the only column, or that of `year`."""
    name = f"{file.name} {title(group.main[0])}"

    def column(unit: str | None, kind: str) -> RatesByAge:
        rates = _joined(group.main, unit, kind)
        return _one_year(rates, spec.year, origin) if spec.year else rates

    try:
        numbers = column("fraction", "intensity")  # as they stand, which may be above 1
    except InvalidRequest:
        column(spec.unit, "probability")  # finds the same faults, and calls the values what they are
        raise
    of_year = f", for {'those born in' if _is_by_birth(file, group) else 'the year'} {spec.year}" if spec.year else ""
    if _are_survivors(file, numbers, spec):
        origin.findings.took(layout=f"the SOA's library: survivors by age{of_year}", unit=None)
        return _fields(from_survivors(numbers, origin))
    if words(name) & {"factor", "factors"} and 0.5 < np.median(numbers.values) < 2 and spec.unit is None:
        raise origin.refuse(f"By its name and its values, {file.name!r:.80} holds factors. Give a table of decrements.")
    origin.findings.took(layout=f"the SOA's library: a table by age{of_year}")
    return _fields(yearly_probabilities(column(spec.unit, "probability"), name, spec, origin))


def _are_survivors(file: SoaFile, numbers: RatesByAge, spec: TableFile) -> bool:
    """Survivors fall with age from a radix: 1, a large number, or in the library's life tables any number above 1."""
    if spec.survivors is not None:
        return spec.survivors
    values = numbers.values[:, 0]
    if len(values) < 2 or values[-1] >= values[0]:
        return False
    if file.holds("lifetable") and values[0] == values.max() > 1:
        return True
    return spec.unit is None and (values[0] == 1 or values[0] >= 1000) and bool((np.diff(values) <= 0).all())


def _by_policy_year(rates: RatesByAge, origin: Origin) -> dict[str, Any]:
    """The library counts the first policy year as duration 1, or in some tables as 0."""
    if rates.ages[0] > 1:
        raise origin.refuse(f"The table begins with policy year {rates.ages[0]:g}. Give the rates from the first on.")
    origin.findings.took(layout="the SOA's library: a table by policy year")
    return {"by": "policy_year", **_fields(replace(rates, ages=rates.ages - rates.ages[0]))}


def _is_by_birth(file: SoaFile, group: TableGroup) -> bool:
    """Whether the years of a grid are years of birth. The library names that axis `Year` too."""
    table = group.main[0]
    return "year of birth" in table.by or bool(_BY_YEAR_OF_BIRTH.search(f"{file.name} {title(table)}"))


def _by_age_and_year(file: SoaFile, group: TableGroup, spec: TableFile, origin: Origin) -> dict[str, Any]:
    """A grid by calendar year. One by year of birth is read only a column at a time."""
    labels = [column.name[:4] for column in group.main[0].sheet.columns[1:]]
    years = f"{min(labels, default='')} to {max(labels, default='')}"
    if _is_by_birth(file, group):
        raise origin.refuse(f"The file has a table for each year of birth, {years}. Choose one with `year`.", at="year")
    rates = _joined(group.main, spec.unit, "probability")
    is_whole_grid = not np.isnan(rates.values).any() and (np.diff(rates.labels) == 1).all()
    if not is_whole_grid or (rates.values[0] == 1).any() or (np.diff(rates.ages) > 1).any():
        message = f"The file lacks a yearly q for some ages or years of {years}. Choose one year with `year`."
        raise origin.refuse(message, at="year")
    origin.findings.took(layout="the SOA's library: a table by age and calendar year")
    return {"ages": rates.ages.tolist(), "years": rates.labels, "values": rates.values.tolist()}


def _one_year(rates: RatesByAge, year: int, origin: Origin) -> RatesByAge:
    """A year's column, from its first value to its last."""
    column = rates.values[:, np.flatnonzero(np.equal(rates.labels, year))]
    given = np.flatnonzero(~np.isnan(column))
    if not len(given):
        raise origin.refuse(f"The file has no rates for {year}. Remove `year`, or give another.", at="year")
    if (np.diff(given) > 1).any():
        raise origin.refuse(f"A rate for {year} is missing between two others. Give it, or another year.")
    return RatesByAge(ages=rates.ages[given], values=column[given])
