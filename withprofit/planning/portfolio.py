"""A request's policies, checked against its products."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from withprofit.arrays import Ints
from withprofit.errors import InvalidRequest, Problem
from withprofit.planning.checks.policies import age_faults, cohort_notices, missing_fields
from withprofit.planning.checks.references import name_problems, structure_problems
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.policies import OWN_FIELDS, Columns, Locate, PolicyReader, columns_of, locate_row
from withprofit.portfolio.product import Tariff, Use
from withprofit.readers.policies import PolicySheet
from withprofit.readers.source import Source
from withprofit.schema import formula, limits
from withprofit.schema.files import PolicyFile
from withprofit.schema.parse import raise_any, validate
from withprofit.schema.request import Business
from withprofit.schema.result import Notice


@dataclass(frozen=True)
class Portfolio:
    """The policies by product, with their rows in the request. Products without policies are left out."""

    size: int
    cohorts: list[Cohort]
    rows: list[Ints]
    notices: list[Notice]


def read_portfolio(
    business: Business,
    source: Source,
    *,
    technical_only: bool = False,
    rule_uses: Callable[[Tariff], list[Use]] = lambda _: [],
) -> Portfolio:
    """Check the policies. `rule_uses` gives the formulas of the dividend rule that read a product's policies."""
    raise_any(list(islice(structure_problems(business, technical_only=technical_only), limits.PROBLEMS + 1)))
    products = {name: Tariff.of(business, name, technical_only=technical_only) for name in business.products}
    uses = {name: [*tariff.uses, *rule_uses(tariff)] for name, tariff in products.items()}
    read = {name: set().union(*(formula.names(use.node) for use in uses[name])) for name in products}
    products = {name: tariff.reading(business, read[name]) for name, tariff in products.items()}
    named = set().union(*(tariff.fields_read(read[name]) for name, tariff in products.items()))

    columns, locate, problems, notices = _columns(business, source, named)
    chosen = {name for name in columns.get("product", []) if isinstance(name, str)}
    for name in sorted(chosen & products.keys()):
        problems.extend(islice(name_problems(business, products[name], uses[name], columns), limits.PROBLEMS + 1))
    try:
        policies = PolicyReader(business, columns, named, locate).read()
    except InvalidRequest as error:
        raise_any(problems + error.problems)
        raise

    rows = {name: np.flatnonzero(policies.product == index) for index, name in enumerate(products) if name in chosen}
    fields = {name: tariff.fields_read(read[name]) for name, tariff in products.items()}
    cohorts = {name: Cohort(products[name], policies.take(own, fields[name])) for name, own in rows.items()}
    for check in (missing_fields, age_faults):
        for name, cohort in cohorts.items():
            faults = islice(check(cohort, uses[name]), limits.PROBLEMS + 1)
            problems.extend(locate(int(rows[name][index]), field, message) for index, field, message in faults)
        raise_any(problems)

    notices.extend(notice for cohort in cohorts.values() for notice in cohort_notices(cohort))
    if not technical_only:
        notices.extend(_unread(sorted(columns.keys() - named - set(OWN_FIELDS))))
    unique = {(notice.code, notice.message): notice for notice in notices}
    return Portfolio(len(policies), list(cohorts.values()), list(rows.values()), list(unique.values()))


def _columns(
    business: Business, source: Source, named: set[str]
) -> tuple[Columns, Locate, list[Problem], list[Notice]]:
    """The policies' fields from the request's list or from its file, and what has been found in reading them."""
    stated: object = business.policies
    if not isinstance(stated, dict) or not stated.keys() & PolicyFile.model_fields.keys():
        return columns_of(stated), locate_row, [], []
    spec = validate(PolicyFile, stated, "policies")
    sheet = PolicySheet(source.read(spec.file, "/policies/file"), spec, business, named)
    return sheet.columns, sheet.locate, list(sheet.problems), sheet.notices


def _unread(fields: list[str]) -> Iterator[Notice]:
    if fields:
        listed = ", ".join(f"{name!r:.60}" for name in fields)
        yield Notice(
            code="unused_field", message=f"No formula reads these policy fields, so they have no effect: {listed}."
        )
