"""Whether the names in a request refer to something: bases, states, tables and fields."""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping

from withprofit.errors import Problem
from withprofit.portfolio.policies import STANDARD_FIELDS
from withprofit.portfolio.product import TIME_NAMES, Tariff, Use
from withprofit.schema import formula
from withprofit.schema.contract import (
    TIME_IN_STATE,
    ExtraRate,
    MarketBasis,
    Payment,
    Product,
    Rate,
    TechnicalBasis,
    Transition,
)
from withprofit.schema.fields import nearest, suggestion
from withprofit.schema.management import SCENARIO_NAMES, ZERO_RATE
from withprofit.schema.parse import pointer
from withprofit.schema.request import Business
from withprofit.schema.tables import ENTRY_AGE, Improvement, Table

NUMERIC_FIELDS = ("count", "bonus_units")
"""The standard fields of a policy that a formula can name, besides `age`."""
_ALWAYS_FUNCTIONS = frozenset({"exp", "log", "sqrt", "abs", "min", "max"})
"""Before a bracket these mean the function even if a table has the name, as released requests may rely on."""
_IN_DYNAMIC_SURRENDER = {
    ZERO_RATE: "`zero_rate` needs a term in years, as in zero_rate(10).",
    "credited_rate": "For the rate that a policy is credited, write max(second_order_rate, technical_rate).",
}
"""Advice for the names that are likely to be tried there."""


def structure_problems(business: Business, *, technical_only: bool) -> Iterator[Problem]:
    """Problems among the products, bases and tables, whatever the policies are."""
    yield from _table_problems(business)
    for name, product in business.products.items():
        yield from _basis_problems(name, product, "technical", product.technical_basis, business.technical_bases)
        if not technical_only:
            yield from _basis_problems(name, product, "market", product.market_basis, business.market_bases)
        if product.bonus_basis not in (None, product.technical_basis):
            yield from _basis_problems(name, product, "bonus", product.bonus_basis, business.technical_bases)
        for state in product.durations:
            yield from _unknown_states([state], pointer("products", name, "durations", state), name, product)
        if product.durations and TIME_IN_STATE in business.tables:
            message = f"`{TIME_IN_STATE}` is built in, since product {name!r} has `durations`; rename the table."
            yield Problem(pointer=pointer("tables", TIME_IN_STATE), message=message)
        for index, payment in enumerate(product.payments):
            where = pointer("products", name, "payments", index)
            yield from _unknown_states(payment.states or [], f"{where}/in", name, product)
            yield from _unknown_move(payment, where, name, product)


def _table_problems(business: Business) -> Iterator[Problem]:
    """Names that a formula could not read, and tables and improvements that do not reach the valuation date."""
    for name, table in business.tables.items():
        if not re.fullmatch(formula.NAME, name) or name in (*TIME_NAMES, *STANDARD_FIELDS, ENTRY_AGE):
            message = "A table's name stands in formulas: use letters, digits and _, and no name that is built in."
            yield Problem(pointer=pointer("tables", name), message=message)
        if table.improvement and business.valuation_date is None:
            message = f"The improvements of table {name!r} need a `valuation_date`."
            yield Problem(pointer="/valuation_date", message=message)
        if isinstance(table, Table) and table.years and business.valuation_date is None:
            message = f"Table {name!r} is by calendar year, and needs a `valuation_date`."
            yield Problem(pointer="/valuation_date", message=message)
        first_year = table.years[0] if isinstance(table, Table) and table.years else None
        if first_year and business.valuation_date and business.valuation_date < _eve_of(first_year):
            message = f"The table begins with the year {first_year}, so the `valuation_date` is before its reach."
            yield Problem(pointer=pointer("tables", name), message=message)
        years = table.improvement.years if isinstance(table.improvement, Improvement) else None
        if years and business.valuation_date and business.valuation_date.year < years[0] - 1:
            message = f"The scale begins with the step to {years[0]}, so the `valuation_date` is before its reach."
            yield Problem(pointer=pointer("tables", name, "improvement"), message=message)


def _eve_of(year: int) -> datetime.date:
    """A valuation on 31 December may use a table that begins with the next year, whose rates then hold for that day."""
    return datetime.date(year - 1, 12, 31)


