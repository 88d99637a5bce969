"""From a request's references to files, to what the files hold: tables, today's curve and scenarios."""

from typing import TypeVar

from withprofit.economy.scenario_file import ScenarioSet
from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.curves import read_curve
from withprofit.readers.origin import Origin
from withprofit.readers.scenarios import read_scenarios
from withprofit.readers.source import Source
from withprofit.readers.tables import read_improvement, read_table
from withprofit.schema.economy import ScenarioFile
from withprofit.schema.parse import pointer, raise_any
from withprofit.schema.request import Business, Request
from withprofit.schema.result import Notice
from withprofit.schema.tables import ImprovementFile, Table, TableFile

BusinessT = TypeVar("BusinessT", bound=Business)


def resolve_files(request: BusinessT, source: Source) -> tuple[BusinessT, list[Notice]]:
    """The request with its tables and, in a valuation, its curve inline. The problems of all files come together."""
    problems: list[Problem] = []
    notices: list[Notice] = []
    tables: dict[str, Table] = {}
    changes: dict[str, object] = {}
    for name, table in request.tables.items():
        try:
            tables[name] = _table(table, pointer("tables", name), source)
        except InvalidRequest as error:
            problems.extend(error.problems)
    if isinstance(request, Request) and (curve_file := request.economy.curve_file):
        try:
            data = source.read(curve_file.file, "/economy/curve/file")
            curve, notices = read_curve(
                data, curve_file, request.valuation_date, source.findings(curve_file.file, "/economy/curve")
            )
            changes["economy"] = request.economy.with_curve(curve)
        except InvalidRequest as error:
            problems.extend(error.problems)
    raise_any(problems)
    return request.model_copy(update={"tables": tables, **changes}), notices


def resolve_scenarios(source: Source, economy: ScenarioFile) -> ScenarioSet:
    """A scenario file's numbers. They are too many to be put into the request."""
    return read_scenarios(
        source.read(economy.file, "/economy/file"), economy, source.findings(economy.file, "/economy")
    )


def _table(stated: Table | TableFile, where: str, source: Source) -> Table:
    """A table with its rates and its improvement inline. Either may come from a file."""
    table, improvement = stated, stated.improvement
    if isinstance(table, TableFile):
        table = read_table(source.read(table.file, f"{where}/file"), table, where, source.findings(table.file, where))
    if isinstance(improvement, ImprovementFile):
        data = source.read(improvement.file, f"{where}/improvement/file")
        findings = source.findings(improvement.file, f"{where}/improvement")
        improvement = read_improvement(data, improvement, f"{where}/improvement", findings)
    if isinstance(stated, TableFile):
        return Origin(stated, where).build(Table, dict(table) | {"improvement": improvement})
    return table.model_copy(update={"improvement": improvement})
