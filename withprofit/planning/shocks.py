"""A sensitivity, written into the request as its user might have by hand, and its checks."""

from collections.abc import Iterator, Sequence

from withprofit.capital.interest import spot_shock
from withprofit.economy.base import Curve
from withprofit.economy.kinds import kind_of
from withprofit.economy.shifted import CurveShift
from withprofit.errors import Problem
from withprofit.planning.comparisons import comparisons
from withprofit.portfolio.product import Tariff
from withprofit.schema.fields import suggestion
from withprofit.schema.management import Management
from withprofit.schema.parse import pointer
from withprofit.schema.request import Request
from withprofit.schema.result import Notice
from withprofit.schema.sensitivities import OtherManagement, Sensitivity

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


def shock_problems(shock: Sensitivity, tariffs: Sequence[Tariff]) -> Iterator[Problem]:
    """Shocks to transitions that no policy's market basis has. The pointers are within the sensitivity."""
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
    present["expense_inflation"] = present["expenses"]
    present["mass_lapse"] = present["surrender"] or present["dynamic_surrender"] or present["free_policy"]
    present["adverse_only"] = any(comparisons(tariff, shock) for tariff in tariffs)
    for key, is_present in present.items():
        if not is_present and getattr(shock, key) != getattr(NO_SHOCK, key):
            yield Notice(code="shock_without_effect", message=f"`{key}` has nothing to act on in this request.")
    if shock.curve_shift:
        yield from kind_of(request.economy).shift_notices(shock.curve_shift)
