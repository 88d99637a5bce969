"""A sensitivity, written into the request and the tariffs as its user might have by hand."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from withprofit.capital.interest import spot_shock
from withprofit.economy.base import Curve
from withprofit.economy.kinds import kind_of
from withprofit.economy.shifted import CurveShift
from withprofit.errors import Problem
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import Consolidation, ExtraRate, Rate, Transition
from withprofit.schema.fields import suggestion
from withprofit.schema.management import Management
from withprofit.schema.parse import pointer
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import OtherManagement, Sensitivity, TransitionShock

RateT = TypeVar("RateT", Rate, Transition, ExtraRate)
NO_SHOCK = Sensitivity(name="base")


def shocked_request(request: Request, shock: Sensitivity, curve: Curve) -> tuple[Request, CurveShift | None]:
    """One run's request, and the curve shift that is still to be added to its scenarios, if any.

    The request has the shock's rules, model and quoted curve. It has no policies and no sensitivities. `curve` is
    today's in the base run.
    """
    changes: dict[str, object] = {
        "management": shocked_management(request.management, shock.management),
        "run": request.run.model_copy(update={"model": shock.model or request.run.model}),
        "policies": [],
        "sensitivities": [],
    }
    if shock.interest_shock:
        shifted = kind_of(request.economy).shocked(spot_shock(shock.interest_shock), curve)
    elif shock.curve_shift:
        shifted = kind_of(request.economy).shifted(shock.curve_shift)
    else:
        return request.model_copy(update=changes), None
    return request.model_copy(update=changes | {"economy": shifted.model}), shifted.scenario_shift


def shocked_management(management: Management, other: OtherManagement) -> Management:
    """The request's management with what a sensitivity states in its place. `owners` is replaced field by field."""
    stated = {key: value for key, value in other if value is not None}
    if other.owners is not None:
        terms = {key: value for key, value in other.owners if key in other.owners.model_fields_set}
        stated["owners"] = management.owners.model_copy(update=terms)
    return management.model_copy(update=stated)


def shocked_tariff(tariff: Tariff, shock: Sensitivity) -> Tariff:
    """A tariff with the shock's factors in its market basis and expenses, and with its consolidated share."""
    market = tariff.market
    transitions = market.transitions
    for item in shock.transitions:
        transitions = [shocked for entry in transitions for shocked in _shocked_transition(entry, item)]
    free_policy_surrender = market.free_policy_surrender
    if free_policy_surrender:
        free_policy_surrender = _scaled(free_policy_surrender, shock.surrender)
    rates = {
        "transitions": transitions,
        "surrender": _scaled(market.surrender, shock.surrender),
        "free_policy": _scaled(market.free_policy, shock.free_policy),
        "free_policy_surrender": free_policy_surrender,
        "dynamic_surrender": _scaled(market.dynamic_surrender, shock.dynamic_surrender),
    }
    payments = [
        payment.model_copy(update={"amount": _times(shock.expenses, payment.amount)})
        if payment.type == "expense"
        else payment
        for payment in tariff.product.payments
    ]
    product = tariff.product.model_copy(update={"payments": payments})
    if product.consolidation and shock.consolidation_share is not None:
        product = product.model_copy(update={"consolidation": Consolidation(share=shock.consolidation_share)})
    return replace(tariff, market=market.model_copy(update=rates), product=product, mass_surrender=shock.mass_surrender)


def _times(factor: float, value: float | str) -> float | str:
    """A number or a formula, times a factor. A factor of 1 leaves the text, and so the cache's key, as it was."""
    if factor == 1:
        return value
    return f"{factor!r} * ({value})" if isinstance(value, str) else factor * value


def _scaled(entries: Sequence[RateT], factor: float) -> list[RateT]:
    return [entry.model_copy(update={"rate": _times(factor, entry.rate)}) for entry in entries]


def _shocked_transition(entry: Transition, shock: TransitionShock) -> list[Transition]:
    """The entry with the shock's factor. If the shock names only some of its states, it is split in two."""
    if entry.target != shock.target or shock.factor == 1:
        return [entry]
    shocked_states = [state for state in entry.source if not shock.source or state in shock.source]
    other_states = [state for state in entry.source if state not in shocked_states]
    if not shocked_states:
        return [entry]
    entries = _scaled([entry.model_copy(update={"source": shocked_states})], shock.factor)
    if other_states:
        entries.append(entry.model_copy(update={"source": other_states}))
    return entries


def shock_problems(shock: Sensitivity, tariffs: Sequence[Tariff]) -> Iterator[Problem]:
    """Shocks to transitions that no policy's market basis has. The pointers are within the sensitivity."""
    first_year = any(item.first_year_factor is not None or item.first_year_addition for item in shock.transitions)
    is_new = shock.largest_lapse_fall is not None or shock.expense_inflation or shock.mass_lapse or shock.adverse_only
    if first_year or is_new:
        yield Problem(pointer="", message="This sensitivity has a field that cannot be valued yet.")
    entries = [entry for tariff in tariffs for entry in tariff.market.transitions]
    for index, item in enumerate(shock.transitions):
        sources = sorted({state for entry in entries if entry.target == item.target for state in entry.source})
        if not sources:
            advice = suggestion(item.target, sorted({entry.target for entry in entries}))
            message = f"No policy's market basis has a transition to {item.target!r}. {advice}"
            yield Problem(pointer=pointer("transitions", index, "to"), message=message)
            continue
        unknown_states = [state for state in item.source or [] if state not in sources]
        for state in unknown_states:
            message = (
                f"No policy's market basis leads from {state!r:.100} to {item.target!r}. {suggestion(state, sources)}"
            )
            yield Problem(pointer=pointer("transitions", index, "from"), message=message)


def shock_notices(
    request: Request, shock: Sensitivity, tariffs: Sequence[Tariff], has_equity: bool
) -> Iterator[Notice]:
    """Shocks that have nothing to act on, or that cannot be applied as they are stated."""
    present = {
        "surrender": any(tariff.market.surrender or tariff.market.free_policy_surrender for tariff in tariffs),
        "dynamic_surrender": any(tariff.market.dynamic_surrender for tariff in tariffs),
        "consolidation_share": any(tariff.product.consolidation for tariff in tariffs),
        "free_policy": any(tariff.market.free_policy for tariff in tariffs),
        "expenses": any(payment.type == "expense" for tariff in tariffs for payment in tariff.product.payments),
        "equity_shock": has_equity,
    }
    for key, is_present in present.items():
        if not is_present and getattr(shock, key) != getattr(NO_SHOCK, key):
            yield Notice(code="shock_without_effect", message=f"`{key}` has nothing to act on in this request.")
    if shock.curve_shift:
        yield from kind_of(request.economy).shift_notices(shock.curve_shift)
