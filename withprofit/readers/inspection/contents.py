"""For each thing that a file can hold: its reader, its place in a request, and its first values."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from withprofit.portfolio.policies import SEXES, STANDARD_FIELDS
from withprofit.readers.cells.numbers import is_number_text
from withprofit.readers.cells.sheet import key, listed
from withprofit.readers.curves import read_curve
from withprofit.readers.findings import Findings
from withprofit.readers.inspection.mappings import POLICY_NAMES, policy_guesses, scenario_guesses
from withprofit.readers.policies import PolicySheet
from withprofit.readers.scenarios import read_scenarios
from withprofit.readers.tables import read_improvement, read_table
from withprofit.schema.economy import CurveFile, ScenarioFile
from withprofit.schema.fields import nearest
from withprofit.schema.files import FileReference, PolicyFile
from withprofit.schema.inspection import Content, Guess, InspectedColumn, ValueRow
from withprofit.schema.parse import raise_any
from withprofit.schema.request import Business
from withprofit.schema.result import Notice
from withprofit.schema.tables import ImprovementFile, TableFile

_SHOWN = 5
_OLD_AGE, _LEAST_OLD_AGE_MORTALITY = 100, 0.1
_BASE_YEAR = Guess(
    option="base_year", value=2020, reason="This is only a placeholder. Give the year of the table that it improves."
)


@dataclass(frozen=True)
class OpenFile:
    """A file, and the columns of the sheet that is likeliest to be read."""

    data: bytes
    columns: list[InspectedColumn]


@dataclass(frozen=True)
class Reading:
    """What a reader made of a file. `is_unlikely` if the values speak against this content, though they are valid."""

    first_values: list[ValueRow]
    notices: list[Notice] = field(default_factory=list)
    is_unlikely: bool = False


@dataclass(frozen=True)
class ContentReader:
    """`path` leads to the reference in a request, and `fixed` are options that every such reference has.

    `read` takes a `reference`. `first_guesses` takes the header's names, and gives what no refusal would lead to.
    """

    noun: str
    path: tuple[str, ...]
    reference: type[FileReference]
    read: Callable[[OpenFile, Any, Findings], Reading]
    first_guesses: Callable[[list[str]], list[Guess]] = lambda _: []
    fixed: dict[str, str] = field(default_factory=dict)


def _table(file: OpenFile, reference: TableFile, findings: Findings) -> Reading:
    table = read_table(file.data, reference, findings.pointer, findings)
    axis = "age" if table.by == "age" else "years since entry"
    name = f"ultimate {table.kind}" if table.select else table.kind
    rows = _first_rows(axis, table.ages, name, table.values, table.years)
    is_too_low = table.ages[-1] >= _OLD_AGE and bool(np.max(np.array(table.values)) < _LEAST_OLD_AGE_MORTALITY)
    return Reading(rows, is_unlikely=is_too_low)


def _improvement(file: OpenFile, reference: ImprovementFile, findings: Findings) -> Reading:
    scale = read_improvement(file.data, reference, findings.pointer, findings)
    return Reading(_first_rows("age", scale.ages or [], "rate", scale.rates, scale.years))


def _curve(file: OpenFile, reference: CurveFile, findings: Findings) -> Reading:
    curve, notices = read_curve(file.data, reference, None, findings)
    return Reading(_first_rows("term", curve.terms, f"zero-coupon rate, {curve.compounding}", curve.rates), notices)


def _first_rows(
    axis: str, places: list[float], name: str, values: list[Any], years: list[int] | None = None
) -> list[ValueRow]:
    """With `years`, each of the values is a list with an entry for each year."""
    rows: list[ValueRow] = []
    for place, value in zip(places[:_SHOWN], values, strict=False):
        cells = dict(zip(map(str, years[:_SHOWN]), value, strict=False)) if years else {name: value}
        rows.append({axis: place, **cells})
    return rows


def _scenarios(file: OpenFile, reference: ScenarioFile, findings: Findings) -> Reading:
    """The first times of the first scenario."""
    scenarios = read_scenarios(file.data, reference, findings)
    series = {"time": scenarios.times, "deflator": scenarios.deflator[:, 0]}
    if scenarios.equity is not None:
        series["equity"] = scenarios.equity[:, 0]
    series |= {f"zcb_{term:g}": scenarios.prices[:, place, 0] for place, term in enumerate(scenarios.terms[:_SHOWN])}
    count = min(_SHOWN, len(scenarios.times))
    return Reading([{name: float(values[row]) for name, values in series.items()} for row in range(count)])


def _policies(file: OpenFile, reference: PolicyFile, findings: Findings) -> Reading:
    """As for a request with no products, whose formulas name each further column of numbers."""
    business = Business.model_construct(technical_bases={}, products={}, policies=[])
    further = {
        column.name for column in file.columns if _is_further_number(column) and column.name not in reference.ignore
    }
    sheet = PolicySheet(file.data, reference, business, further, findings)
    raise_any(sheet.problems)
    names = [name for name in STANDARD_FIELDS if name in sheet.columns]
    names += [name for name in sheet.columns if name not in names]
    count = min(_SHOWN, len(sheet.columns[names[0]]))
    rows = [{name: sheet.columns[name][row] for name in names} for row in range(count)]
    notices = list(sheet.notices)
    for name, known in (("product", ()), ("state", ()), ("sex", SEXES)):
        found = [str(word) for word in dict.fromkeys(sheet.columns.get(name, ())) if word and word not in known]
        if found and name not in reference.defaults:
            wanted = "'male' or 'female'" if known else f"a {name} of the request"
            message = f"The {name} is given as {listed(found)}. Each must be {wanted}, or be mapped in `values`."
            notices.append(Notice(code="words_to_match", message=message))
    return Reading(rows, notices)


def _is_further_number(column: InspectedColumn) -> bool:
    """Whether a formula could name the column. One that may be meant for a standard field is left to the reader."""
    standard = [*map(key, STANDARD_FIELDS), *" ".join(POLICY_NAMES.values()).split()]
    cells = [cell for cell in column.cells if cell]
    is_numeric = bool(cells) and all(map(is_number_text, cells))
    return is_numeric and column.name.isidentifier() and not nearest(key(column.name), standard, cutoff=0.8)


READERS: dict[Content, ContentReader] = {
    "scenarios": ContentReader(
        "scenarios", ("economy",), ScenarioFile, _scenarios, scenario_guesses, {"model": "file"}
    ),
    "table": ContentReader("a table", ("tables", "my_table"), TableFile, _table),
    "curve": ContentReader("a curve", ("economy", "curve"), CurveFile, _curve),
    "improvement": ContentReader(
        "an improvement", ("tables", "my_table", "improvement"), ImprovementFile, _improvement, lambda _: [_BASE_YEAR]
    ),
    "policies": ContentReader("policies", ("policies",), PolicyFile, _policies, policy_guesses),
}
"""Where the clues are even, the earlier is tried first."""
