"""Slips in a product's states and the moves between them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from withprofit.planning.slips.estimate import RoughValues
from withprofit.planning.slips.sample import basis_pointer, ids, payment_pointer
from withprofit.portfolio.cohort import Cohort
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import PaymentKind, Transition
from withprofit.schema.parse import pointer
from withprofit.schema.result import Notice
from withprofit.schema.slips import slip

DEAD = re.compile(r"^(dead|death|died|deceased|tot$|tod$|død|död|doed|dood|mort$|décédé)", re.IGNORECASE)
DISABLED = re.compile(r"disab|invalid", re.IGNORECASE)
_LEFT_ALIVE = re.compile(r"laps|surrend|withdr|cancel|storn|exit|left|retire|matur|paid|transfer|claim", re.IGNORECASE)

Moves = set[tuple[str, str]]


def _moves(transitions: Sequence[Transition]) -> Moves:
    return {(source, entry.target) for entry in transitions for source in entry.source}


def _reached(start: set[str], moves: Moves) -> set[str]:
    reached = set(start)
    while further := {target for source, target in moves if source in reached} - reached:
        reached |= further
    return reached


def final_states(tariff: Tariff) -> set[str]:
    """The states in which nothing is paid, and which nobody leaves."""
    left = {source for source, _ in _moves([*tariff.technical.transitions, *tariff.market.transitions])}
    paid = {state for payment in tariff.product.payments for state in payment.states or []}
    return set(tariff.product.states) - left - paid


def dead_states(tariff: Tariff) -> set[str]:
    """The states that are named for death; without any, the final states that are not named for something else."""
    named = {state for state in tariff.product.states if DEAD.search(state)}
    return named or {state for state in final_states(tariff) if not _LEFT_ALIVE.search(state)}


def state_slips(cohort: Cohort, has_market: bool) -> Iterator[Notice]:
    """Forgotten transitions, and states in the wrong place."""
    tariff, states = cohort.tariff, cohort.tariff.product.states
    bases = {"technical": _moves(tariff.technical.transitions)}
    if has_market:
        bases["market"] = _moves(tariff.market.transitions)
    held = {states[index] for index in np.flatnonzero(np.bincount(cohort.policies.state))}
    reached = _reached({states[0], *held}, set().union(*bases.values()))
    if has_market:
        yield from _one_basis_only(tariff, bases, reached)
    for basis, moves in bases.items():
        yield from _immortal(tariff, basis, moves, _reached({states[0], *held}, moves))
    for index, payment in enumerate(tariff.product.payments):
        where = payment_pointer(tariff, index, "in")
        if payment.kind is not PaymentKind.TRANSITION_SUM and not reached & set(payment.paying_states):
            doubt = f"is {payment.paying_states[0]!r}, but no policy is in that state and no transition leads there"
            yield slip("state_never_reached", where, doubt, "Add the transition to the bases.")
        for state in payment.states or []:
            if payment.type == "premium" and DEAD.search(state):
                yield slip("premium_after_death", where, f"has {state!r}, so the dead pay premiums", "Leave it out.")
    premium_states = [
        state for item in tariff.product.payments if item.type == "premium" for state in item.states or []
    ]
    has_options = bool(tariff.market.surrender or tariff.market.dynamic_surrender or tariff.market.free_policy)
    if len(states) > 1 and (
        DEAD.search(states[0]) or (has_options and premium_states and states[0] not in premium_states)
    ):
        doubt = f"is {states[0]!r}, where no premium is paid; yet policies start, surrender and convert in that state"
        where = pointer("products", tariff.name, "states", 0)
        yield slip("first_state_not_paying", where, doubt, "Put the premium-paying state first.")
    for state in sorted(held & final_states(tariff) - {states[0]}):
        doubt = f"has policies of {tariff.name!r} whose `state` is {state!r}, from which nothing is ever paid"
        concerned = ids(cohort, cohort.policies.state == states.index(state))
        yield slip("policy_in_final_state", "/policies", doubt, "Check the state, or add its payments.", concerned)


def _one_basis_only(tariff: Tariff, bases: dict[str, Moves], reached: set[str]) -> Iterator[Notice]:
    """A tariff often ignores recovery and lapse, so those may be in the market basis alone."""
    for basis, other in (("technical", "market"), ("market", "technical")):
        for source, target in sorted(bases[other] - bases[basis]):
            is_recovery = source in _reached({target}, bases[other])
            is_recovery &= tariff.product.states.index(target) < tariff.product.states.index(source)
            if source in reached and not (basis == "technical" and (is_recovery or _LEFT_ALIVE.search(target))):
                doubt = f"has no {source} → {target}, though the {other} basis of {tariff.name!r} has"
                advice = "Add it; or, if its absence is meant, add it with the rate 0."
                yield slip("transition_in_one_basis", basis_pointer(tariff, basis, "transitions"), doubt, advice)


def _immortal(tariff: Tariff, basis: str, moves: Moves, reached: set[str]) -> Iterator[Notice]:
    """With two lives, the first state leads to the dead one only by way of the others."""
    dead, first = dead_states(tariff), tariff.product.states[0]
    mortal = {source for source, target in moves if target in dead}
    if not mortal:
        return
    is_one_life = first in mortal or any(DISABLED.search(state) for state in mortal)
    for state in sorted(reached - dead - mortal - final_states(tariff)):
        if is_one_life or not dead & _reached({state}, moves):
            doubt = f"has no {state} → {min(dead)}, so nobody dies in {state!r}, though they do in {min(mortal)!r}"
            advice = f"Add {state!r} to the `from` of the mortality; or, if this is meant, give it the rate 0."
            yield slip("no_mortality", basis_pointer(tariff, basis, "transitions"), doubt, advice)


def mortality_gaps(estimate: RoughValues, basis: str) -> Iterator[Notice]:
    """Mortality that stops at an age limit while the policy goes on."""
    sample, dead = estimate.sample, dead_states(estimate.sample.tariff)
    mortality = estimate.intensity @ np.isin(estimate.states, sorted(dead))
    ended = (mortality == 0) & (np.cumsum(mortality, axis=0) > 0) & (estimate.probability[1:] > 1e-3)
    for index, state in enumerate(estimate.states):
        if state not in dead and (gap := ended[..., index]).any():
            doubt = f"has no mortality in {state!r} at age {sample.age[gap].min():.0f}, though it has at lower ages"
            where, concerned = basis_pointer(sample.tariff, basis, "transitions"), ids(sample.cohort, gap)
            yield slip("mortality_ends", where, doubt, "Remove its `until_age`, or add the later ages.", concerned)