def _basis_problems(
    name: str, product: Product, key: str, chosen: str | None, bases: Mapping[str, TechnicalBasis | MarketBasis]
) -> Iterator[Problem]:
    """The `technical`, `market` or `bonus` basis, as `key` says, is missing or has states that the product has not."""
    if chosen is None or chosen not in bases:
        wrong = f"Unknown {key} basis {chosen!r}." if chosen else f"A valuation needs a `{key}_basis`."
        message = f"{wrong} {suggestion(chosen or '', bases)}"
        yield Problem(pointer=pointer("products", name, f"{key}_basis"), message=message)
        return
    section = "market_bases" if key == "market" else "technical_bases"
    for index, transition in enumerate(bases[chosen].transitions):
        yield from _unknown_move(transition, pointer(section, chosen, "transitions", index), name, product)


def _unknown_move(entry: Transition | Payment, where: str, name: str, product: Product) -> Iterator[Problem]:
    yield from _unknown_states(entry.source or [], f"{where}/from", name, product)
    yield from _unknown_states([entry.target] if entry.target else [], f"{where}/to", name, product)


def _unknown_states(states: list[str], where: str, name: str, product: Product) -> Iterator[Problem]:
    for state in states:
        if state not in product.states:
            message = f"Unknown state {state[:100]!r} in product {name!r}. {suggestion(state, product.states)}"
            yield Problem(pointer=where, message=message)


def name_problems(business: Business, tariff: Tariff, uses: Iterable[Use], columns: Iterable[str]) -> Iterator[Problem]:
    """Names in formulas that are neither built in, nor a table, nor a field of any policy."""
    fields = [*NUMERIC_FIELDS, *(name for name in columns if name not in STANDARD_FIELDS)]
    known = [*sorted(TIME_NAMES), *business.tables, *fields, *([TIME_IN_STATE] if tariff.product.durations else [])]
    for use in uses:
        yield from _call_problems(business, use, known)
        for name in sorted({reading.name for reading in formula.readings(use.node) if reading.age is None}):
            if name == TIME_IN_STATE and name not in business.tables:  # `checks.durations` has the advice
                continue
            if name == "year" and tariff.year is None:
                yield Problem(pointer=use.pointer, message="`year` needs a `valuation_date`; add one to the request.")
            elif name in _IN_DYNAMIC_SURRENDER and name not in known and isinstance(use.window, ExtraRate):
                yield Problem(pointer=use.pointer, message=_IN_DYNAMIC_SURRENDER[name])
            elif name in SCENARIO_NAMES and name not in known and isinstance(use.window, Rate):
                message = (
                    f"`{name}` is no numeric field of any policy, and an intensity cannot read the scenario. To let "
                    "surrender respond to it, add the response to the market basis's `dynamic_surrender`."
                )
                yield Problem(pointer=use.pointer, message=message)
            elif name not in known:
                choices = [*SCENARIO_NAMES, *known] if isinstance(use.window, ExtraRate) and use.states else known
                message = f"Unknown name {name!r}: it is no table, and no numeric field of any policy."
                yield Problem(pointer=use.pointer, message=f"{message} {suggestion(name, choices)}")
            elif name in fields and (name in TIME_NAMES or name in business.tables):
                message = f"{name!r} is a policy field, and also a table or a built-in name; rename the field."
                yield Problem(pointer=use.pointer, message=message)


def _call_problems(business: Business, use: Use, known: list[str]) -> Iterator[Problem]:
    """Names before a bracket that are no table of ages, or are both a table and a function."""
    for name in sorted(formula.called_tables(use.node)):
        table = business.tables.get(name)
        if table is None and name in known:
            message = f"{name!r} is no table, so it cannot be called with an age. To multiply, write {name} * (…)."
            yield Problem(pointer=use.pointer, message=message)
        elif table is None and name == ZERO_RATE:
            message = "`zero_rate` reads the scenario, so it stands only in `management` and in `dynamic_surrender`."
            yield Problem(pointer=use.pointer, message=message)
        elif table is None:
            meant = nearest(name, [*business.tables, *formula.FUNCTION_NAMES])
            advice = f" Did you mean {meant!r}?" if meant else ""
            yield Problem(pointer=use.pointer, message=f"{formula.no_such_function(name)} Nor is it a table.{advice}")
        elif isinstance(table, Table) and table.by == "policy_year":
            message = f"Table {name!r} is by policy year, so it cannot be read at an age. Write its name alone."
            yield Problem(pointer=use.pointer, message=message)
    for name in sorted(formula.functions_as_written(use.text) & business.tables.keys() - _ALWAYS_FUNCTIONS):
        message = f"{name}(…) could be the function or the table {name!r}; rename the table."
        yield Problem(pointer=use.pointer, message=message)
