"""The problems and warnings of a cohort's policies that are known without solving anything.

Every array has the one axis policy.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from withprofit.arrays import Mask
from withprofit.planning.checks.by_policy import PolicyProblem, first_indices, policy_notice
from withprofit.planning.checks.durations import how_to_add_durations
from withprofit.planning.checks.table_ages import TableAges, table_ages
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.payment_kinds import Move, times_of
from withprofit.portfolio.policies import NOT_GIVEN
from withprofit.portfolio.product import Use
from withprofit.schema import formula, limits
from withprofit.schema.contract import TIME_IN_STATE
from withprofit.schema.result import Notice
from withprofit.schema.tables import ENTRY_AGE
from withprofit.timeline import SAME_TIME

_NEAREST_BIRTHDAY = 0.5
"""An entry age at the nearest birthday can be this many years ahead of the exact age."""


def missing_fields(cohort: Cohort, uses: Iterable[Use]) -> Iterator[PolicyProblem]:
    """Policies that lack a field which a formula reads for them. Each policy's field is reported once."""
    policies = cohort.policies
    reported: set[tuple[int, str]] = set()
    for use in uses:
        lacking = {
            field: np.isnan(policies.field(field)) & is_read & cohort.concerns(use.window)
            for field, is_read in sorted(_fields_read(cohort, use).items())
        }
        if use.sex:
            lacking["sex"] = policies.sex == NOT_GIVEN
        for field, lacks in lacking.items():
            mend = "give it 'male' or 'female'." if field == "sex" else "give it a number."
            if field == TIME_IN_STATE and use.states:
                mend += f" Or should it grow with the time in the state? {how_to_add_durations(use.states)}"
            for index in first_indices(lacks):
                if (index, field) not in reported:
                    reported.add((index, field))
                    message = f"Policy {policies.id[index]!r} lacks the field {field!r}, which {use.pointer} needs; "
                    yield PolicyProblem(index=index, field=field, message=message + mend)


def _fields_read(cohort: Cohort, use: Use) -> dict[str, Mask]:
    """The fields that a formula needs, each with the policies that need it: not those that never take its branch."""
    tariff = cohort.tariff
    needed: dict[str, Mask] = {}
    for reading in formula.readings(use.node):
        is_unknown_table = reading.age is not None and reading.name not in tariff.tables
        if is_unknown_table or tariff.reads_duration(reading.name):
            continue
        is_read = np.ones(len(cohort.policies), bool)
        for branch in reading.branches:
            if not tariff.varies(branch.condition) and not formula.called_tables(branch.condition):
                is_read &= (cohort.today(branch.condition) != 0) == branch.holds
        for field in tariff.fields_read({reading.name}):
            needed[field] = is_read | needed.get(field, False)
    return needed


def age_problems(cohort: Cohort, uses: Iterable[Use]) -> Iterator[PolicyProblem]:
    """Undefined age limits, and ages past the product's end or below a table."""
    yield from _undefined_age_limits(cohort, uses)
    yield from _max_age_out_of_range(cohort)
    for ages in table_ages(cohort, uses):
        if cohort.decrements[ages.table].is_by_policy_year:
            yield from _before_entry(cohort, ages)
        else:
            yield from _below_table(cohort, ages)


def cohort_notices(cohort: Cohort) -> Iterator[Notice]:
    """Warnings that are known before the run."""
    message = f"Policies of product {cohort.tariff.name!r} have no payment left, and are valued at 0."
    yield from policy_notice(cohort, "expired", cohort.term < SAME_TIME, message)
    for ages in table_ages(cohort, cohort.tariff.uses):
        yield from _table_notices(cohort, ages)
    yield from _one_sex_only(cohort)
    yield from _never_paid(cohort)


def _undefined_age_limits(cohort: Cohort, uses: Iterable[Use]) -> Iterator[PolicyProblem]:
    for use in uses:
        if use.is_age_limit:
            for index in first_indices(~np.isfinite(cohort.today(use.node)) & cohort.concerns(use.window)):
                message = f"For policy {cohort.policies.id[index]!r}, {use.pointer} is not a finite number."
                field = min(cohort.tariff.fields_read(formula.names(use.node)), default="age")
                yield PolicyProblem(index=index, field=field if use.field == "share" else "age", message=message)


def _max_age_out_of_range(cohort: Cohort) -> Iterator[PolicyProblem]:
    policies = cohort.policies
    max_age = policies.age + cohort.stop
    for index in first_indices((cohort.stop < -SAME_TIME) | (max_age > limits.AGE + SAME_TIME)):
        message = (
            f"Policy {policies.id[index]!r} is aged {policies.age[index]:g} and its `max_age` is {max_age[index]:g}. "
            f"`max_age` must lie between the age and the limit of {limits.AGE:g}."
        )
        yield PolicyProblem(index=index, field="age", message=message)


def _before_entry(cohort: Cohort, ages: TableAges) -> Iterator[PolicyProblem]:
    """Entry ages from which a table by policy year cannot count."""
    policies = cohort.policies
    entry_age = policies.field(ENTRY_AGE)
    out_of_range = (entry_age > policies.age + _NEAREST_BIRTHDAY + SAME_TIME) | (entry_age < 0)
    for index in first_indices(out_of_range & ~np.isnan(ages.youngest)):
        message = (
            f"Policy {policies.id[index]!r} is aged {policies.age[index]:g}, and table {ages.table!r} counts policy "
            f"years from an `entry_age` from 0 up to the age, not {entry_age[index]:g}."
        )
        yield PolicyProblem(index=index, field=ENTRY_AGE, message=message)


