"""What can be said of a product's policies without solving anything."""

from collections.abc import Iterable, Iterator

import numpy as np

from withprofit.arrays import Floats, Mask
from withprofit.liabilities.totals import IDS_KEPT
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Use
from withprofit.schema import formula, limits
from withprofit.schema.contract import Payment
from withprofit.schema.result import Notice
from withprofit.schema.tables import ENTRY_AGE
from withprofit.timeline import SAME_TIME

Fault = tuple[int, str, str]
"""A policy's index in the cohort, a field and a message."""


def _first(mask: Mask) -> list[int]:
    return [int(index) for index in np.flatnonzero(mask)[: limits.PROBLEMS + 1]]


def missing_fields(cohort: Cohort, uses: Iterable[Use]) -> Iterator[Fault]:
    """Policies that lack a field which a formula reads for them."""
    policies, reported = cohort.policies, set()
    for use in uses:
        needs = dict.fromkeys(sorted(cohort.tariff.fields_read(formula.names(use.node))), "a number")
        for name, what in (needs | ({"sex": "'male' or 'female'"} if use.sex else {})).items():
            lacks = policies.sex < 0 if name == "sex" else np.isnan(policies.field(name)) & cohort.concerns(use.window)
            for index in _first(lacks):
                if (index, name) not in reported:
                    reported.add((index, name))
                    owner = f"Policy {policies.id[index]!r} lacks the field {name!r}"
                    yield index, name, f"{owner}, which {use.pointer} needs; give it {what}."


def age_faults(cohort: Cohort, uses: Iterable[Use]) -> Iterator[Fault]:
    """Undefined age limits, and ages past the product's end or below a table."""
    policies = cohort.policies
    for use in (use for use in uses if use.is_age_limit):
        for index in _first(~np.isfinite(cohort.today(use.node)) & cohort.concerns(use.window)):
            yield index, "age", f"For policy {policies.id[index]!r}, {use.pointer} is not a finite number."
    last = policies.age + cohort.stop
    for index in _first((cohort.stop < -SAME_TIME) | (last > limits.AGE + SAME_TIME)):
        message = f"Policy {policies.id[index]!r} is aged {policies.age[index]:g} and its `max_age` is {last[index]:g}."
        yield index, "age", f"{message} `max_age` must lie between the age and the limit of {limits.AGE:g}."
    entry = policies.field(ENTRY_AGE)
    for name, use, youngest, oldest in _table_ages(cohort, uses):
        first, select = cohort.decrements[name].first_age, cohort.decrements[name].select
        if select:
            # An entry age at the nearest birthday can be half a year ahead of the exact age.
            wrong = (entry > policies.age + 0.5 + SAME_TIME) | (entry < select.first_age)
            for index in _first(wrong & ~np.isnan(youngest)):
                message = f"Policy {policies.id[index]!r} is aged {policies.age[index]:g}, and table {name!r} takes"
                bounds = f"an `entry_age` from {select.first_age} up to the age, not {entry[index]:g}."
                yield index, ENTRY_AGE, f"{message} {bounds}"
            ultimate = np.where(wrong, np.nan, select.first_ultimate(youngest, entry))
            youngest = np.where((ultimate < oldest - SAME_TIME) | (ultimate == youngest), ultimate, np.nan)
        for index in _first(youngest < first - SAME_TIME):
            message = f"Policy {policies.id[index]!r} reads table {name!r} at age {youngest[index]:g} in {use.pointer}"
            yield index, "age", f"{message}, but it begins at {first:g}. Extend the table, or set `from_age` there."


def _table_ages(cohort: Cohort, uses: Iterable[Use]) -> Iterator[tuple[str, Use, Floats, Floats]]:
    """The least and greatest age at which each use reads each table; NaN for a policy that never does."""
    for use in uses:
        for name in sorted(formula.names(use.node) & cohort.decrements.keys()):
            opens, closes = cohort.span(use.window)
            opens, closes = np.maximum(opens, 0), np.minimum(closes, cohort.term)
            read = opens < closes
            if use.is_age_limit:
                opens, closes, read = np.zeros_like(opens), np.zeros_like(opens), cohort.concerns(use.window)
            elif isinstance(use.window, Payment) and use.window.at_age is not None:
                opens = closes = cohort.due(use.window)
                read = (opens > 0) & (opens <= cohort.term)
            age = np.where(read, cohort.policies.age, np.nan)
            yield name, use, age + opens, age + closes


def cohort_notices(cohort: Cohort) -> Iterator[Notice]:
    """Warnings that are known before the run."""
    tariff = cohort.tariff

    def notice(code: str, concerned: Mask, message: str) -> Iterator[Notice]:
        if concerned.any():
            ids = [cohort.policies.id[index] for index in _first(concerned)[:IDS_KEPT]]
            yield Notice(code=code, message=message, policies=ids)

    message = f"Policies of product {tariff.name!r} have no payment left, and are valued at 0."
    yield from notice("expired", cohort.term < SAME_TIME, message)
    for name, _, youngest, oldest in _table_ages(cohort, tariff.uses):
        table = cohort.decrements[name]
        message = f"Table {name!r} ends at age {table.last_age:g}; its last value is used above that."
        yield from notice("age_above_table", oldest > table.last_age + SAME_TIME, message)
        if table.select:
            late = (cohort.policies.field(ENTRY_AGE) >= table.select.last_age + 1) & ~np.isnan(oldest)
            message = f"Table {name!r} is select up to entry age {table.select.last_age}; later entrants are ultimate."
            yield from notice("entry_age_above_table", late, message)
        if table.improvement and table.improvement.ages:
            low, high = table.rate_ages[0], table.rate_ages[-1]
            outside = (youngest < low - SAME_TIME) & table.rates[0].any()
            outside |= (np.minimum(oldest, table.last_age) > high + 1) & table.rates[-1].any()
            message = f"The improvements of table {name!r} cover ages {low:g} to {high:g}; the nearest holds outside."
            yield from notice("age_outside_improvement", outside, message)
    bases = {"technical": tariff.technical.transitions, "market": tariff.market.transitions}
    moves: dict[tuple[str, str, str], Mask] = {}
    for basis, transitions in bases.items():
        for entry in transitions:
            for key in ((basis, source, entry.target) for source in entry.source):
                moves[key] = cohort.concerns(entry) | moves.get(key, False)
    for (basis, source, target), covered in moves.items():
        message = (
            f"The {basis} basis of {tariff.name!r} has {source} → {target} for one sex only; the other never moves."
        )
        yield from notice("no_rate_for_sex", ~covered, message)
    for payment in tariff.product.payments:
        what = f"Payment {payment.name!r} of product {tariff.name!r} is never paid"
        if payment.at_age is not None:
            yield from notice(
                "never_paid", cohort.due(payment) > cohort.stop + SAME_TIME, f"{what}: it is past `max_age`."
            )
        elif payment.source and not any(key[1] in payment.source and key[2] == payment.target for key in moves):
            yield from notice("never_paid", cohort.concerns(payment), f"{what}: no basis has its transition.")
