"""Whether `time_in_state` is read where it has a meaning, and is read wherever it is given."""

from collections.abc import Iterable, Iterator

from withprofit.arrays import Floats
from withprofit.errors import Problem
from withprofit.planning.checks.by_policy import policy_notice
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff, Use
from withprofit.schema import formula
from withprofit.schema.contract import TIME_IN_STATE
from withprofit.schema.result import Notice


def duration_problems(tariff: Tariff, uses: Iterable[Use], columns: Iterable[str]) -> Iterator[Problem]:
    """Formulas that read `time_in_state` where there is none. `columns` are the fields that some policy has."""
    durations = tariff.product.durations
    if not durations and (TIME_IN_STATE in columns or TIME_IN_STATE in tariff.tables):
        return
    for use in uses:
        if TIME_IN_STATE not in formula.names(use.node):
            continue
        if not use.states:
            message = (
                f"Only intensities, amounts and the surrender charge can read `{TIME_IN_STATE}`; interest, an age "
                "limit, a loading and a dividend rule cannot. Remove it here."
            )
            yield Problem(pointer=use.pointer, message=message)
        elif without := [state for state in use.states if state not in durations]:
            split = " Or give the states that have none an entry of their own." if without != list(use.states) else ""
            message = (
                f"`{TIME_IN_STATE}` is read in {', '.join(map(repr, without))}, where product {tariff.name!r} has no "
                f"duration. {how_to_add_durations(without)}{split}"
            )
            yield Problem(pointer=use.pointer, message=message)


def how_to_add_durations(states: Iterable[str]) -> str:
    """A sentence of advice."""
    example = ", ".join(f'"{state}": 5' for state in states)
    return f"Add the years after which it no longer matters to the product's `durations`, as in {{{example}}}."


def duration_notices(cohort: Cohort, stated: Floats, *, technical_only: bool) -> Iterator[Notice]:
    """Durations that have no effect. `stated` is the field `time_in_state` by policy, or NaN where it is not in use."""
    tariff = cohort.tariff
    durations = tariff.product.durations
    own_field_uses = [use for use in tariff.uses if TIME_IN_STATE in formula.names(use.node)]
    if not durations and own_field_uses:
        states = dict.fromkeys(state for use in own_field_uses for state in use.states)
        if states and TIME_IN_STATE not in tariff.tables:
            message = (
                f"Product {tariff.name!r} has no `durations`, so `{TIME_IN_STATE}` is a policy field like any other: "
                f"it does not grow, nor restart in a new state. Should it? {how_to_add_durations(states)}"
            )
            yield Notice(code="time_in_state_constant", message=message)
        return
    message = (
        f"Policies of product {tariff.name!r} give a `{TIME_IN_STATE}` in a state that is not in its `durations`, so "
        "it has no effect. Check their `state`."
    )
    yield from policy_notice(cohort, "time_in_state_ignored", (stated > 0) & (cohort.duration_limit == 0), message)
    if technical_only:  # the market basis, which may read a duration, is not at hand
        return
    for state in durations:
        if not any(state in use.states for use in tariff.duration_uses):
            message = (
                f"Product {tariff.name!r} has a duration in {state!r}, but no formula reads `{TIME_IN_STATE}` there, "
                "so it has no effect."
            )
            yield Notice(code="unused_duration", message=message)