def _below_table(cohort: Cohort, ages: TableAges) -> Iterator[PolicyProblem]:
    """Entry ages that a select table cannot take, and ages below the first of the (ultimate) table."""
    policies = cohort.policies
    decrement = cohort.decrements[ages.table]
    youngest = ages.youngest
    if select := decrement.select:
        entry_age, own_entry_age = ages.entry_age, policies.field(ENTRY_AGE)
        out_of_range = (own_entry_age > policies.age + _NEAREST_BIRTHDAY + SAME_TIME) | (entry_age < select.first_age)
        for index in first_indices(out_of_range & ~np.isnan(youngest)):
            message = (
                f"Policy {policies.id[index]!r} is aged {policies.age[index]:g}, and table {ages.table!r} takes "
                f"an `entry_age` from {select.first_age} up to the age, not {entry_age[index]:g}."
            )
            if entry_age[index] != own_entry_age[index]:
                message += f" That is its own {own_entry_age[index]:g}, shifted as the age is in {ages.use.pointer}."
            yield PolicyProblem(index=index, field=ENTRY_AGE, message=message)
        # The ultimate table is first read when the select period ends, if the formula is still read by then.
        ultimate = np.where(out_of_range, np.nan, select.first_ultimate(youngest, entry_age))
        youngest = np.where((ultimate < ages.oldest - SAME_TIME) | (ultimate == youngest), ultimate, np.nan)
    for index in first_indices(youngest < decrement.first_age - SAME_TIME):
        message = (
            f"Policy {policies.id[index]!r} reads table {ages.table!r} at age {youngest[index]:g} in "
            f"{ages.use.pointer}, but it begins at {decrement.first_age:g}. Extend the table, or set `from_age` there."
        )
        yield PolicyProblem(index=index, field="age", message=message)


def _table_notices(cohort: Cohort, ages: TableAges) -> Iterator[Notice]:
    """Ages and years that a table, its select part or its improvement does not cover, where the nearest value holds."""
    name = ages.table
    table = cohort.decrements[name]
    if table.is_by_policy_year:
        last = table.ages[-1] + 1
        message = f"Table {name!r} ends with policy year {last:g}; its last value is used after that."
        beyond = ages.oldest - cohort.policies.field(ENTRY_AGE) > last + SAME_TIME
        yield from policy_notice(cohort, "policy_year_above_table", beyond, message)
        return
    if table.years:
        message = f"Table {name!r} ends with the year {table.years[-1]}; that year's values are used after it."
        latest = cohort.today("year") + ages.last_time
        yield from policy_notice(cohort, "year_above_table", latest > table.years[-1] + 1 + SAME_TIME, message)
    message = f"Table {name!r} ends at age {table.last_age:g}; its last value is used above that."
    yield from policy_notice(cohort, "age_above_table", ages.oldest > table.last_age + SAME_TIME, message)
    if table.select:
        late = (ages.entry_age >= table.select.last_age + 1) & ~np.isnan(ages.oldest)
        message = f"Table {name!r} is select up to entry age {table.select.last_age}; later entrants are ultimate."
        yield from policy_notice(cohort, "entry_age_above_table", late, message)
    if table.improvement and table.improvement.ages:
        low, high = table.improvement_ages[0], table.improvement_ages[-1]
        below = (ages.youngest < low - SAME_TIME) & table.improvement_rates[0].any()
        above = (np.minimum(ages.oldest, table.last_age) > high + 1) & table.improvement_rates[-1].any()
        message = f"The improvements of table {name!r} cover ages {low:g} to {high:g}; the nearest holds outside."
        yield from policy_notice(cohort, "age_outside_improvement", below | above, message)


def _one_sex_only(cohort: Cohort) -> Iterator[Notice]:
    """Moves for which a basis has an intensity for one sex, and none for a policy of the other."""
    tariff = cohort.tariff
    by_basis = {
        "technical": tariff.technical.transitions,
        "market": tariff.market.transitions,
        "bonus": tariff.bonus_basis.transitions if tariff.bonus_basis else [],
    }
    for basis, transitions in by_basis.items():
        has_intensity: dict[Move, Mask] = {}
        for entry in transitions:
            for source in entry.source:
                move = Move(source=source, target=entry.target)
                has_intensity[move] = cohort.concerns(entry) | has_intensity.get(move, False)
        for move, covered in has_intensity.items():
            message = (
                f"The {basis} basis of {tariff.name!r} has {move.source} → {move.target} for one sex only; "
                "the other never moves."
            )
            yield from policy_notice(cohort, "no_rate_for_sex", ~covered, message)


def _never_paid(cohort: Cohort) -> Iterator[Notice]:
    tariff = cohort.tariff
    transitions = [*tariff.technical.transitions, *tariff.unit_basis.transitions, *tariff.market.transitions]
    moves = {Move(source=source, target=entry.target) for entry in transitions for source in entry.source}
    for payment in tariff.product.payments:
        for found in times_of(payment).never_paid(cohort, moves):
            message = f"Payment {payment.name!r} of product {tariff.name!r} is never paid: {found.reason}."
            yield from policy_notice(cohort, "never_paid", found.concerned, message)
