"""A request's policies, checked against its products."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from withprofit.arrays import Floats, Ints
from withprofit.errors import InvalidRequest, Problem
from withprofit.planning.checks.durations import duration_notices, duration_problems
from withprofit.planning.checks.jumps import jump_notices
from withprofit.planning.checks.policies import age_problems, cohort_notices, missing_fields
from withprofit.planning.checks.references import name_problems, structure_problems
from withprofit.planning.checks.shares import share_problems
from withprofit.planning.groups import Grouping, group_policies, unknown_columns
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.policies import (
    STANDARD_FIELDS,
    Columns,
    Locate,
    PolicyReader,
    columns_of,
    label_fields,
    locate_row,
)
from withprofit.portfolio.product import Tariff, Use
from withprofit.readers.policies import PolicySheet
from withprofit.readers.source import Source
from withprofit.readers.system_reserves import compared_fields, system_reserves
from withprofit.schema import formula, limits
from withprofit.schema.contract import TIME_IN_STATE
from withprofit.schema.fields import is_meant_as_file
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
    groupings: list[Grouping]
    """One for each breakdown by columns."""
    system_reserves: Floats | None = None
    """By row, the column that `reconcile` names, with NaN where it is blank."""


@dataclass(frozen=True)
class _StatedPolicies:
    """The policies' fields before they are checked, and what was found in reading them."""

    columns: Columns
    locate: Locate
    problems: list[Problem]
    notices: list[Notice]
    headings: list[str] = field(default_factory=list)
    """Of all the columns in the policy file."""
    system_reserves: Floats | None = None
    """None unless they are in a file's column that holds no field."""


def read_portfolio(
    business: Business,
    source: Source,
    *,
    technical_only: bool = False,
    rule_uses: Callable[[Tariff], list[Use]] = lambda _: [],
    other_fields: Callable[[], set[str]] = set,
) -> Portfolio:
    """Check the policies. `rule_uses` gives the formulas of the dividend rule that read a product's policies.

    `other_fields` gives those that are known, though no formula that is checked here reads them.

    The checks go in rounds, since each needs the one before to have passed: the products and bases; the names in
    formulas and the rows; the fields that formulas read; the ages; the loadings and charges. The first round with
    problems raises them all.
    """
    raise_any(list(islice(structure_problems(business, technical_only=technical_only), limits.PROBLEMS + 1)))
    tariffs = {name: Tariff.of(business, name, technical_only=technical_only) for name in business.products}
    uses = {name: [*tariff.uses, *rule_uses(tariff)] for name, tariff in tariffs.items()}
    names_read = {name: set().union(*(formula.names(use.node) for use in uses[name])) for name in tariffs}
    tariffs = {name: tariff.with_tables(business, names_read[name]) for name, tariff in tariffs.items()}
    named = set().union(*(tariff.fields_read(names_read[name]) for name, tariff in tariffs.items()))
    named |= other_fields()
    if any(product.durations for product in business.products.values()):
        named.add(TIME_IN_STATE)

    stated = _stated_policies(business, source, named)
    raise_any(unknown_columns(business, stated.columns, stated.headings))
    with_labels, labels = stated.columns, label_fields(business, named)
    stated = replace(stated, columns={name: values for name, values in with_labels.items() if name not in labels})
    given = {*stated.columns, *business.tables}
    uses = {name: [use for use in uses[name] if not use.has_default or use.node in given] for name in tariffs}
    problems = list(stated.problems)
    chosen = {name for name in stated.columns.get("product", []) if isinstance(name, str)}
    for name in sorted(chosen & tariffs.keys()):
        problems.extend(islice(name_problems(business, tariffs[name], uses[name], stated.columns), limits.PROBLEMS + 1))
        problems.extend(islice(duration_problems(tariffs[name], uses[name], stated.columns), limits.PROBLEMS + 1))
    compared = compared_fields(business.reconcile, stated.columns, stated.system_reserves)
    try:
        policies = PolicyReader(business, stated.columns, named | compared, stated.locate).read()
    except InvalidRequest as error:
        raise_any(problems + error.problems)
        raise

    rows = {name: np.flatnonzero(policies.product == index) for index, name in enumerate(tariffs) if name in chosen}
    fields = {name: tariff.fields_read(names_read[name]) for name, tariff in tariffs.items()}
    cohorts = {name: Cohort(tariffs[name], policies.take(indices, fields[name])) for name, indices in rows.items()}
    for check in (missing_fields, age_problems, share_problems):
        for name, cohort in cohorts.items():
            for found in islice(check(cohort, uses[name]), limits.PROBLEMS + 1):
                problems.append(stated.locate(int(rows[name][found.index]), found.field, found.message))
        raise_any(problems)

    notices = list(stated.notices)
    notices.extend(notice for cohort in cohorts.values() for notice in cohort_notices(cohort))
    for name, cohort in cohorts.items():
        # Where nothing names the field, `unused_field` says so.
        stated_duration = np.where(TIME_IN_STATE in named, policies.field(TIME_IN_STATE)[rows[name]], np.nan)
        notices.extend(duration_notices(cohort, stated_duration, technical_only=technical_only))
        notices.extend(jump_notices(cohort))
    if not technical_only:
        notices.extend(_unused_field_notices(sorted(stated.columns.keys() - named - compared - set(STANDARD_FIELDS))))
    unique = {(notice.code, notice.message): notice for notice in notices}
    return Portfolio(
        size=len(policies),
        cohorts=list(cohorts.values()),
        rows=list(rows.values()),
        notices=list(unique.values()),
        groupings=group_policies(business, policies, with_labels, stated.locate),
        system_reserves=system_reserves(business.reconcile, policies, stated.system_reserves),
    )


def _stated_policies(business: Business, source: Source, named: set[str]) -> _StatedPolicies:
    """From the request's list or from its file. `named` are the fields that formulas read."""
    stated: object = business.policies
    if not isinstance(stated, dict) or not any(
        name in PolicyFile.model_fields or is_meant_as_file(name) for name in stated
    ):
        return _StatedPolicies(columns=columns_of(stated), locate=locate_row, problems=[], notices=[])
    reference = validate(PolicyFile, stated, "policies")
    data = source.read(reference.file, "/policies/file")
    sheet = PolicySheet(data, reference, business, named, source.findings(reference.file, "/policies"))
    return _StatedPolicies(
        columns=sheet.columns,
        locate=sheet.locate,
        problems=list(sheet.problems),
        notices=sheet.notices,
        headings=[column.name for column in sheet.sheet.columns],
        system_reserves=sheet.system_reserves,
    )


def _unused_field_notices(fields: list[str]) -> Iterator[Notice]:
    if fields:
        listed = ", ".join(f"{name!r:.60}" for name in fields)
        yield Notice(
            code="unused_field", message=f"No formula reads these policy fields, so they have no effect: {listed}."
        )
