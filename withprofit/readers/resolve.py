"""A request's table and curve files, replaced by what they hold."""

from typing import TypeVar

from withprofit.errors import InvalidRequest, Problem
from withprofit.readers.curves import read_curve
from withprofit.readers.origin import Origin
from withprofit.readers.source import Source
from withprofit.readers.tables import read_improvement, read_table
from withprofit.schema.economy import CurveFile, HullWhite
from withprofit.schema.parse import pointer, raise_any
from withprofit.schema.request import Business, Request
from withprofit.schema.result import Notice
from withprofit.schema.tables import ImprovementFile, Table, TableFile

BusinessT = TypeVar("BusinessT", bound=Business)


def resolve_files(request: BusinessT, source: Source) -> tuple[BusinessT, list[Notice]]:
    """The request with its tables and, in a valuation, its curve inline. Faults of all these files come together."""
    problems: list[Problem] = []
    notices: list[Notice] = []
    tables, changes = {}, dict[str, object]()
    for name, table in request.tables.items():
        try:
            tables[name] = _table(table, pointer("tables", name), source)
        except InvalidRequest as error:
            problems.extend(error.problems)
    economy = request.economy if isinstance(request, Request) else None
    if isinstance(economy, HullWhite) and isinstance(economy.curve, CurveFile):
        try:
            data = source.read(economy.curve.file, "/economy/curve/file")
            curve, notices = read_curve(data, economy.curve, request.valuation_date)
            changes["economy"] = economy.model_copy(update={"curve": curve})
        except InvalidRequest as error:
            problems.extend(error.problems)
    raise_any(problems)
    return request.model_copy(update={"tables": tables, **changes}), notices


def _table(stated: Table | TableFile, where: str, source: Source) -> Table:
    table, improvement = stated, stated.improvement
    if isinstance(table, TableFile):
        table = read_table(source.read(table.file, f"{where}/file"), table, where)
    if isinstance(improvement, ImprovementFile):
        data = source.read(improvement.file, f"{where}/improvement/file")
        improvement = read_improvement(data, improvement, f"{where}/improvement")
    if isinstance(stated, TableFile):
        return Origin(stated, where).build(Table, dict(table) | {"improvement": improvement})
    return table.model_copy(update={"improvement": improvement})
