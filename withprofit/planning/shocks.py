"""A sensitivity, written into the request and the products' terms as its user might have by hand."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from withprofit.errors import Problem
from withprofit.portfolio.product import Tariff
from withprofit.schema.contract import Rate, Transition
from withprofit.schema.economy import HullWhite, YieldCurve
from withprofit.schema.fields import suggestion
from withprofit.schema.parse import pointer, validate
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import Sensitivity, ShiftByTerm, TransitionShock

RateT = TypeVar("RateT", bound=Rate)
NO_SHOCK = Sensitivity(name="base")


def shocked_request(request: Request, shock: Sensitivity) -> tuple[Request, ShiftByTerm | None]:
    """The request with the shock's rules, model and quoted curve; and the shift, if the economy quotes no curve."""
    stated = {key: value for key, value in shock.management if value is not None}
    changes = {
        "management": request.management.model_copy(update=stated),
        "run": request.run.model_copy(update={"model": shock.model or request.run.model}),
        "policies": [],
        "sensitivities": [],
    }
    shift, economy = shock.curve_shift, request.economy
    if shift and isinstance(economy, HullWhite) and isinstance(curve := economy.curve, YieldCurve):
        rates = curve.rates + np.interp(curve.terms, shift.terms, shift.shifts)
        shifted = validate(YieldCurve, curve.model_dump() | {"rates": rates.tolist()}, "economy", "curve")
        changes["economy"], shift = economy.model_copy(update={"curve": shifted}), None
    return request.model_copy(update=changes), shift if shift and any(shift.shifts) else None


def shocked_tariff(tariff: Tariff, shock: Sensitivity) -> Tariff:
    """A product's terms with the shock's factors in its market basis and expenses."""
    market, transitions = tariff.market, tariff.market.transitions
    for item in shock.transitions:
        transitions = [part for entry in transitions for part in _shocked_transition(entry, item)]
    own = market.free_policy_surrender
    bases = {
        "transitions": transitions,
        "surrender": _scaled(market.surrender, shock.surrender),
        "free_policy": _scaled(market.free_policy, shock.free_policy),
        "free_policy_surrender": own and _scaled(own, shock.surrender),
    }
    payments = [
        payment.model_copy(update={"amount": _times(shock.expenses, payment.amount)})
        if payment.type == "expense"
        else payment
        for payment in tariff.product.payments
    ]
    product = tariff.product.model_copy(update={"payments": payments})
    return replace(tariff, market=market.model_copy(update=bases), product=product, mass_surrender=shock.mass_surrender)


def _times(factor: float, text: float | str) -> float | str:
    if factor == 1:
        return text
    return f"{factor!r} * ({text})" if isinstance(text, str) else factor * text


def _scaled(entries: Sequence[RateT], factor: float) -> list[RateT]:
    return [entry.model_copy(update={"rate": _times(factor, entry.rate)}) for entry in entries]


def _hit(entry: Transition, shock: TransitionShock) -> list[str]:
    return [state for state in entry.source if entry.target == shock.target and state in (shock.source or [state])]


def _shocked_transition(entry: Transition, shock: TransitionShock) -> list[Transition]:
    hit = _hit(entry, shock)
    if not hit or shock.factor == 1:
        return [entry]
    spared = [state for state in entry.source if state not in hit]
    scaled = _scaled([entry.model_copy(update={"source": hit})], shock.factor)
    return [*scaled, entry.model_copy(update={"source": spared})] if spared else scaled


def shock_problems(shock: Sensitivity, products: Sequence[Tariff]) -> Iterator[Problem]:
    """Shocks to transitions that no policy's market basis has. The pointers are within the sensitivity."""
    entries = [entry for tariff in products for entry in tariff.market.transitions]
    for index, item in enumerate(shock.transitions):
        sources = sorted({state for entry in entries if entry.target == item.target for state in entry.source})
        if not sources:
            advice = suggestion(item.target, sorted({entry.target for entry in entries}))
            message = f"No policy's market basis has a transition to {item.target!r}. {advice}"
            yield Problem(pointer=pointer("transitions", index, "to"), message=message)
        for state in (state for state in item.source or [] if sources and state not in sources):
            message = (
                f"No policy's market basis leads from {state!r:.100} to {item.target!r}. {suggestion(state, sources)}"
            )
            yield Problem(pointer=pointer("transitions", index, "from"), message=message)


def shock_notices(
    request: Request, shock: Sensitivity, products: Sequence[Tariff], has_equity: bool
) -> Iterator[Notice]:
    """Shocks that have nothing to hit."""
    present = {
        "surrender": any(tariff.market.surrender or tariff.market.free_policy_surrender for tariff in products),
        "free_policy": any(tariff.market.free_policy for tariff in products),
        "expenses": any(payment.type == "expense" for tariff in products for payment in tariff.product.payments),
        "equity_shock": has_equity,
    }
    for key, found in present.items():
        if not found and getattr(shock, key) != getattr(NO_SHOCK, key):
            yield Notice(code="shock_without_effect", message=f"`{key}` has nothing to act on in this request.")
    if shock.curve_shift and isinstance(request.economy, HullWhite) and isinstance(request.economy.curve, YieldCurve):
        quoted, shift = request.economy.curve.terms, shock.curve_shift
        kept = np.interp(shift.terms, quoted, np.interp(quoted, shift.terms, shift.shifts))
        if np.abs(kept - shift.shifts).max() > 1e-6:
            message = "The shift is applied at the curve's own terms, and it bends between or beyond them."
            yield Notice(code="shift_between_terms", message=f"{message} Give the curve those terms too.")
