"""One column of rates by age or by policy year, which may stand among the other columns of a life table."""

from dataclasses import replace

import numpy as np

from withprofit.readers.cells.sheet import SheetColumn, key
from withprofit.readers.rates import RatesByAge
from withprofit.readers.series import rate_column
from withprofit.readers.table_layouts import labels
from withprofit.readers.table_layouts.age_groups import by_single_years, from_central_rates, from_group_probabilities
from withprofit.readers.table_layouts.body import Body
from withprofit.readers.table_layouts.labels import Quantity
from withprofit.readers.table_layouts.survivors import holds_survivors, read_survivors
from withprofit.schema.tables import Kind, TableFile

_KINDS: dict[Quantity | None, Kind] = {
    Quantity.PROBABILITY: "probability",
    Quantity.SURVIVAL: "probability",
    Quantity.INTENSITY: "intensity",
}
_LIFE_TABLE = (Quantity.SURVIVORS, Quantity.CENTRAL_RATE, Quantity.DEATHS, Quantity.SURVIVAL, Quantity.GROUP_WIDTH)


def read_one_column(body: Body) -> RatesByAge:
    """The rates of the column that is chosen, in the calendar year that is chosen."""
    place = body.place(chosen_column(body))
    if body.calendar:
        body = _one_year(body)
    return read_column(body, body.sheet.columns[place])


def chosen_column(body: Body) -> SheetColumn:
    """The column that `column` or `year` names, else a life table's own, else the only one with numbers."""
    spec = body.spec
    if spec.year and not body.calendar:
        named = [column for column in body.others if labels.calendar_year(column.name) == spec.year]
        if not named or spec.column:
            message = f"The file has no column of years, and none named {spec.year}. Remove `year`."
            raise body.refuse(message, at="year")
        bare = [column for column in named if not labels.beside_year(column.name)]
        return rate_column(body.sheet, None, bare or named)
    own = _life_table_columns(body, spec) if isinstance(spec, TableFile) else []
    column = rate_column(body.sheet, spec.column, own or body.others)
    if column is body.axis:
        raise body.sheet.origin.refuse("This is the column of the ages. Name that of the rates.", at="column")
    return column


def _life_table_columns(body: Body, spec: TableFile) -> list[SheetColumn]:
    """The columns of a life table say the same in several ways. These are those of the most direct way, if any."""
    if not any(map(body.holding, _LIFE_TABLE)):
        return []
    if spec.survivors:
        return body.holding(Quantity.SURVIVORS)
    if spec.kind == "intensity":
        return body.holding(Quantity.INTENSITY) or body.holding(Quantity.CENTRAL_RATE)
    return body.holding(Quantity.PROBABILITY) or body.holding(Quantity.SURVIVORS)


def _one_year(body: Body) -> Body:
    rows, wanted = body.rows_by_year(), body.spec.year
    years = list(rows)
    if wanted is None and len(years) == 1:
        return body
    if str(wanted) not in rows:
        message = f"The file has the years {years[0][:20]} to {years[-1][:20]}. Choose one with `year`."
        raise body.refuse(message, body.calendar, at="year")
    return body.take(rows[str(wanted)])


def read_column(body: Body, column: SheetColumn) -> RatesByAge:
    """A column as improvement rates, as intensities or as yearly probabilities, whichever way it gives them."""
    spec = body.spec
    body.note("a column of rates", rates=column.full_name)
    if not isinstance(spec, TableFile):
        return by_single_years(body, body.rates([column], "improvement"))
    if holds_survivors(body, column, spec):
        return read_survivors(body, column, spec)
    quantity = labels.quantity(column.name)
    if spec.kind is None and (quantity is Quantity.CENTRAL_RATE or is_death_rates(body)):
        central = body.rates([column], "intensity")
        return from_central_rates(body, column, central, spec)
    kind = kind_of_rates(body, column, spec)
    rates = replace(body.rates([column], kind), kind=kind)
    if kind == "intensity":
        return by_single_years(body, rates)
    if quantity is Quantity.SURVIVAL and np.median(rates.values) > 0.5:
        body.note("a column of survival probabilities, p = 1 − q", rates=column.full_name)
        rates = replace(rates, values=1 - rates.values)
    return from_group_probabilities(body, column, rates, spec)


def is_death_rates(body: Body) -> bool:
    """Whether this is the Human Mortality Database's file of central death rates."""
    return "Death rates (" in body.title


def is_life_table(body: Body) -> bool:
    """Whether q stands beside central rates or survivors, as in the tables of observed years."""
    has_more = body.holding(Quantity.CENTRAL_RATE) or any(key(column.name) == "lx" for column in body.others)
    return bool(has_more and body.holding(Quantity.PROBABILITY))


def kind_of_rates(body: Body, column: SheetColumn, spec: TableFile) -> Kind:
    """The kind that is stated, or that the column's name shows."""
    shown = _KINDS.get(labels.quantity(column.name))
    if spec.kind and shown and spec.kind != shown:
        message = f"By its name this column holds a {shown}, and `kind` is {spec.kind!r}. Change one of them."
        raise body.refuse(message, column, at="kind")
    if kind := spec.kind or shown:
        return kind
    message = "The file does not say what its rates are. Set `kind` to 'probability' (yearly q) or 'intensity'."
    raise body.refuse(message, column, at="kind")
