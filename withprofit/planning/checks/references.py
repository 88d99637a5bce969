"""Whether the names in a request refer to something: bases, states, tables and fields."""

import re
from collections.abc import Iterable, Iterator

from withprofit.errors import Problem
from withprofit.portfolio.policies import OWN_FIELDS
from withprofit.portfolio.product import TIME_NAMES, Tariff, Use
from withprofit.schema import formula
from withprofit.schema.contract import Payment, Transition
from withprofit.schema.fields import suggestion
from withprofit.schema.parse import pointer
from withprofit.schema.request import Business
from withprofit.schema.tables import ENTRY_AGE, Improvement

NUMERIC_FIELDS = ("count", "bonus_units")


def structure_problems(business: Business, *, technical_only: bool) -> Iterator[Problem]:
    """Faults among the products, bases and tables, whatever the policies are."""
    for name, table in business.tables.items():
        if not re.fullmatch(formula.NAME, name) or name in (*TIME_NAMES, *OWN_FIELDS, ENTRY_AGE):
            message = "A table's name stands in formulas: use letters, digits and _, and no name that is built in."
            yield Problem(pointer=pointer("tables", name), message=message)
        if table.improvement and business.valuation_date is None:
            message = f"The improvements of table {name!r} need a `valuation_date`."
            yield Problem(pointer="/valuation_date", message=message)
        years = table.improvement.years if isinstance(table.improvement, Improvement) else None
        if years and business.valuation_date and business.valuation_date.year < years[0] - 1:
            message = f"The scale begins with the step to {years[0]}, so the `valuation_date` is before its reach."
            yield Problem(pointer=pointer("tables", name, "improvement"), message=message)
    for name, product in business.products.items():
        for key, bases, chosen in (
            ("technical", business.technical_bases, product.technical_basis),
            ("market", business.market_bases, product.market_basis),
        )[: 1 if technical_only else 2]:
            if chosen is None or chosen not in bases:
                fault = f"Unknown {key} basis {chosen!r}." if chosen else f"A valuation needs a `{key}_basis`."
                message = f"{fault} {suggestion(chosen or '', bases)}"
                yield Problem(pointer=pointer("products", name, f"{key}_basis"), message=message)
                continue
            for index, transition in enumerate(bases[chosen].transitions):
                where = pointer(f"{key}_bases", chosen, "transitions", index)
                yield from _unknown_states(transition, where, name, product.states)
        for index, payment in enumerate(product.payments):
            yield from _unknown_states(payment, pointer("products", name, "payments", index), name, product.states)


def _unknown_states(entry: Transition | Payment, where: str, product: str, states: list[str]) -> Iterator[Problem]:
    named = {"in": getattr(entry, "states", None), "from": entry.source, "to": entry.target and [entry.target]}
    for key, names in named.items():
        for state in names or []:
            if state not in states:
                message = f"Unknown state {state[:100]!r} in product {product!r}. {suggestion(state, states)}"
                yield Problem(pointer=f"{where}/{key}", message=message)


def name_problems(business: Business, tariff: Tariff, uses: Iterable[Use], columns: Iterable[str]) -> Iterator[Problem]:
    """Names in formulas that are neither built in, nor a table, nor a field of any policy."""
    fields = [*NUMERIC_FIELDS, *(name for name in columns if name not in OWN_FIELDS)]
    known = [*sorted(TIME_NAMES), *business.tables, *fields]
    for use in uses:
        for name in sorted(formula.names(use.node)):
            if name == "year" and tariff.year is None:
                yield Problem(pointer=use.pointer, message="`year` needs a `valuation_date`; add one to the request.")
            elif name not in known:
                message = f"Unknown name {name!r}: it is no table, and no numeric field of any policy."
                yield Problem(pointer=use.pointer, message=f"{message} {suggestion(name, known)}")
            elif name in fields and (name in TIME_NAMES or name in business.tables):
                message = f"{name!r} is a policy field, and also a table or a built-in name; rename the field."
                yield Problem(pointer=use.pointer, message=message)
